"""Writes the reference to the tools from their help, and that to the Python API from its docstrings."""

from __future__ import annotations

import inspect
import re
from typing import Any

from checkout import ROOT, import_as_drumhead

FOLDER = ROOT / "docs" / "reference"
_HEADER = "| Parameter | Default | Meaning |\n|---|---|---|"
_WITH_METHODS = ("Result", "Surface", "Grid")
_PLAIN = (str, int, float, type(None))


def tools_page() -> str:
    from drumhead.algorithms.provider import TOOLS
    from drumhead.algorithms.tools.gridding import GriddingTool

    tools = [tool() for tool in TOOLS]
    rows = {tool.ID: [_row(parameter) for parameter in tool.parameters()] for tool in tools}
    gridding = [tool for tool in tools if isinstance(tool, GriddingTool)]
    plain = next(tool for tool in gridding if tool.ID == "tension")
    own = {_row(parameter) for parameter in (*plain.method_parameters(), *plain.method_outputs())}
    shared = [row for row in rows[plain.ID] if row not in own]
    lines = [
        "# Tool reference",
        "`make reference` writes this page from the tools. A parameter in *italics* is under Advanced in the dialog.",
        "## Every gridding tool",
        "\n".join([_HEADER, *shared]),
        _returns(GriddingTool.NUMBERS),
    ]
    first_in = dict.fromkeys(shared, "every gridding tool")
    for tool in tools:
        common, numbers = (shared, GriddingTool.NUMBERS) if tool in gridding else ([], {})
        names = {row.split("`")[1] for row in rows[tool.ID]}
        lacking = ", ".join(f"`{name}`" for row in common if (name := row.split("`")[1]) not in names)
        new = []
        borrowed = {}
        for row in (row for row in rows[tool.ID] if row not in common):
            if row in first_in:
                borrowed.setdefault(first_in[row], []).append(f"`{row.split('`')[1]}`")
            else:
                new.append(row)
                first_in[row] = f"`{tool.ID}`"
        lines += [
            f"## {tool.TITLE}: `drumhead:{tool.ID}`",
            *(re.sub("</?i>", "*", paragraph) for paragraph in tool.HELP),
            "\n".join([_HEADER, *new]),
            *(f"It also takes {', '.join(same)}, as in {where}." for where, same in borrowed.items()),
            f"It does not take {lacking}." * bool(lacking),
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


def api_page() -> str:
    from drumhead import core

    lines = ["# Python API", "`make reference` writes this page from the docstrings of `drumhead.core`."]
    for name in sorted(core.__all__, key=lambda name: (name != "grid", name.lower())):
        member = getattr(core, name)
        if inspect.ismodule(member):
            own = [
                key
                for key, value in vars(member).items()
                if inspect.isfunction(value) and value.__module__ == member.__name__
            ]
            public = (key for key in getattr(member, "__all__", own) if key not in core.__all__ and key[0] != "_")
            lines += [
                f"## `{name}`",
                _summary(member),
                "\n".join(_entry(f"{name}.{key}", getattr(member, key)) for key in public),
            ]
        elif callable(member):
            methods = (
                {key: getattr(member, key) for key in vars(member) if key[0] != "_"} if name in _WITH_METHODS else {}
            )
            lines += [f"## `{name}`", f"`{name}{_call(member)}`" * bool(_call(member)), inspect.getdoc(member) or ""]
            lines.append(
                "\n".join(_entry(key, each) for key, each in methods.items() if callable(each) or _summary(each))
            )
        else:
            lines += [f"## `{name}`", f"`{member}`"]
    return "\n\n".join(filter(None, lines)) + "\n"


def _entry(name: str, member: Any) -> str:
    if isinstance(member, tuple):
        return f"- `{name}` is `{member}`."
    return f"- `{name}{_call(member)}` {_summary(member)}".strip()


def _summary(member: Any) -> str:
    return (inspect.getdoc(member) or "").partition("\n")[0]


def _call(member: Any) -> str:
    """The arguments, with those defaults that are plain."""
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return ""
    shown = [
        each.name
        if each.default is each.empty
        else f"{each.name}={each.default!r}"
        if isinstance(each.default, _PLAIN)
        else f"{each.name}=…"
        for each in inspect.signature(member).parameters.values()
        if each.name != "self"
    ]
    return f"({', '.join(shown)})"


PAGES = {"tools.md": tools_page, "api.md": api_page}

if __name__ == "__main__":
    import_as_drumhead()
    for name, make in PAGES.items():
        (FOLDER / name).write_text(make(), encoding="utf-8")
