"""The columns that together make up a longitude or a latitude, such as 4807.038 and N, or 5, 52 and 01."""

from __future__ import annotations

import re

from .angles import is_angle, parts_of
from .layout import FileFormat
from .names import plain

# The seconds with their mark, or the degrees after their letter.
_PART = "\\d['\"′″]|^[NSEW]\\d{2,3}°?$"


def by_hemispheres(layout: FileFormat) -> tuple[list[int], list[int]] | None:
    """The columns of the longitude and of the latitude, if one pair of columns has the hemispheres' letters."""
    east, north = ([k for k in range(layout.width) if _marks(layout, k, letters)] for letters in ("EWO", "NS"))
    if len(east) != 1 or len(north) != 1:
        return None
    marked = east[0], north[0]
    first = [layout.column(index)[0] for index in marked]
    least = [1 + _is_letter(text) for text in first]
    # Between one letter and the other lies the whole of an angle.
    apart = abs(marked[0] - marked[1])
    # Alone, N52 may be a sample's name.
    least = [size + bool(re.fullmatch(r"[NSEW]\d+", text)) * (len(text) < 5) for size, text in zip(least, first)]
    for sizes in ([apart] * 2, least) if max(least) <= apart <= 4 else (least,):
        for step in (-1, 1) if not first[0][0].isalpha() or _is_letter(first[0]) else (1,):
            spans = [sorted(range(index, index + step * size, step)) for index, size in zip(marked, sizes)]
            if not set(spans[0]) & set(spans[1]) and all(
                _is_one_angle(layout, span, max(least) > 1 or step > 0) for span in spans
            ):
                return spans[0], spans[1]
    return None


def named_spans(layout: FileFormat, x: int, y: int) -> tuple[list[int], list[int]]:
    """The columns of degrees, each with those named as its minutes and seconds, and that of its hemisphere."""
    spans = _with_minutes(layout, x), _with_minutes(layout, y)
    # On one axis alone, a column named min or S is something else.
    spans = spans if len(spans[0]) == len(spans[1]) else ([x], [y])
    for span, letters in zip(spans, ("EWO", "NS")):
        found = [k for k in range(layout.width) if _marks(layout, k, letters) and _is_letter(layout.column(k)[0])]
        span += found if len(found) == 1 else [k for k in found if k == span[-1] + 1]
    return spans


def _with_minutes(layout: FileFormat, index: int) -> list[int]:
    span = [index]
    for part in (r"min(utes?|utos?|uten?)?|m|'", r"sec(onds?|ondes?)?|se[gk]\w*|s|\""):
        name = plain(layout.name(span[-1] + 1)) if span[-1] + 1 < layout.width else ""
        if not (
            re.fullmatch(rf"((lat|lon|lng)[a-z]*?[\W_]*)?({part})[\W_\d]*", name) and _is_below(layout, span[-1] + 1)
        ):
            break
        span.append(span[-1] + 1)
    return span


def _is_letter(text: str) -> bool:
    return not re.search(r"\d", text)


def joined(layout: FileFormat, span: list[int]) -> list[str]:
    return [" ".join(row[index] for index in span) for row in layout.sample if len(row) > span[-1]]


def _marks(layout: FileFormat, index: int, letters: str) -> bool:
    """Whether nearly every cell of a column is one of these letters, or the part of an angle that has it."""
    cells = layout.column(index)[:200]
    lettered = (cell for cell in cells if parts_of(cell)[2] in tuple(letters))
    fitting = [cell for cell in lettered if _is_letter(cell) or is_angle(cell) or re.search(_PART, cell)]
    return len(fitting) > 0.7 * len(cells)


def _is_one_angle(layout: FileFormat, span: list[int], is_set_apart: bool) -> bool:
    if span[0] < 0 or span[-1] >= layout.width:
        return False
    texts = joined(layout, span)[:200]
    # Where the letter follows a number directly, only a degree sign shows that the cells before belong with it.
    is_shown = is_set_apart or len(span) == 1 or all(re.search("[°º˚]", text) for text in texts)
    angles = [parts for text in texts if (parts := parts_of(text)[0])]
    sound = [parts for parts in angles if "." not in "".join(parts[:-1]) and all(float(p) <= 60 for p in parts[1:])]
    return is_shown and len(sound) > 0.7 * len(texts)


def _is_below(layout: FileFormat, index: int) -> bool:
    """Whether a column could be minutes or seconds, after one of whole numbers."""
    parts = [parts_of(cell)[0] for cell in layout.column(index)]
    before = layout.column(index - 1)
    is_whole = sum(bool(re.fullmatch(r"[-+]?\d+([.,]0*)?", cell)) for cell in before) > len(before) / 2
    return is_whole and sum(len(each) == 1 and float(each[0]) <= 60 for each in parts) > len(parts) / 2
