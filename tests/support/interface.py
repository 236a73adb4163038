"""What models and scripts can depend on, as lines of text. `released/` holds those of each release.

Usage: interface.py CHECKOUT. It prints the lines of that checkout.
"""

import dataclasses
import inspect
import sys
from pathlib import Path
from types import ModuleType


def of_tools(tools):
    for tool in tools:
        for each in tool.parameterDefinitions():
            start = f"{tool.name()} takes {each.name()}"
            yield f"{start}: {each.type()}, by default {each.defaultValue()!r}"
            if each.flags() & each.Flag.FlagOptional:
                yield f"{start}: optional"
            if each.type() == "enum":
                yield from (f"{start}: choice {option}" for option in each.options())
            if each.type() == "number":
                yield f"{start}: from {each.minimum():g} to {each.maximum():g}"
            if each.type() == "source":
                yield from (f"{start}: geometry {int(kind)}" for kind in each.dataTypes())
        yield from (f"{tool.name()} gives {each.name()}: {each.type()}" for each in tool.outputDefinitions())


def of_core(core):
    for name in core.__all__:
        yield from _of_member(name, getattr(core, name))


def _of_member(name, member):
    yield f"core has {name}"
    if isinstance(member, ModuleType):
        own = [key for key, value in vars(member).items() if getattr(value, "__module__", "") == member.__name__]
        for key in getattr(member, "__all__", own):
            if not key.startswith("_"):
                yield from _of_member(f"{name}.{key}", getattr(member, key))
    elif inspect.isclass(member):
        yield from (f"{name} is a {base.__name__}" for base in member.__mro__[1:] if issubclass(base, Exception))
        ours = [base for base in member.__mro__ if base.__module__.startswith("drumhead")]
        for key in sorted({key for base in ours for key in vars(base) if not key.startswith("_")}):
            yield from _of_member(f"{name}.{key}", getattr(member, key))
        if dataclasses.is_dataclass(member):
            yield from (f"core has {name}.{each.name}" for each in dataclasses.fields(member))
        if "." not in name and not issubclass(member, Exception):
            yield from _of_call(name, member)
    elif inspect.isfunction(member) or inspect.ismethod(member):
        yield from _of_call(name, member)


def _of_call(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} takes {each.name}: in place {place}"
        if each.default is each.empty:
            yield f"{name} needs {each.name}"
        else:
            is_plain = isinstance(each.default, (str, int, float, type(None)))
            yield f"{name} takes {each.name}: optional" + f", by default {each.default!r}" * is_plain


if __name__ == "__main__":
    sys.path.append(str(Path(sys.argv[1], "scripts")))
    from checkout import import_as_drumhead

    import_as_drumhead()
    from drumhead import core
    from drumhead.algorithms.provider import TOOLS

    print(*dict.fromkeys([*of_tools(tool().create() for tool in TOOLS), *of_core(core)]), sep="\n")
