"""Longitudes and latitudes in degrees, minutes and seconds: in one cell, packed into one number, or over several."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import InputError
from ...core.data.numbers import is_number, split_limit
from ...core.runtime.arrays import Floats

# Longer text is no angle. The limit also bounds the time that the patterns take on one cell.
_LONGEST_ANGLE = 60
# The characters of an unreadable cell that a message quotes.
_LONGEST_QUOTE = 40
_NUMBER = r"\d{1,9}(?:[.,]\d+)?"
_MARKS = "°º˚ÂdD:'′’´`m\"″”“ -"
# A sign, the degrees, and perhaps the minutes and the seconds.
_ANGLE = re.compile(rf"([-+−]?) ?({_NUMBER})(?:[{_MARKS}]+({_NUMBER})(?:[{_MARKS}]+({_NUMBER}))?)?[s{_MARKS}]*")
_WORDS = re.compile(r"(deg)\w*|north|south|east|west", re.IGNORECASE)
# A mark may stand before the decimals, as in 52'.5.
_EARLY_MARK = re.compile(r"(?<=\d)[°'′\"″]([.,]\d+)")
# What tells an angle from a date, or from a sample's name such as S12.
_TELLING = re.compile(
    r"[°º˚]|deg|\d:\d|\dd\d|\d \d\d?[ .]\d|[NSEWOnsew].*(\d{4}|\d[.,\- ]\d)|(\d{4}|\d[.,\- ]\d).*[NSEWOnsew]"
)


class AngleParts(NamedTuple):
    """An angle as it is written: the text of its numbers, its sign and its hemisphere.

    There are one to three `numbers`, or none if the text is no angle. `hemisphere` is a capital letter, or is empty.
    """

    numbers: list[str]
    is_negative: bool
    hemisphere: str


def holds_number(text: str) -> bool:
    """Whether a cell is a number, a limit of detection or an angle, and so a sign that its row is data."""
    return is_number(text) or is_angle(text) or split_limit(text)[0] is not text


def is_angle(text: str) -> bool:
    """Whether a cell is an angle with marks, minutes or a hemisphere, and not just a plain number."""
    if len(text) >= _LONGEST_ANGLE or not _TELLING.search(text):
        return False
    return not is_number(text) and bool(parts_of(text).numbers)


def parts_of(text: str) -> AngleParts:
    """Split a cell such as 5°52'01"N into its parts. A letter on its own gives a hemisphere and no numbers."""
    text = _EARLY_MARK.sub(r"\1", text.strip()[:_LONGEST_ANGLE])
    text = _WORDS.sub(_abbreviated, text)
    # A small s is for seconds only after a small m.
    letters = re.findall(r"[NSEWOnew]" if "m" in text else r"[NSEWOnsew]", text)
    unlettered = text.replace(letters[0], " ").strip() if letters else text
    found = _ANGLE.fullmatch(unlettered)
    hemisphere = ""
    if len(letters) == 1 and (found or len(text) == 1):
        hemisphere = letters[0].upper()
    if found is None or len(letters) > 1:
        return AngleParts([], False, hemisphere)
    # Dashes separate the parts only beside a hemisphere, or a date would be an angle. After a blank, a dash is a sign.
    if (not letters and "-" in text[1:]) or " -" in text[2:]:
        return AngleParts([], False, hemisphere)
    numbers = [part.replace(",", ".") for part in found.groups()[1:] if part]
    return AngleParts(numbers, found[1] in ("-", "−"), hemisphere)


def _abbreviated(word: re.Match[str]) -> str:
    """The degree sign for 'degrees', and the capital letter for the name of a hemisphere."""
    if word[1]:
        return "°"
    return word[0][:1].upper()


def _guessed_style(longitudes: Sequence[str], latitudes: Sequence[str]) -> str:
    """With a hemisphere beside it, a number too long or too large for degrees is packed."""
    east = _whole_parts(longitudes)
    north = _whole_parts(latitudes)
    east_digits = np.median([len(whole) for whole in east] or 0)
    north_digits = np.median([len(whole) for whole in north] or 0)
    if north_digits > len("ddmm") or east_digits > len("dddmm"):
        return "ddmmss"
    beyond_the_pole = sum(int(whole) > 90 for whole in north)
    if max(north_digits, east_digits) > len("ddd") or 2 * beyond_the_pole > len(north):
        return "ddmm"
    return "degrees"


def _whole_parts(cells: Sequence[str]) -> list[str]:
    """The digits before the decimal point, for each cell that is a single number with a hemisphere."""
    singles = [angle.numbers[0] for angle in map(parts_of, cells) if angle.hemisphere and len(angle.numbers) == 1]
    return [number.partition(".")[0] for number in singles]


class Angles:
    """Reads the cells of longitudes and latitudes as decimal degrees.

    `style` is a choice of ANGLES, and says how to read a single number. 'auto' goes by the examples in `longitudes`
    and `latitudes`. `unread` keeps the line and the text of the first cell that has digits but is no angle.
    """

    def __init__(self, style: str, longitudes: Sequence[str], latitudes: Sequence[str], label: str) -> None:
        self._label = label
        self.style = _guessed_style(longitudes, latitudes) if style == "auto" else style
        self.unread: tuple[int, str] | None = None

    def degrees(self, cells: Sequence[str], line_numbers: Sequence[int], hemispheres: str) -> Floats:
        """The decimal degrees in each cell, or NaN where there is no angle.

        `hemispheres` are the two letters of this axis, the positive one first. Any other letter is refused.
        """
        return np.array([self._one(cell, line, hemispheres) for cell, line in zip(cells, line_numbers)], float)

    def _one(self, text: str, line: int, hemispheres: str) -> float:
        parts, is_negative, letter = parts_of(text)
        if parts and letter == "O":
            raise InputError(
                f"Line {line:,} of {self._label} holds '{text}'. O is west in Spanish and French, and east in German. "
                "Replace it with W or E."
            )
        if parts and letter not in ("", *hemispheres):
            raise InputError(
                f"Line {line:,} of {self._label} holds '{text}' where {' or '.join(hemispheres)} is expected, so the "
                "position is swapped. Check that line, and X_COLUMN and Y_COLUMN."
            )
        numbers = self._unpacked(parts[0]) if len(parts) == 1 else list(map(float, parts))
        # Rounding may give 60 of the last part.
        if not numbers or any(part % 1 for part in numbers[:-1]) or any(part > 60 for part in numbers[1:]):
            if self.unread is None and re.search(r"\d", text):
                self.unread = line, text[:_LONGEST_QUOTE]
            return math.nan
        size = sum(part / 60**place for place, part in enumerate(numbers))
        return -size if is_negative or letter == hemispheres[1] else size

    def _unpacked(self, text: str) -> list[float]:
        """The degrees, and any minutes and seconds, that are packed into one number."""
        whole, _, decimals = text.partition(".")
        if self.style == "dd.mmss":
            # Moving the point by four places makes it ddmmss.
            whole += decimals.ljust(4, "0")[:4]
            decimals = decimals[4:]
        # The minutes and the seconds each take a pair of digits from the end, and the degrees keep at least one.
        pairs = {"degrees": 0, "ddmm": 1}.get(self.style, 2)
        whole = whole.zfill(2 * pairs + 1)
        degree_digits = len(whole) - 2 * pairs
        parts = [whole[:degree_digits]]
        parts += [whole[start : start + 2] for start in range(degree_digits, len(whole), 2)]
        parts[-1] += f".{decimals}"
        return list(map(float, parts))
