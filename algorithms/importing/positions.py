"""The columns that together make up a longitude or a latitude, such as 4807.038 and N, or 5, 52 and 01."""

from __future__ import annotations

import re

from .angles import is_angle, parts_of
from .layout import FileFormat
from .names import plain

# The seconds with their mark, or the degrees after their letter.
_PART = "\\d['\"′″]|^[NSEW]\\d{2,3}°?$"
_MINUTES = r"min(utes?|utos?|uten?)?|m|'"
_SECONDS = r"sec(onds?|ondes?)?|se[gk]\w*|s|\""
# O is found as a hemisphere only to be refused later, with its reason.
_EAST_WEST = "EWO"
_NORTH_SOUTH = "NS"
# Degrees, minutes, seconds and a letter.
_MOST_COLUMNS = 4
# A column is judged on its first rows, for speed. More than this share must fit, which allows for some bad cells.
_ROWS_JUDGED = 200
_LEAST_SHARE = 0.7


def by_hemispheres(layout: FileFormat) -> tuple[list[int], list[int]] | None:
    """The columns of the longitude and of the latitude, if one pair of columns has the hemispheres' letters."""
    easts = _marked_columns(layout, _EAST_WEST)
    norths = _marked_columns(layout, _NORTH_SOUTH)
    if len(easts) != 1 or len(norths) != 1:
        return None
    east = easts[0]
    north = norths[0]
    east_cell = layout.column(east)[0]
    north_cell = layout.column(north)[0]

    fewest = (_fewest_columns(east_cell), _fewest_columns(north_cell))
    sizes = [fewest]
    # Between one letter and the other lies the whole of an angle.
    apart = abs(east - north)
    if max(fewest) <= apart <= _MOST_COLUMNS:
        sizes.insert(0, (apart, apart))
    # An angle runs back from its letter or on from it, but only on from a letter that starts a number, as in N05.
    starts_with_letter = east_cell[0].isalpha() and not _is_letter(east_cell)
    steps = (1,) if starts_with_letter else (-1, 1)

    for east_size, north_size in sizes:
        for step in steps:
            longitude = sorted(range(east, east + step * east_size, step))
            latitude = sorted(range(north, north + step * north_size, step))
            if set(longitude) & set(latitude):
                continue
            is_set_apart = max(fewest) > 1 or step > 0
            if _is_one_angle(layout, longitude, is_set_apart) and _is_one_angle(layout, latitude, is_set_apart):
                return longitude, latitude
    return None


def _fewest_columns(cell: str) -> int:
    """How many columns an angle must fill, if this is its cell with the hemisphere."""
    # Alone, N52 may be a sample's name.
    if _is_letter(cell) or re.fullmatch(r"[NSEW]\d{1,3}", cell):
        return 2
    return 1


def named_spans(layout: FileFormat, x: int, y: int) -> tuple[list[int], list[int]]:
    """The columns of degrees, each with those named as its minutes and seconds, and that of its hemisphere."""
    longitude = _with_minutes(layout, x)
    latitude = _with_minutes(layout, y)
    # On one axis alone, a column named min or S is something else.
    if len(longitude) != len(latitude):
        longitude = [x]
        latitude = [y]
    return _with_hemisphere(layout, longitude, _EAST_WEST), _with_hemisphere(layout, latitude, _NORTH_SOUTH)


def _with_hemisphere(layout: FileFormat, span: list[int], letters: str) -> list[int]:
    """The span with the only column of these letters or, if there are several, the one that follows it."""
    found = [k for k in _marked_columns(layout, letters) if _is_letter(layout.column(k)[0])]
    if len(found) > 1:
        found = [k for k in found if k == span[-1] + 1]
    return span + found


def _with_minutes(layout: FileFormat, index: int) -> list[int]:
    """A column of degrees, and the next one or two if they are named as minutes and seconds and could hold them."""
    span = [index]
    for part in (_MINUTES, _SECONDS):
        following = span[-1] + 1
        name = plain(layout.name(following)) if following < layout.width else ""
        is_so_named = re.fullmatch(rf"((lat|lon|lng)[a-z]*?[\W_]*)?({part})[\W_\d]*", name)
        if not (is_so_named and _could_be_sixtieths(layout, following)):
            break
        span.append(following)
    return span


def _is_letter(text: str) -> bool:
    return not re.search(r"\d", text)


def joined(layout: FileFormat, span: list[int]) -> list[str]:
    """The cells of these columns joined by blanks, for each row of the sample that reaches the last of them."""
    return [" ".join(row[index] for index in span) for row in layout.sample if len(row) > span[-1]]


def _marked_columns(layout: FileFormat, letters: str) -> list[int]:
    return [index for index in range(layout.width) if _marks(layout, index, letters)]


def _marks(layout: FileFormat, index: int, letters: str) -> bool:
    """Whether most cells of a column are one of these letters, or the part of an angle that has it."""
    cells = layout.column(index)[:_ROWS_JUDGED]
    lettered = (cell for cell in cells if parts_of(cell).hemisphere in tuple(letters))
    fitting = [cell for cell in lettered if _is_letter(cell) or is_angle(cell) or re.search(_PART, cell)]
    return len(fitting) > _LEAST_SHARE * len(cells)


def _is_one_angle(layout: FileFormat, span: list[int], is_set_apart: bool) -> bool:
    """Whether these columns together make an angle in most rows."""
    if span[0] < 0 or span[-1] >= layout.width:
        return False
    texts = joined(layout, span)[:_ROWS_JUDGED]
    # Where the letter follows a number directly, only a degree sign shows that the cells before belong with it.
    is_shown = is_set_apart or len(span) == 1 or all(re.search("[°º˚]", text) for text in texts)
    sound = sum(_are_sound(parts_of(text).numbers) for text in texts)
    return is_shown and sound > _LEAST_SHARE * len(texts)


def _are_sound(numbers: list[str]) -> bool:
    """Whether only the last number of an angle has decimals, and its minutes and seconds are at most 60."""
    if not numbers or "." in "".join(numbers[:-1]):
        return False
    return all(float(number) <= 60 for number in numbers[1:])


def _could_be_sixtieths(layout: FileFormat, index: int) -> bool:
    """Whether a column could be minutes or seconds: mostly numbers up to 60, after one of mostly whole numbers."""
    before = layout.column(index - 1)
    whole = [cell for cell in before if re.fullmatch(r"[-+]?\d+([.,]0*)?", cell)]
    angles = [parts_of(cell).numbers for cell in layout.column(index)]
    small = [numbers for numbers in angles if len(numbers) == 1 and float(numbers[0]) <= 60]
    return len(whole) > len(before) / 2 and len(small) > len(angles) / 2
