"""Numbers from a column that may hold text, blanks and detection limits."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.progress import Progress

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+|[dD][+-]\d+)?", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d+)?")
_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MAY_BE_A_NUMBER = re.compile(r"[-+]?[.,]?[0-9]")
_LONGEST = 400
# A true minus sign, and the full-width forms of East Asian keyboards.
_WIDE = {0x2212: "-", **{0xFEE0 + ord(sign): sign for sign in "+-.0123456789"}}
# A laboratory's '<0.5', 'ND (0.5)' and '0.5 U' are below its limit of detection, and '>500' is above its range.
_CENSORED = re.compile(
    r"(?:n\.?d\.?\s*)?([<>≤≥＜＞])=?\s*(.+?)(?:\s*[a-zµμ%][a-zµμ/%]*(?:m3)?)?|n\.?d\.?\s*\(<?\s*(.+)\)|(.*\d)\s*UJ?",
    re.IGNORECASE,
)
_NOT_DETECTED = re.compile(r"n\.?d\.?|b\.?d\.?l?\.?|not? ?-?detect\w*|<\s*[a-z][a-z. ]*|lo[dq]|trace", re.IGNORECASE)
DETECTION_FACTOR = 0.5


def is_blank(item: object) -> bool:
    # NaN is not equal to itself, and pandas's own blank will not say whether it is.
    return item is None or str(item == item) != "True" or item == ""


@dataclass
class DetectionLimits:
    """Reads values that are only known to be beyond a limit, and counts them. One below it is `factor` times it."""

    factor: float = DETECTION_FACTOR
    below: int = 0
    above: int = 0
    unlimited: str = ""

    def __post_init__(self) -> None:
        if not 0 <= self.factor <= 1:
            raise InputError(f"DETECTION_FACTOR is {self.factor:g}. Give a share of the limit, from 0 to 1.")

    def limit_in(self, text: str) -> tuple[str, bool]:
        """The number in a cell, and whether the value lies below it. Call it once for each cell."""
        limit, is_below = split_limit(text)
        if limit is not text:
            self.below, self.above = self.below + is_below, self.above + (not is_below)
        elif not self.unlimited and _NOT_DETECTED.fullmatch(text.strip()):
            self.unlimited = text.strip()
        return limit, is_below

    def shares_of(self, numbers: Floats, are_below: list[bool]) -> Floats:
        """A limit that is not above 0 stays as it is, as a share of it would lie above it."""
        return np.where(np.array(are_below, bool) & (numbers > 0), self.factor * numbers, numbers)

    def report(self, where: str, progress: Progress) -> None:
        if self.below:
            progress.info(
                f"{where} has {self.below:,} values below a detection limit. "
                f"Each counts as {self.factor:g} times its limit, which is DETECTION_FACTOR."
            )
        if self.above:
            progress.info(f"{where} has {self.above:,} values above a limit. Each counts as that limit.")
        if self.unlimited:
            progress.warn(
                f"{where} holds '{self.unlimited}', which gives no detection limit. Such values are skipped, so the "
                "surface will be too high there. Write them with their limit, as in <0.5."
            )


def split_limit(text: str) -> tuple[str, bool]:
    """'0.5' and True for '<0.5', '500' and False for '>500', and otherwise the text itself and False."""
    found = _CENSORED.fullmatch(text.strip()) if len(text) < _LONGEST else None
    limit = found and (found[2] or found[3] or found[4])
    if not (found and limit and is_number(limit)):
        return text, False
    return limit, found[1] not in (">", "≥", "＞")


def as_numbers(column: np.ndarray, where: str, progress: Progress, detection_factor: float | None = None) -> Floats:
    """NaN for whatever is not a finite number. `where` names the column in messages.

    With a `detection_factor`, values such as <0.5 are read too.
    """
    limits = None if detection_factor is None else DetectionLimits(detection_factor)
    if column.dtype.kind in "fiub" or set(map(type, column)) <= {float, int, bool, type(None)}:
        numbers = np.ma.filled(column.astype(float), np.nan)
    else:
        texts = ["" if is_blank(item) else str(item) for item in column.astype(object).tolist()]
        cells = [limits.limit_in(text) if limits else (text, False) for text in texts]
        meaning = _read_texts(list(dict.fromkeys(text for text, _ in cells)), where, progress)
        numbers = np.array([meaning[text] for text, _ in cells], float)
        if limits:
            numbers = limits.shares_of(numbers, [is_below for _, is_below in cells])
            limits.report(where, progress)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _read_texts(texts: list[str], where: str, progress: Progress) -> dict[str, float]:
    meaning = {}
    marks = set()
    ambiguous = []
    unread = []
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
        example = ambiguous[0][1]
        marks = marks - {""}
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


def without_missing(values: Floats, missing: Sequence[float]) -> Floats:
    """NaN in place of the `missing` numbers."""
    for number in missing:
        # A stand-in that has passed through Float32, or was printed to six digits, is still the same one.
        slack = 1e-5 if abs(number) > 1e15 else 1e-7 * (number % 1 != 0)
        values = np.where(np.abs(values - number) <= slack * abs(number), np.nan, values)
    return values
