"""The metadata that records how a raster was made."""

from __future__ import annotations

import json
import re
from typing import Any

from qgis.core import QgsApplication, QgsProcessingParameterDefinition

from ...core import Grid
from ..framework.about import version
from ..framework.arguments import Arguments
from ..framework.source import is_narrowed, whole_layer
from ..reading.crs import wkt_of
from .commands import qgis_process_command

_SECRETS = re.compile(r"""(?i)\b(password|pwd|token|api_?key)=('(\\.|[^'])*'|[^\s&;,'"]*)|(?<=://)[^/@\s]+@""")
_CHOSEN_ANEW = ("VALIDATE", "COVARIATES", "CLASSES", "TRANSFORM", "LEVEL_OFF", "NEVER_NEGATIVE", "LEVEL_LINES")


def provenance(arguments: Arguments, output: str, grid: Grid) -> dict[str, str]:
    return {
        "DRUMHEAD_TOOL": f"drumhead:{arguments.tool.name()}",
        "DRUMHEAD_VERSION": version(),
        "DRUMHEAD_OUTPUT": output,
        "DRUMHEAD_PARAMETERS": json.dumps(input_values(arguments, grid), ensure_ascii=False),
    }


def input_values(arguments: Arguments, grid: Grid | None) -> dict[str, Any]:
    """Every input parameter that has a value, given or by default."""
    definitions = (d for d in arguments.tool.parameterDefinitions() if not d.isDestination())
    values = {definition.name(): _value(arguments, definition) for definition in definitions}
    if grid and values.get("PIXEL_SIZE") is None and not arguments.has("TEMPLATE"):
        values["PIXEL_SIZE"] = grid.pixel_width
    return {name: value for name, value in values.items() if value is not None}


def command_for(tool: str, arguments: Arguments, chosen: dict[str, Any]) -> str:
    """A shell command that runs the `tool` of this id on the inputs of this run, and writes its surface."""
    values: dict[str, Any] = {}
    for definition in arguments.tool.parameterDefinitions():
        name = definition.name()
        if arguments.has(name) and not definition.isDestination() and name not in _CHOSEN_ANEW:
            is_layer = definition.type() in ("source", "raster")
            value = (_address(arguments, name) if is_layer else "") or _value(arguments, definition)
            if value != definition.defaultValue():
                values[name] = value
    values |= {**chosen, "OUTPUT": arguments.given("OUTPUT") or "TEMPORARY_OUTPUT"}
    words = (
        f"{name}={json.dumps(each) if isinstance(each, (bool, float)) else each}"
        for name, value in values.items()
        for each in ([_SECRETS.sub("", own.source) for own in value] if isinstance(value, tuple) else [value])
    )
    return qgis_process_command(["run", tool, "--", *words], QgsApplication.prefixPath())


def _address(arguments: Arguments, name: str) -> str:
    """What names a layer on the command line. For features that nothing can name there, it says what to do."""
    layer = whole_layer(arguments, name)
    if layer is None:
        return ""
    if is_narrowed(arguments.values[name]):
        return f"<the chosen features of {layer.name()}, once they are saved to a file>"
    if layer.providerType() == "memory":
        return f"<{layer.name()}, once it is saved to a file>"
    plain = layer.providerType() in ("ogr", "gdal")
    return _SECRETS.sub("", layer.source() if plain else f"{layer.providerType()}://{layer.source()}")


def _value(arguments: Arguments, definition: QgsProcessingParameterDefinition) -> Any:
    name = definition.name()
    if not arguments.has(name):
        default = definition.defaultValue()
        return default if isinstance(default, (str, int, float)) else None
    if definition.type() == "number":
        value = arguments.get("Double", name)
        return value if value == value else "nan"
    if definition.type() == "boolean":
        return arguments.switch(name)
    if definition.type() in ("enum", "field", "string"):
        return arguments.text(name)
    if definition.type() == "multilayer":
        return [_SECRETS.sub("", layer.source()) for layer in arguments.rasters(name)]
    given = arguments.given(name)
    if isinstance(given, str):
        return _SECRETS.sub("", given)
    # A dialog or a script gives objects, which QGIS would write as Python.
    if definition.type() in ("source", "raster"):
        return _address(arguments, name)
    if definition.type() == "crs":
        crs = arguments.crs(name)
        return crs.authid() if crs.authid() and not crs.authid().startswith("USER") else f"WKT:{wkt_of(crs)}"
    return _SECRETS.sub("", definition.valueAsPythonString(given, arguments.context).strip("'"))
