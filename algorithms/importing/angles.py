"""Longitudes and latitudes in degrees, minutes and seconds: in one cell, packed into one number, or over several."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ...core import InputError
from ...core.data.numbers import is_number, split_limit
from ...core.runtime.arrays import Floats

_NUMBER = r"\d{1,9}(?:[.,]\d+)?"
_MARKS = "°º˚ÂdD:'′’´`m\"″”“ -"
_ANGLE = re.compile(rf"([-+−]?) ?({_NUMBER})(?:[{_MARKS}]+({_NUMBER})(?:[{_MARKS}]+({_NUMBER}))?)?[s{_MARKS}]*")
_WORDS = re.compile(r"(deg)\w*|north|south|east|west", re.IGNORECASE)
# A mark may stand before the decimals, as in 52'.5.
_EARLY_MARK = re.compile(r"(?<=\d)[°'′\"″]([.,]\d+)")
# Unlike a sample's name, such as S12, or a date.
_TELLING = re.compile(
    r"[°º˚]|deg|\d:\d|\dd\d|\d \d\d?[ .]\d|[NSEWOnsew].*(\d{4}|\d[.,\- ]\d)|(\d{4}|\d[.,\- ]\d).*[NSEWOnsew]"
)


def holds_number(text: str) -> bool:
    """Whether a cell is a number, a limit of detection or an angle, and so a sign that its row is data."""
    return is_number(text) or is_angle(text) or split_limit(text)[0] is not text


def is_angle(text: str) -> bool:
    return len(text) < 60 and bool(_TELLING.search(text)) and not is_number(text) and bool(parts_of(text)[0])


def parts_of(text: str) -> tuple[list[str], bool, str]:
    """The one to three numbers of an angle, or none; whether it has a minus sign; and its hemisphere."""
    text = _EARLY_MARK.sub(r"\1", text.strip()[:60])
    text = _WORDS.sub(lambda found: "°" if found[1] else found[0][0].upper(), text)
    # A small s is for seconds only after a small m.
    letters = re.findall(r"[NSEWOnew]" if "m" in text else r"[NSEWOnsew]", text)
    found = _ANGLE.fullmatch(text.replace(letters[0], " ").strip() if letters else text)
    hemisphere = letters[0].upper() if len(letters) == 1 and (found or len(text) == 1) else ""
    if found is None or len(letters) > 1 or (not letters and "-" in text[1:]) or " -" in text[2:]:
        return [], False, hemisphere
    return [part.replace(",", ".") for part in found.groups()[1:] if part], found[1] in ("-", "−"), hemisphere


class Angles:
    """`style` is a choice of ANGLES, and says how to read a single number. 'auto' goes by the examples."""

    def __init__(self, style: str, longitudes: Sequence[str], latitudes: Sequence[str], label: str) -> None:
        self._label = label
        self.style = style
        self.unread: tuple[int, str] | None = None
        if style == "auto":
            # With a hemisphere beside it, a number too long for degrees is packed.
            east, north = (
                [parts[0].partition(".")[0] for parts, _, letter in map(parts_of, cells) if letter and len(parts) == 1]
                for cells in (longitudes, latitudes)
            )
            digits = [np.median([len(whole) for whole in each] or 0) for each in (north, east)]
            is_packed = max(digits) > 3 or 2 * sum(int(whole) > 90 for whole in north) > len(north)
            self.style = "ddmmss" if digits[0] > 4 or digits[1] > 5 else "ddmm" if is_packed else "degrees"

    def degrees(self, cells: Sequence[str], line_numbers: Sequence[int], hemispheres: str) -> Floats:
        """NaN where there is no angle. `hemispheres` are the two letters of this axis, the positive one first."""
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
                self.unread = line, text[:40]
            return math.nan
        size = sum(part / 60**place for place, part in enumerate(numbers))
        return -size if is_negative or letter == hemispheres[1] else size

    def _unpacked(self, text: str) -> list[float]:
        whole, _, decimals = text.partition(".")
        if self.style == "dd.mmss":
            whole = whole + decimals.ljust(4, "0")[:4]
            decimals = decimals[4:]
        count = {"degrees": 0, "ddmm": 1}.get(self.style, 2)
        whole = whole.zfill(2 * count + 1)
        cuts = [0, *range(len(whole) - 2 * count, len(whole), 2), len(whole)]
        parts = [whole[start:stop] for start, stop in zip(cuts, cuts[1:])]
        return [*map(float, parts[:-1]), float(f"{parts[-1]}.{decimals}")]
