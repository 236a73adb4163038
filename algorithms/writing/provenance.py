"""The metadata that records how a raster was made."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Collection
from typing import Any

from qgis.core import QgsApplication, QgsProcessingParameterDefinition

from ...core import Grid
from ..framework.about import version
from ..framework.arguments import Arguments
from ..framework.source import is_narrowed, whole_layer
from ..reading.crs import Crs, wkt_of
from .commands import qgis_process_command

# A password or a key in a layer's source, or the user and password in a URL.
_SECRETS = re.compile(r"""(?i)\b(password|pwd|token|api_?key)=('(\\.|[^'])*'|[^\s&;,'"]*)|(?<=://)[^/@\s]+@""")


def provenance(arguments: Arguments, output: str, grid: Grid | None) -> dict[str, str]:
    """The metadata for the raster output called `output`: the tool, the version, and the parameters as JSON."""
    return {
        "DRUMHEAD_TOOL": f"drumhead:{arguments.tool.name()}",
        "DRUMHEAD_VERSION": version(),
        "DRUMHEAD_OUTPUT": output,
        "DRUMHEAD_PARAMETERS": json.dumps(input_values(arguments, grid), ensure_ascii=False),
    }


def input_values(arguments: Arguments, grid: Grid | None) -> dict[str, Any]:
    """Every input parameter that has a value, given or by default, by name and in a form that JSON can hold.

    A pixel size that was left to the tool is filled in from the `grid`.
    """
    values = {}
    for definition in arguments.tool.parameterDefinitions():
        if not definition.isDestination():
            values[definition.name()] = _value(arguments, definition)
    if grid and values.get("PIXEL_SIZE") is None and not arguments.has("TEMPLATE"):
        values["PIXEL_SIZE"] = grid.pixel_width
    if values.get("INEQUALITIES") and arguments.insists_on_detection_factor:
        # Beside this switch, the factor would pass for a dialog's default.
        del values["INEQUALITIES"]
    return {name: value for name, value in values.items() if value is not None}


def command_for(tool: str, arguments: Arguments, chosen: dict[str, Any], dropped: Collection[str] = ()) -> str:
    """A shell command that runs the `tool` of this id on the inputs of this run, and writes its surface.

    `chosen` holds further parameters by name. A tuple among them holds covariates. Those that are `dropped` are not
    copied from the run.
    """
    values = _changed_inputs(arguments, dropped) | chosen
    if arguments.insists_on_detection_factor:
        values["DETECTION_FACTOR"] = arguments.number("DETECTION_FACTOR")
    values["OUTPUT"] = arguments.given("OUTPUT") or "TEMPORARY_OUTPUT"

    words = ["run", tool, "--"]
    for name, value in values.items():
        if isinstance(value, tuple):
            words += [f"{name}={_without_secrets(covariate.source)}" for covariate in value]
        elif isinstance(value, list):
            words += [f"{name}={each}" for each in value]
        elif isinstance(value, (bool, float)):
            words.append(f"{name}={json.dumps(value)}")
        else:
            words.append(f"{name}={value}")
    return qgis_process_command(words, QgsApplication.prefixPath())


def _changed_inputs(arguments: Arguments, dropped: Collection[str]) -> dict[str, Any]:
    """The inputs that a command must repeat: those that were given, and differ from their defaults."""
    values = {}
    for definition in arguments.tool.parameterDefinitions():
        name = definition.name()
        if not arguments.has(name) or definition.isDestination() or name in dropped:
            continue
        address = _address(arguments, name) if _is_layer(definition) else ""
        value = address or _value(arguments, definition)
        if value != definition.defaultValue():
            values[name] = value
    return values


def _address(arguments: Arguments, name: str) -> str:
    """What names a layer on the command line. For features that nothing can name there, it says what to do."""
    layer = whole_layer(arguments, name)
    if layer is None:
        return ""
    if is_narrowed(arguments.values[name]):
        return f"<the chosen features of {layer.name()}, once they are saved to a file>"

    provider = layer.providerType()
    if provider == "memory":
        return f"<{layer.name()}, once it is saved to a file>"
    if provider in ("ogr", "gdal"):
        return _without_secrets(layer.source())
    return _without_secrets(f"{provider}://{layer.source()}")


def _value(arguments: Arguments, definition: QgsProcessingParameterDefinition) -> Any:
    """One parameter as a number, a switch, a text or a list of texts. It is None if it has no such value."""
    name = definition.name()
    kind = definition.type()
    if not arguments.has(name):
        default = definition.defaultValue()
        return default if isinstance(default, (str, int, float)) else None

    if kind == "number":
        value = arguments.get("Double", name)
        return "nan" if math.isnan(value) else value
    if kind == "boolean":
        return arguments.switch(name)
    if kind == "field" and definition.allowMultiple():
        return arguments.fields(name)
    if kind in ("enum", "field", "string"):
        return arguments.text(name)
    if kind == "multilayer":
        return [_without_secrets(layer.source()) for layer in arguments.rasters(name)]

    given = arguments.given(name)
    if isinstance(given, str):
        return _without_secrets(given)

    # A dialog or a script gives objects, which QGIS would write as Python.
    if _is_layer(definition):
        return _address(arguments, name)
    if kind == "crs":
        return _crs_text(arguments.crs(name))
    as_python = definition.valueAsPythonString(given, arguments.context)
    return _without_secrets(as_python.strip("'"))


def _crs_text(crs: Crs) -> str:
    """The id of a CRS, or its whole definition if it has no id that another computer would know."""
    identifier = crs.authid()
    if identifier and not identifier.startswith("USER"):
        return identifier
    return f"WKT:{wkt_of(crs)}"


def _is_layer(definition: QgsProcessingParameterDefinition) -> bool:
    return definition.type() in ("source", "raster")


def _without_secrets(text: str) -> str:
    return _SECRETS.sub("", text)
