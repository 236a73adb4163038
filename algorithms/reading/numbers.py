"""Numbers from a column that may hold text, gaps and stand-ins for 'no data'."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ...core import InputError, Progress
from ...core.arrays import Floats

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+|[dD][+-]\d+)?", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d+)?")
_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MAY_BE_A_NUMBER = re.compile(r"[-+]?[.,]?[0-9]")
_LONGEST = 400
# A true minus sign, and the full-width forms of East Asian keyboards.
_WIDE = {0x2212: "-", **{0xFEE0 + ord(sign): sign for sign in "+-.0123456789"}}
_STAND_INS = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, 9999, 99999)


def as_numbers(column: np.ndarray, where: str, progress: Progress) -> Floats:
    """NaN for whatever is not a finite number. `where` names the column in messages."""
    if column.dtype != object or set(map(type, column)) <= {float, int, bool, type(None)}:
        numbers = column.astype(float)
    else:
        texts = ["" if item is None else str(item) for item in column]
        meaning = _read_texts(list(dict.fromkeys(texts)), where, progress)
        numbers = np.array([meaning[text] for text in texts])
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _read_texts(texts: list[str], where: str, progress: Progress) -> dict[str, float]:
    meaning, marks, ambiguous, unread = {}, set(), [], []
    for original in texts:
        text = original.strip().replace("\u2212", "-")
        if _EITHER.fullmatch(text):
            ambiguous.append((original, text))
            continue
        meaning[original], mark = spelled_number(text)
        marks.add(mark)
        if text and np.isnan(meaning[original]):
            unread.append(text)
    if unread:
        progress.warn(f"{where} holds text that is not a number, such as '{unread[0][:40]}'. It is skipped.")
    if ambiguous:
        example, marks = ambiguous[0][1], marks - {""}
        comma = {",": ".", ".": ""}[marks.pop()] if len(marks) == 1 else None
        if comma is None:
            progress.warn(
                f"{where} holds '{example}', which may be {example.replace(',', '')} or {example.replace(',', '.')}. "
                "Such values are skipped. Rewrite them with a decimal point and no thousands separator."
            )
        else:
            progress.warn(
                f"{where} holds '{example}'. Going by its other values, that is read as {example.replace(',', comma)}."
            )
        meaning |= {
            original: np.nan if comma is None else float(text.replace(",", comma)) for original, text in ambiguous
        }
    return meaning


def is_number(text: str) -> bool:
    return not math.isnan(spelled_number(text)[0])


def spelled_number(text: str) -> tuple[float, str]:
    """The number or NaN, and the decimal mark that its spelling shows to be in use."""
    text = text.strip().strip("\x00").translate(_WIDE)
    if len(text) > _LONGEST or not _MAY_BE_A_NUMBER.match(text):
        return np.nan, ""
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^-+\d.,]", "", text)
    elif _COMMA_THOUSANDS.fullmatch(text):
        return float(text.replace(",", "")), "."
    elif _POINT_THOUSANDS.fullmatch(text):
        return float(text.replace(".", "").replace(",", ".")), ","
    pointed = text.replace(",", ".")
    if not _PLAIN.fullmatch(pointed):
        return np.nan, ""
    return float(pointed.lower().replace("d", "e")), "," if "," in text else "." if "." in text else ""


def parse_missing_values(text: str) -> list[float]:
    items = [item for item in re.split(r"[\s;]+", re.sub(r",(?=[\s+-])", " ", text)) if item]
    for item in items:
        if not _PLAIN.fullmatch(item):
            raise InputError(f"MISSING_VALUES holds '{item}'. Give numbers with decimal points, separated by spaces.")
    return [spelled_number(item)[0] for item in items]


def without_missing(values: Floats, missing: Sequence[float], where: str, progress: Progress) -> Floats:
    """NaN in place of the `missing` numbers, and a warning about others that look like one."""
    for number in missing:
        # A stand-in that has passed through Float32, or was printed to six digits, is still the same one.
        slack = 1e-5 if abs(number) > 1e15 else 1e-7 * (number % 1 != 0)
        values = np.where(np.abs(values - number) <= slack * abs(number), np.nan, values)
    known = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        suspect = (np.abs(known) >= 1e29) | np.isin(known.astype(np.float32), np.array(_STAND_INS, np.float32))
    ordinary = known[~suspect]
    for number in np.unique(known[suspect])[:3] if len(ordinary) else ():
        if max(ordinary.min() - number, number - ordinary.max()) > 0.1 * np.ptp(ordinary):
            progress.warn(
                f"{where} holds {number:g} in {np.count_nonzero(known == number):,} samples, far from its other "
                f"values. It is used as a real value; if it means 'no data', put it in MISSING_VALUES."
            )
    return values
