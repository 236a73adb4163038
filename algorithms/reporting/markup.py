"""Pieces of HTML. Every text that goes in is escaped, so that users' names stay text."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; max-width: 62em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin-bottom: 0 } h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #ccd }
table { border-collapse: collapse; margin: .6em 0; display: block; overflow-x: auto }
img { max-width: 100% }
th, td { padding: .2em .9em .2em 0; text-align: left; vertical-align: top; border-bottom: 1px solid #e6e8ee }
td { overflow-wrap: break-word }
td.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f3f4f7; padding: .7em }
"""
# Numbers of a size between these are written whole. Five significant digits would give most of them an exponent.
_LEAST_WHOLE = 1e4
_MOST_WHOLE = 1e15


def page(title: str, parts: Iterable[str]) -> str:
    """A whole document, with the `title` as its heading. The `parts` are HTML already, and go in as they are."""
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    body = "\n".join([tag("h1", title), *parts])
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head><body>\n{body}\n</body></html>\n'
    )


def tag(name: str, text: str) -> str:
    """An element of this name, with the text in it."""
    return f"<{name}>{escape(text)}</{name}>"


def bullets(texts: Iterable[str]) -> str:
    """A list with one item for each text."""
    items = "".join(tag("li", text) for text in texts)
    return f"<ul>{items}</ul>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table, whose `header` may be empty. Numbers are rounded and set to the right, and None is a blank."""
    lines = ["".join(tag("th", name) for name in header)]
    for row in rows:
        lines.append("".join(map(_cell, row)))
    body = "".join(f"<tr>{line}</tr>" for line in lines if line)
    return f"<table>{body}</table>"


def picture(png: bytes, description: str) -> str:
    """An image that is held in the page itself, so that the report is one file."""
    encoded = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def _cell(value: object) -> str:
    if value is None:
        return tag("td", "")
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return tag("td", str(value))
    return f'<td class="number">{_spelled(value)}</td>'


def _spelled(number: float) -> str:
    if isinstance(number, int):
        return f"{number:,}"
    if _LEAST_WHOLE <= abs(number) < _MOST_WHOLE:
        return f"{number:,.0f}"
    return f"{number:.5g}"
