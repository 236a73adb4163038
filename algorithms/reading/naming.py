"""Which of a layer's text fields tells its features apart, as a well's name or a sample's id does."""

from __future__ import annotations

import re

import numpy as np

from ...core.data.numbers import is_number, split_limit

_THING = "(well|station|stn|sta|site|bore|borehole|bh|hole|sample|gauge|gage|point|pt|loc|location)"
_NAME = "(name|label|title|nom|nome|nombre|naam|navn|namn|nazwa)"
_ID = "(id|ident|identifier|code|no|nr|num|number|ref|key)"
# Fields' names in lower case, with a space between words, from the surest to the least sure.
_HEADINGS = (
    re.compile(f"({_THING} ?)?{_NAME}"),
    re.compile(f"{_THING}( ?{_ID})?|{_ID}( {_THING})?"),
    re.compile(f".*name|.* ({_NAME}|{_ID})|({_NAME}|{_ID}) .*"),
)
_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
# A field with such a heading needs different entries for this share of the places. A county's name has far fewer.
_SHARE_WITH_HEADING = 0.5
# Any other needs them for nearly all, and none longer than so many characters, which would be a remark.
_SHARE_WITHOUT = 0.9
_LONGEST_LABEL = 32
_DATE_OR_TIME = re.compile(r"\d+[-/.:]\w+[-/.:]\d|\d+:\d\d")


def naming_field(columns: dict[str, np.ndarray], places: int) -> str:
    """The name of the best of these text columns, or empty if none will do.

    Their rows lie at so many different `places`. In a series a station has many rows, but one place and one name.
    """
    ranked: list[tuple[int, int, int, str]] = []
    for name, column in columns.items():
        entries = {entry.strip() for entry in column.tolist() if isinstance(entry, str)} - {""}
        rank = _rank_of_heading(name)
        if rank < len(_HEADINGS):
            will_do = len(entries) >= _SHARE_WITH_HEADING * places
        else:
            will_do = len(entries) >= _SHARE_WITHOUT * places and all(map(_is_label, entries))
        if entries and will_do:
            ranked.append((rank, -len(entries), len(ranked), name))
    return min(ranked)[-1] if ranked else ""


def _rank_of_heading(name: str) -> int:
    """The place of the first of `_HEADINGS` that a field's name fits, or their number if it fits none."""
    words = _BETWEEN_WORDS.sub(" ", name).strip().lower()
    fitting = (rank for rank, heading in enumerate(_HEADINGS) if heading.fullmatch(words))
    return next(fitting, len(_HEADINGS))


def _is_label(text: str) -> bool:
    """Not if it is a measurement or a time, which also differ from row to row."""
    number, _ = split_limit(text)
    return len(text) <= _LONGEST_LABEL and not is_number(number) and not _DATE_OR_TIME.match(text)
