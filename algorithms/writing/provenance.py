"""The metadata that records how a raster was made."""

from __future__ import annotations

import json
import re
import shlex
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingAlgorithm, QgsProcessingParameterDefinition

from ...core import Grid
from ..framework.about import version
from ..framework.arguments import Arguments

_SECRETS = re.compile(r"""(?i)\b(password|pwd|token|api_?key)=('(\\.|[^'])*'|[^\s&;,'"]*)|(?<=://)[^/@\s]+@""")


def provenance(arguments: Arguments, output: str, grid: Grid) -> dict[str, str]:
    return {
        "DRUMHEAD_TOOL": f"drumhead:{arguments.tool.name()}",
        "DRUMHEAD_VERSION": version(),
        "DRUMHEAD_OUTPUT": output,
        "DRUMHEAD_PARAMETERS": json.dumps(input_values(arguments, grid), ensure_ascii=False),
    }


def input_values(arguments: Arguments, grid: Grid) -> dict[str, Any]:
    """Every input parameter that has a value, given or by default."""
    definitions = (d for d in arguments.tool.parameterDefinitions() if not d.isDestination())
    values = {definition.name(): _value(arguments, definition) for definition in definitions}
    if values.get("PIXEL_SIZE") is None and not arguments.has("TEMPLATE"):
        values["PIXEL_SIZE"] = grid.pixel_width
    return {name: value for name, value in values.items() if value is not None}


def command_for(tool: QgsProcessingAlgorithm, arguments: Arguments, chosen: dict[str, Any]) -> str:
    """A shell command that runs `tool` on the inputs of this run, and writes its surface."""
    values: dict[str, Any] = {}
    for definition in arguments.tool.parameterDefinitions():
        name = definition.name()
        if arguments.has(name) and not definition.isDestination() and name != "VALIDATE":
            layer = arguments.get("Layer", name) if definition.type() in ("source", "raster") else None
            value = _SECRETS.sub("", _address(layer)) if layer else _value(arguments, definition)
            if value != definition.defaultValue():
                values[name] = value
    values |= {**chosen, "OUTPUT": arguments.given("OUTPUT") or "TEMPORARY_OUTPUT"}
    words = (
        f"{name}={json.dumps(value) if isinstance(value, (bool, float)) else value}" for name, value in values.items()
    )
    return shlex.join(["qgis_process", "run", f"drumhead:{tool.name()}", "--", *words])


def _address(layer: QgsMapLayer) -> str:
    if layer.providerType() == "memory":
        return f"<{layer.name()}, once it is saved to a file>"
    plain = layer.providerType() in ("ogr", "gdal")
    return str(layer.source() if plain else f"{layer.providerType()}://{layer.source()}")


def _value(arguments: Arguments, definition: QgsProcessingParameterDefinition) -> Any:
    name = definition.name()
    if not arguments.has(name):
        default = definition.defaultValue()
        return default if isinstance(default, (str, int, float)) else None
    if definition.type() == "number":
        value = arguments.get("Double", name)
        return value if value == value else "nan"
    if definition.type() == "boolean":
        return bool(arguments.get("Bool", name))
    if definition.type() in ("enum", "field", "string"):
        return arguments.text(name)
    given = arguments.values[name]
    text = given if isinstance(given, str) else definition.valueAsPythonString(given, arguments.context).strip("'")
    return _SECRETS.sub("", text)
