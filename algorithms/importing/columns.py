"""Which columns hold x, y, the value and the line: as the user says, or by a guess where that is safe."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from ...core import InputError, Progress
from ...core.data.numbers import is_number, spelled_number, split_limit
from . import names
from .angles import holds_number, is_angle, parts_of
from .layout import FileFormat, words_of
from .positions import by_hemispheres, joined, named_spans

# MGD77T's columns of depth, gravity and magnetics. The first that has any cells is the value.
_MGD77T_VALUES = ("corr_depth", "freeair", "mag_res", "mag_tot", "gra_obs")
# The meanings that make a position together, in order of preference.
_DEGREES = ("longitude", "latitude")
_PROJECTED = (("x", "y"), ("e", "n"))
_PAIRS = (*_PROJECTED, _DEGREES)
_LARGEST_LATITUDE = 90
# Seven digits are more than a packed latitude, ddmmss, can have.
_NORTHING = re.compile(r"\D*\d{7}")
# A longer string of digits is not converted, as no table is that wide.
_MOST_DIGITS = 8
# These keep a message short: the columns that it lists, and the characters that it quotes.
_MOST_LISTED = 40
_LONGEST_NAME = 40
_LONGEST_EXAMPLE = 20
_LONGEST_QUOTE = 80


@dataclass(frozen=True)
class Request:
    """The columns that the user has asked for, each by its name or its number from 1, or empty to have it guessed.

    `kept` lists further columns, or is * for all. `in_degrees` is None if no CRS was given.
    """

    x: str = ""
    y: str = ""
    value: str = ""
    line: str = ""
    kept: str = ""
    in_degrees: bool | None = None


@dataclass(frozen=True)
class ChosenColumns:
    """The columns to read, as indexes from 0.

    A line is named by all its columns together, and an angle may fill several too.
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
    """The columns of a file that the request gives, with the others guessed. `label` names the file in messages.

    Where no guess is safe, it raises an `InputError` that lists the columns.
    """
    finder = _Finder(layout, label)
    x = finder.given(request.x, "X_COLUMN")
    y = finder.given(request.y, "Y_COLUMN")
    value = finder.given(request.value, "VALUE_COLUMN")
    line = finder.given(request.line, "LINE_COLUMN")
    taken = [index for index in (x, y, value, line) if index is not None]

    if x is None or y is None:
        x, y = finder.position(x, y, taken, request.in_degrees)
    x_span, y_span = finder.spans(x, y)
    position = [*x_span, *y_span]
    meanings = (finder.meanings[x], finder.meanings[y])
    are_angles = len(position) > 2 or any(is_angle(cell) for index in position for cell in layout.column(index))
    are_degrees = meanings == _DEGREES
    if are_angles and not _letters_name_axes(layout, x_span, y_span, meanings, request.in_degrees):
        are_degrees = True

    lines = finder.lines([*position, *taken]) if line is None else [line]
    if value is None:
        value = finder.value([*position, *lines], progress)
    if len({*position, value}) <= len(position):
        raise InputError(f"X_COLUMN, Y_COLUMN and VALUE_COLUMN must be three different columns. {finder.listing()}")
    kept = finder.kept(request.kept, position)
    return ChosenColumns(x_span, y_span, value, lines, kept, are_degrees, are_angles)


def _letters_name_axes(
    layout: FileFormat, x_span: list[int], y_span: list[int], meanings: tuple[str, str], in_degrees: bool | None
) -> bool:
    """Whether the positions are eastings and northings, such as 500100E, whose letters are no hemispheres."""
    eastings = joined(layout, x_span)
    northings = joined(layout, y_span)
    has_minutes = any(len(parts_of(cell).numbers) >= 2 for cell in eastings + northings)
    if has_minutes:
        return False
    if in_degrees is False or any(map(_NORTHING.match, northings)):
        return True
    return meanings in _PROJECTED and not in_degrees


def _counts_rows(cells: list[str]) -> bool:
    """Whether a column holds three or more whole numbers that rise, and so only numbers the points."""
    if len(cells) < 3 or len(set(cells)) < len(cells):
        return False
    return all(cell.isdecimal() for cell in cells) and cells == sorted(cells, key=int)


