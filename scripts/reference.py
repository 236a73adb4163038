"""Writes docs/tools.md from the tools' own help, so that the two cannot differ."""

from __future__ import annotations

import re
from typing import Any

from checkout import ROOT, import_as_drumhead

PAGE = ROOT / "docs" / "tools.md"
_HEADER = "| Parameter | Default | Meaning |\n|---|---|---|"


def render() -> str:
    from drumhead.algorithms.gridding import GriddingTool
    from drumhead.algorithms.provider import TOOLS

    tools = [tool() for tool in TOOLS]
    rows = {tool.ID: [_row(parameter) for parameter in tool.parameters()] for tool in tools}
    gridding = [tool for tool in tools if isinstance(tool, GriddingTool)]
    plain = next(tool for tool in gridding if not tool.IS_AUTOMATIC)
    own = {_row(parameter) for parameter in (*plain.method_parameters(), *plain.method_outputs())}
    shared = [row for row in rows[plain.ID] if row not in own]
    lines = [
        "# Tool reference",
        "`make reference` writes this page from the tools. A parameter in *italics* is under Advanced in the dialog.",
        "## Every gridding tool",
        "\n".join([_HEADER, *shared]),
        _returns(GriddingTool.NUMBERS),
    ]
    for tool in tools:
        common, numbers = (shared, GriddingTool.NUMBERS) if tool in gridding else ([], {})
        lines += [
            f"## {tool.TITLE}: `drumhead:{tool.ID}`",
            *(re.sub("</?i>", "*", paragraph) for paragraph in tool.HELP),
            "\n".join([_HEADER, *(row for row in rows[tool.ID] if row not in common)]),
            _returns({name: label for name, label in (tool.NUMBERS | tool.TEXTS).items() if name not in numbers}),
        ]
    return "\n\n".join(filter(None, lines)) + "\n"


def _row(parameter: Any) -> str:
    mark = "*" if parameter.flags() & parameter.Flag.FlagAdvanced else ""
    default = parameter.defaultValue()
    if parameter.type() == "enum":
        shown = f"`{default}` (or {', '.join(f'`{option}`' for option in parameter.options()[1:])})"
    elif isinstance(default, bool):
        shown = str(default).lower()
    elif isinstance(default, (int, float)):
        shown = f"{default:g}"
    else:
        shown = "" if parameter.flags() & parameter.Flag.FlagOptional else "required"
    meaning = f"{parameter.description()}. {parameter.help()}".replace("|", "\\|")
    return f"| {mark}`{parameter.name()}`{mark} | {shown} | {meaning} |"


def _returns(numbers: dict[str, str]) -> str:
    listed = "; ".join(f"`{name}`, {label[0].lower()}{label[1:]}" for name, label in numbers.items())
    return f"Returns {listed}." if numbers else ""


if __name__ == "__main__":
    import_as_drumhead()
    PAGE.write_text(render(), encoding="utf-8")
