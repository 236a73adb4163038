"""Which columns hold x, y, the value and the line: as the user says, or by a guess where that is safe."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from ...core import InputError, Progress
from ...core.data.numbers import is_number, split_limit
from . import names
from .angles import holds_number, is_angle, parts_of
from .layout import FileFormat, words_of
from .positions import by_hemispheres, joined, named_spans

_MGD77T_VALUES = ("corr_depth", "freeair", "mag_res", "mag_tot", "gra_obs")
_MOST_LISTED = 40


@dataclass(frozen=True)
class Request:
    """Names or numbers from 1; empty to have one guessed. `in_degrees` is None if no CRS was given."""

    x: str = ""
    y: str = ""
    value: str = ""
    line: str = ""
    kept: str = ""
    in_degrees: bool | None = None


@dataclass(frozen=True)
class ChosenColumns:
    """Indexes from 0. A line is named by all its columns together, and an angle may fill several too.

    `are_degrees` if x and y are so named or so written, and `are_angles` if they have minutes or hemispheres.
    """

    x: list[int]
    y: list[int]
    value: int
    line: list[int]
    kept: list[int]
    are_degrees: bool
    are_angles: bool


def choose(layout: FileFormat, request: Request, label: str, progress: Progress) -> ChosenColumns:
    finder = _Finder(layout, label)
    given = {"X_COLUMN": request.x, "Y_COLUMN": request.y, "VALUE_COLUMN": request.value, "LINE_COLUMN": request.line}
    x, y, value, line = (finder.named(text, parameter) if text else None for parameter, text in given.items())
    taken = [index for index in (x, y, value, line) if index is not None]
    if x is None or y is None:
        x, y = finder.position(x, y, taken, request.in_degrees)
    meanings = (finder.meanings[x], finder.meanings[y])
    spans = finder.hemispheres
    if meanings == ("latitude", "longitude") or (spans and x in spans[1] and y in spans[0]):
        raise InputError("X_COLUMN is the latitude and Y_COLUMN the longitude, so they are swapped. Exchange them.")
    are_degrees = meanings == ("longitude", "latitude")
    if not (spans and x in spans[0] and y in spans[1]):
        spans = named_spans(layout, x, y) if are_degrees else ([x], [y])
    position = [*spans[0], *spans[1]]
    are_angles = len(position) > 2 or any(is_angle(cell) for index in position for cell in layout.column(index))
    # A letter after an easting or a northing only names its axis.
    is_plain = all(len(parts_of(cell)[0]) < 2 for span in spans for cell in joined(layout, span))
    is_long = any(len(re.findall(r"^\D*\d{7}", cell)) for cell in joined(layout, spans[1]))
    are_projected = (
        request.in_degrees is False or is_long or (meanings in (("x", "y"), ("e", "n")) and not request.in_degrees)
    )
    are_degrees = are_degrees or (are_angles and not (is_plain and are_projected))
    lines = finder.lines([*position, *taken]) if line is None else [line]
    if value is None:
        value = finder.value([*position, *lines], progress)
    if len({*position, value}) <= len(position):
        raise InputError(f"X_COLUMN, Y_COLUMN and VALUE_COLUMN must be three different columns. {finder.listing()}")
    if request.kept.strip() == "*":
        kept = [index for index in range(layout.width) if index not in position]
    else:
        kept = [finder.named(text, "KEEP_COLUMNS") for text in re.split("[;,]", request.kept) if text.strip()]
    return ChosenColumns(*spans, value, lines, list(dict.fromkeys(kept)), are_degrees, are_angles)


def _is_value(text: str) -> bool:
    return is_number(split_limit(text)[0])


class _Finder:
    def __init__(self, layout: FileFormat, label: str) -> None:
        self._layout = layout
        self._label = label
        self.meanings = [names.meaning_of(name) for name in layout.names] or [""] * layout.width
        self.hemispheres = by_hemispheres(layout)

    def named(self, text: str, parameter: str) -> int:
        text = text.strip()
        headers = self._layout.names
        for spelling in (str, names.plain, names.without_units):
            found = [index for index, name in enumerate(headers) if spelling(name) == spelling(text)]
            if len(found) > 1:
                raise self._unsure(f"has {len(found)} columns named '{text}'. Give {parameter} as a number")
            if found:
                return found[0]
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= self._layout.width:
            return int(text) - 1
        raise self._unsure(f"has no column '{text}'. Give {parameter} as a name, or as a number from 1")

    def position(self, x: int | None, y: int | None, taken: list[int], in_degrees: bool | None) -> tuple[int, int]:
        pairs = (("x", "y"), ("e", "n"), ("longitude", "latitude"))
        for pair in (pairs[-1], *pairs) if in_degrees else pairs:
            found = [self._meaning(name, taken) if given is None else [given] for name, given in zip(pair, (x, y))]
            is_one_kind = all(given is None or self.meanings[given] in (name, "") for name, given in zip(pair, (x, y)))
            if is_one_kind and len(found[0]) == len(found[1]) == 1 and not self._are_letters(found[0][0]):
                return found[0][0], found[1][0]
        if self.hemispheres:
            return self.hemispheres[0][0] if x is None else x, self.hemispheres[1][0] if y is None else y
        layout = self._layout
        # Three bare columns are what XYZ means, unless a title speaks of another order.
        is_xyz = (
            not layout.names
            and self._numeric([], holds_number) == [0, 1, 2]
            and not any(map(layout.column, range(3, layout.width)))
        )
        said = [names.meaning_of(word) for word in words_of(layout.unmatched) if names.meaning_of(word)]
        if is_xyz and x in (None, 0) and y in (None, 1) and said[:2] in ([], *map(list, pairs)):
            return 0, 1
        is_point_file = not layout.names and self._numeric([], is_number)[-3:] == [1, 2, 3]
        raise self._unsure(
            "does not show which columns are the position. Give X_COLUMN and Y_COLUMN"
            + ": for a surveyor's point file, 3 and 2 if it is PNEZD, or 2 and 3 if it is PENZD" * is_point_file
        )

    def lines(self, taken: list[int]) -> list[int]:
        """Lines are often numbered afresh on each cruise, so both count."""
        cruises, lines = (self._meaning(name, taken) for name in ("cruise", "line"))
        if self._layout.is_mgd77t:
            return cruises
        repeated = [k for k in lines if 2 * len(set(self._layout.column(k))) <= len(self._layout.column(k)) > 0]
        return cruises[:1] + repeated

    def value(self, taken: list[int], progress: Progress) -> int:
        layout = self._layout
        others = [k for k in self._numeric(taken, _is_value) if self.meanings[k] in ("", "value", "e", "n")]
        likely = [k for k in others if self.meanings[k] == "value"]
        if layout.is_mgd77t:
            plain = list(map(names.plain, layout.names))
            others = [plain.index(name) for name in _MGD77T_VALUES if name in plain]
            likely = ([k for k in others if layout.column(k)] or others)[:1]
        if not layout.names and others[:1] == [0] and len(set(cells := layout.column(0))) == len(cells) > 2:
            # A first column of whole numbers that rise only numbers the points.
            is_count = all(cell.isdecimal() for cell in cells) and cells == sorted(cells, key=int)
            others = others[1:] if is_count and len(others) > 1 else others
        if len(others) == 1:
            return others[0]
        if len(likely) != 1:
            raise self._unsure("does not show which column is the value. Give VALUE_COLUMN")
        rest = ", ".join(layout.name(k) for k in others[:_MOST_LISTED] if k != likely[0])
        progress.warn(f"The value is taken from {layout.name(likely[0])}. For another ({rest}), give VALUE_COLUMN.")
        return likely[0]

    def listing(self) -> str:
        def described(index: int) -> str:
            name = self._layout.names[index][:40] if self._layout.names else ""
            return f"{index + 1}: {name} ({', '.join(c[:20] for c in self._layout.column(index)[:1])})".replace(
                "  ", " "
            )

        shown = "; ".join(map(described, range(min(self._layout.width, _MOST_LISTED))))
        return f"Its columns, with a value from each, are {shown}{'; …' * (self._layout.width > _MOST_LISTED)}."

    def _meaning(self, meaning: str, taken: list[int]) -> list[int]:
        return [index for index, own in enumerate(self.meanings) if own == meaning and index not in taken]

    def _are_letters(self, index: int) -> bool:
        """Columns named N and E may hold the hemispheres."""
        return {cell.upper() for cell in self._layout.column(index)} in ({"E"}, {"W"}, {"E", "W"})

    def _numeric(self, taken: list[int], is_wanted: Callable[[str], bool]) -> list[int]:
        layout = self._layout
        return [
            k for k in range(layout.note or layout.width) if k not in taken and any(map(is_wanted, layout.column(k)))
        ]

    def _unsure(self, sentence: str) -> InputError:
        layout = self._layout
        doubt = ""
        if layout.unmatched:
            doubt = (
                f" The line '{layout.unmatched[:80]}' does not have one name for each of the {layout.width} columns."
            )
        return InputError(f"{self._label} {sentence}.{doubt} {self.listing()}")