def _repeats(cells: list[str]) -> bool:
    """Whether a column's cells occur twice or more on average, as the names of lines do."""
    return bool(cells) and 2 * len(set(cells)) <= len(cells)


def _is_value(text: str) -> bool:
    return is_number(split_limit(text)[0])


class _Finder:
    """Finds columns from a file's header and sample rows. No guess falls on a column that is already `taken`."""

    def __init__(self, layout: FileFormat, label: str) -> None:
        self._layout = layout
        self._label = label
        self.meanings = names.meanings_of(layout.names) or [""] * layout.width
        self.hemispheres = by_hemispheres(layout)

    def given(self, text: str, parameter: str) -> int | None:
        """The column that a parameter gives, or None if it was left empty."""
        return self._named(text, parameter) if text else None

    def kept(self, text: str, position: list[int]) -> list[int]:
        """The columns that KEEP_COLUMNS lists, each once."""
        if text.strip() == "*":
            return [index for index in range(self._layout.width) if index not in position]
        listed = [self._named(name, "KEEP_COLUMNS") for name in re.split("[;,]", text) if name.strip()]
        return list(dict.fromkeys(listed))

    def _named(self, text: str, parameter: str) -> int:
        text = text.strip()
        headers = self._layout.names
        # The strictest comparison comes first.
        for spelling in (str, names.plain, names.without_units):
            found = [index for index, name in enumerate(headers) if spelling(name) == spelling(text)]
            if len(found) > 1:
                raise self._unsure(f"has {len(found)} columns named '{text}'. Give {parameter} as a number")
            if found:
                return found[0]
        if text.isdecimal() and len(text) <= _MOST_DIGITS and 1 <= int(text) <= self._layout.width:
            return int(text) - 1
        raise self._unsure(f"has no column '{text}'. Give {parameter} as a name, or as a number from 1")

    def position(self, x: int | None, y: int | None, taken: list[int], in_degrees: bool | None) -> tuple[int, int]:
        """The columns of x and y, where either is None: by their names, by hemispheres, or as the first two."""
        pairs = (_DEGREES, *_PROJECTED) if in_degrees else _PAIRS
        named = []
        for x_meaning, y_meaning in pairs:
            xs = self._candidates(x_meaning, x, taken)
            ys = self._candidates(y_meaning, y, taken)
            if len(xs) == len(ys) == 1 and not self._are_letters(xs[0]):
                named.append((xs[0], ys[0]))
        if in_degrees is False:
            # Some files call their degrees EAST and NORTH, and have the projected position in other columns.
            named.sort(key=self._could_be_degrees)
        if named:
            return named[0]
        if self.hemispheres:
            longitude, latitude = self.hemispheres
            x = longitude[0] if x is None else x
            y = latitude[0] if y is None else y
            return x, y
        if x in (None, 0) and y in (None, 1) and self._is_xyz():
            return 0, 1
        sentence = "does not show which columns are the position. Give X_COLUMN and Y_COLUMN"
        if not self._layout.names and self._numeric([], is_number)[-3:] == [1, 2, 3]:
            sentence += ": for a surveyor's point file, 3 and 2 if it is PNEZD, or 2 and 3 if it is PENZD"
        raise self._unsure(sentence)

    def spans(self, x: int, y: int) -> tuple[list[int], list[int]]:
        """All the columns of each coordinate, with those of its minutes, seconds and hemisphere."""
        meanings = (self.meanings[x], self.meanings[y])
        longitude, latitude = self.hemispheres or ([], [])
        if meanings == ("latitude", "longitude") or (x in latitude and y in longitude):
            raise InputError("X_COLUMN is the latitude and Y_COLUMN the longitude, so they are swapped. Exchange them.")
        if x in longitude and y in latitude:
            return longitude, latitude
        if meanings == _DEGREES:
            return named_spans(self._layout, x, y)
        return [x], [y]

    def lines(self, taken: list[int]) -> list[int]:
        """The columns that name a row's line. Lines are often numbered afresh on each cruise, so both count."""
        cruises = self._meaning("cruise", taken)
        if self._layout.is_mgd77t:
            return cruises
        lines = [k for k in self._meaning("line", taken) if _repeats(self._layout.column(k))]
        return cruises[:1] + lines

    def value(self, taken: list[int], progress: Progress) -> int:
        """The only other column of numbers or, with a warning, the one that is named like a value."""
        layout = self._layout
        if layout.is_mgd77t:
            plain = list(map(names.plain, layout.names))
            others = [plain.index(name) for name in _MGD77T_VALUES if name in plain]
            filled = [k for k in others if layout.column(k)]
            likely = (filled or others)[:1]
        else:
            others = [k for k in self._numeric(taken, _is_value) if self.meanings[k] in ("", "value", "e", "n")]
            likely = [k for k in others if self.meanings[k] == "value"]
        if not layout.names and len(others) > 1 and others[0] == 0 and _counts_rows(layout.column(0)):
            others = others[1:]
        if len(others) == 1:
            return others[0]
        if len(likely) != 1:
            raise self._unsure("does not show which column is the value. Give VALUE_COLUMN")
        rest = ", ".join(layout.name(k) for k in others[:_MOST_LISTED] if k != likely[0])
        progress.warn(f"The value is taken from {layout.name(likely[0])}. For another ({rest}), give VALUE_COLUMN.")
        return likely[0]

    def listing(self) -> str:
        """A sentence that lists the columns, for the user to choose from."""
        width = self._layout.width
        shown = "; ".join(map(self._described, range(min(width, _MOST_LISTED))))
        if width > _MOST_LISTED:
            shown += "; …"
        return f"Its columns, with a value from each, are {shown}."

    def _described(self, index: int) -> str:
        layout = self._layout
        name = layout.names[index][:_LONGEST_NAME] if layout.names else ""
        cells = layout.column(index)
        example = cells[0][:_LONGEST_EXAMPLE] if cells else ""
        return f"{index + 1}: {name} ({example})".replace("  ", " ")

    def _candidates(self, meaning: str, given: int | None, taken: list[int]) -> list[int]:
        """The columns that could have a meaning. One that is given can, unless its name means something else."""
        if given is None:
            return self._meaning(meaning, taken)
        return [given] if self.meanings[given] in (meaning, "") else []

    def _could_be_degrees(self, pair: tuple[int, int]) -> bool:
        """Whether the columns are named as degrees, or hold no number that is too large to be a latitude."""
        _, y = pair
        sizes = [abs(spelled_number(cell)[0]) for cell in self._layout.column(y) if is_number(cell)]
        return self.meanings[y] == "latitude" or max(sizes, default=0) <= _LARGEST_LATITUDE

    def _is_xyz(self) -> bool:
        """Three bare columns are what XYZ means, unless a title speaks of another order."""
        layout = self._layout
        if layout.names or self._numeric([], holds_number) != [0, 1, 2]:
            return False
        if any(layout.column(index) for index in range(3, layout.width)):
            return False
        said = [meaning for word in words_of(layout.unmatched) if (meaning := names.meaning_of(word))]
        return not said or tuple(said[:2]) in _PAIRS

    def _meaning(self, meaning: str, taken: list[int]) -> list[int]:
        return [index for index, own in enumerate(self.meanings) if own == meaning and index not in taken]

    def _are_letters(self, index: int) -> bool:
        """Columns named N and E may hold the hemispheres."""
        return {cell.upper() for cell in self._layout.column(index)} in ({"E"}, {"W"}, {"E", "W"})

    def _numeric(self, taken: list[int], is_wanted: Callable[[str], bool]) -> list[int]:
        """The columns before any note that have a wanted cell."""
        layout = self._layout
        free = [k for k in range(layout.note or layout.width) if k not in taken]
        return [k for k in free if any(map(is_wanted, layout.column(k)))]

    def _unsure(self, sentence: str) -> InputError:
        layout = self._layout
        doubt = ""
        if layout.unmatched:
            line = layout.unmatched[:_LONGEST_QUOTE]
            doubt = f" The line '{line}' does not have one name for each of the {layout.width} columns."
        return InputError(f"{self._label} {sentence}.{doubt} {self.listing()}")
