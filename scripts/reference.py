"""Writes the reference to the tools from their help, and that to the Python API from its docstrings."""

from __future__ import annotations

import inspect
import re
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from types import ModuleType
from typing import Any

from checkout import ROOT, import_as_drumhead

FOLDER = ROOT / "docs" / "reference"
_HEADER = "| Parameter | Default | Meaning |\n|---|---|---|"
_WITH_METHODS = ("Result", "Surface", "Grid", "Step")
_PROPERTIES = (property, cached_property)
_PLAIN = (str, int, float, type(None))


def tools_page() -> str:
    """The text of tools.md. A parameter that several tools share is described under the first."""
    from drumhead.algorithms.provider import TOOLS
    from drumhead.algorithms.tools.gridding import GriddingTool
    from drumhead.algorithms.tools.tension import Tension

    plain = Tension()
    own = {parameter.name() for parameter in (*plain.method_parameters(), *plain.method_outputs())}
    shared = {parameter.name(): _row(parameter) for parameter in plain.parameters() if parameter.name() not in own}
    lines = [
        "# Tool reference",
        "`make reference` writes this page from the tools. A parameter in *italics* is under Advanced in the dialog.",
        "## Every gridding tool",
        "\n".join([_HEADER, *shared.values()]),
        _returns(GriddingTool.NUMBERS),
    ]
    first_in = dict.fromkeys(shared.values(), "every gridding tool")
    for kind in TOOLS:
        if issubclass(kind, GriddingTool):
            lines += _section(kind(), shared, GriddingTool.NUMBERS, first_in)
        else:
            lines += _section(kind(), {}, {}, first_in)
    return "\n\n".join(filter(None, lines)) + "\n"


def _section(tool: Any, inherited: dict[str, str], numbers: Collection[str], first_in: dict[str, str]) -> list[str]:
    """One tool's paragraphs, less the `inherited` rows and `numbers`. `first_in` learns where its new rows stand."""
    rows = {parameter.name(): _row(parameter) for parameter in tool.parameters()}
    new = []
    borrowed = defaultdict(list)
    for name, row in rows.items():
        if row in inherited.values():
            continue
        if row in first_in:
            borrowed[first_in[row]].append(f"`{name}`")
        else:
            new.append(row)
            first_in[row] = f"`{tool.ID}`"

    paragraphs = [f"## {tool.TITLE}: `drumhead:{tool.ID}`"]
    paragraphs += [re.sub("</?i>", "*", paragraph) for paragraph in tool.HELP]
    paragraphs.append("\n".join([_HEADER, *new]))
    paragraphs += [f"It also takes {', '.join(names)}, as in {where}." for where, names in borrowed.items()]
    lacking = [f"`{name}`" for name in inherited if name not in rows]
    if lacking:
        paragraphs.append(f"It does not take {', '.join(lacking)}.")
    paragraphs.append(
        _returns({name: label for name, label in (tool.NUMBERS | tool.TEXTS).items() if name not in numbers})
    )
    return paragraphs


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
    """The text of api.md."""
    from drumhead import core

    lines = ["# Python API", "`make reference` writes this page from the docstrings of `drumhead.core`."]
    for name in sorted(core.__all__, key=lambda name: (name != "grid", name.lower())):
        member = getattr(core, name)
        lines.append(f"## `{name}`")
        if inspect.ismodule(member):
            entries = [_entry(f"{name}.{key}", getattr(member, key)) for key in _public_in(member, core.__all__)]
            lines += [_summary(member), "\n".join(entries)]
        elif callable(member):
            if _call(member):
                lines.append(f"`{name}{_call(member)}`")
            lines.append(inspect.getdoc(member) or "")
            if name in _WITH_METHODS:
                lines.append("\n".join(_entry(key, each) for key, each in _methods_of(member).items()))
        else:
            lines.append(f"`{member}`")
    return "\n\n".join(filter(None, lines)) + "\n"


def _public_in(module: ModuleType, listed_elsewhere: Collection[str]) -> list[str]:
    """The names in its `__all__`, or else those of its own functions."""
    functions = {key: value for key, value in vars(module).items() if inspect.isfunction(value)}
    own = [key for key, function in functions.items() if function.__module__ == module.__name__]
    return [key for key in getattr(module, "__all__", own) if key not in listed_elsewhere and not key.startswith("_")]


def _methods_of(kind: type) -> dict[str, Any]:
    """Its public methods and properties. A plain attribute has no docstring of its own, so the class describes it."""
    members = {key: getattr(kind, key) for key in vars(kind) if not key.startswith("_")}
    return {key: each for key, each in members.items() if callable(each) or isinstance(each, _PROPERTIES)}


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
    arguments = [each for each in inspect.signature(member).parameters.values() if each.name != "self"]
    by_place = [_argument(each) for each in arguments if each.kind != each.KEYWORD_ONLY]
    by_name = [_argument(each) for each in arguments if each.kind == each.KEYWORD_ONLY]
    if by_name:
        by_place.append("*")
    return f"({', '.join(by_place + by_name)})"


def _argument(argument: inspect.Parameter) -> str:
    if argument.default is argument.empty:
        return argument.name
    default = repr(argument.default) if isinstance(argument.default, _PLAIN) else "…"
    return f"{argument.name}={default}"


PAGES = {"tools.md": tools_page, "api.md": api_page}

if __name__ == "__main__":
    import_as_drumhead()
    for name, make in PAGES.items():
        (FOLDER / name).write_text(make(), encoding="utf-8")
