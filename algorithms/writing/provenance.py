"""The metadata that records how a raster was made."""

from __future__ import annotations

import json
import re
from typing import Any

from qgis.core import QgsProcessingParameterDefinition

from ...core import Grid
from ..framework.about import version
from ..framework.arguments import Arguments

_SECRETS = re.compile(r"""(?i)\b(password|pwd|token|api_?key)=('(\\.|[^'])*'|[^\s&;,'"]*)|(?<=://)[^/@\s]+@""")


def provenance(arguments: Arguments, output: str, grid: Grid) -> dict[str, str]:
    """Every input parameter, given or by default, as JSON."""
    definitions = (d for d in arguments.tool.parameterDefinitions() if not d.isDestination())
    values = {definition.name(): _value(arguments, definition) for definition in definitions}
    if values.get("PIXEL_SIZE") is None and not arguments.has("TEMPLATE"):
        values["PIXEL_SIZE"] = grid.pixel_width
    return {
        "DRUMHEAD_TOOL": f"drumhead:{arguments.tool.name()}",
        "DRUMHEAD_VERSION": version(),
        "DRUMHEAD_OUTPUT": output,
        "DRUMHEAD_PARAMETERS": json.dumps({k: v for k, v in values.items() if v is not None}, ensure_ascii=False),
    }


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
