"""Numbers from a column that may hold text, blanks and detection limits."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..runtime.arrays import Flags, Floats
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from .rounding import counted
from .thousands import without_dotted_thousands
from .traces import doubt_about, is_trace

# Such as -1.5, .5e3 and Fortran's 1.5D+03.
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+|[dD][+-]\d+)?", re.ASCII)
# Such as 1 234,5 and 1'234.5; then 1,234.5; then 1.234,5 and 1.234.567.
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d+)?")
_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})")
# Such as 1,500, in which the comma may mark either the decimals or the thousands.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MAY_BE_A_NUMBER = re.compile(r"[-+]?[.,]?[0-9]")
# In characters. A longer text is not taken for a number.
_LONGEST = 400
# A warning quotes at most so many characters of a text.
_LONGEST_QUOTE = 40
# A true minus sign, and the full-width forms of East Asian keyboards.
_WIDE = {0x2212: "-", **{0xFEE0 + ord(sign): sign for sign in "+-.0123456789"}}
# A laboratory's '<0.5', 'ND (0.5)' and '0.5 U' are below its limit of detection, and '>500' is above its range.
_CENSORED = re.compile(
    r"(?:n\.?d\.?\s*)?([<>≤≥＜＞])=?\s*(.+?)(?:\s*[a-zµμ%][a-zµμ/%]*(?:m3)?)?|n\.?d\.?\s*\(<?\s*(.+)\)|(.*\d)\s*UJ?",
    re.IGNORECASE,
)
_NOT_DETECTED = re.compile(r"n\.?d\.?|b\.?d\.?l?\.?|not? ?-?detect\w*|<\s*[a-z][a-z. ]*|lo[dq]", re.IGNORECASE)
# By default, a value below a limit of detection counts as this share of the limit.
DETECTION_FACTOR = 0.5
_UNLESS_KRIGED = "Kriging takes them as inequalities. For any other method each"
# A missing value that has passed through Float32, or was printed to six digits, is still the same one. These are the
# relative errors that are allowed in one with a fraction, and in one too large to be written out in full.
_FLOAT32_ERROR = 1e-7
_PRINTING_ERROR = 1e-5
_TOO_LARGE_TO_WRITE_OUT = 1e15


def is_blank(item: object) -> bool:
    """Whether a cell is empty: None, NaN, a blank of pandas, or text with no characters."""
    # NaN is not equal to itself, and pandas's own blank will not say whether it is.
    return item is None or str(item == item) != "True" or item == ""


@dataclass
class DetectionLimits:
    """Reads values that are only known to be beyond a limit. One below its limit counts as `factor` times that.

    `below` and `above` count such values. `unlimited` is the first text, such as 'ND', that gave no limit.
    `traces` counts the cells that were read as a trace, by their text. `doubts` says why any such text was not.

    If it `keeps_below` or `keeps_above`, such values are inequalities too. Once a column that has any is read,
    `limits` is as the `limit` of `Samples`.
    """

    factor: float = DETECTION_FACTOR
    keeps_below: bool = False
    keeps_above: bool = False
    limits: Floats | None = None
    below: int = 0
    above: int = 0
    unlimited: str = ""
    traces: Counter[str] = field(default_factory=Counter)
    doubts: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 <= self.factor <= 1:
            raise InputError(f"DETECTION_FACTOR is {self.factor:g}. Give a share of the limit, from 0 to 1.")

    def without_traces(self, cells: Sequence[str]) -> Sequence[str]:
        """A column's cells with '0' for each trace, unless the others show that it is none. This counts them."""
        counts = Counter(cells)
        found = [text for text in counts if is_trace(text)]
        if not found:
            return cells

        words, numbers = _words_and_numbers(counts)
        zeros = {}
        for text in found:
            spelling = text.strip()
            doubt = self.doubts.get(spelling) or doubt_about(text, words, numbers)
            if doubt:
                self.doubts[spelling] = doubt
            else:
                self.traces[spelling] += counts[text]
                zeros[text] = "0"
        return [zeros.get(text, text) for text in cells]

    def limit_in(self, text: str) -> tuple[str, bool]:
        """The text of a cell's number, and whether the value lies below it. This counts, so call it once a cell."""
        limit, is_below = split_limit(text)
        if is_below:
            self.below += 1
        elif limit is not text:
            self.above += 1
        elif not self.unlimited and _NOT_DETECTED.fullmatch(text.strip()):
            self.unlimited = text.strip()
        return limit, is_below

    def shares_of(self, numbers: Floats, are_below: Flags) -> Floats:
        """The numbers, with `factor` times the limit for those that `are_below` it.

        A limit that is not above 0 stays as it is, as a share of it would lie above it.
        """
        is_shared = are_below & (numbers > 0)
        return np.where(is_shared, self.factor * numbers, numbers)

    def keep(self, written: Floats, stand_ins: Floats, are_below: Flags, are_above: Flags) -> None:
        """Set `limits` from the numbers as they were `written`. Each limit must differ from its stand-in."""
        is_below = are_below & self.keeps_below
        is_above = are_above & self.keeps_above
        if (is_below | is_above).any():
            limits = np.where(is_below, np.maximum(written, np.nextafter(stand_ins, np.inf)), stand_ins)
            self.limits = np.where(is_above, np.nextafter(stand_ins, -np.inf), limits)

    def report(self, where: str, progress: Progress) -> None:
        """Say how many values lay beyond a limit, and warn of traces and missing limits. `where` names the column."""
        if self.traces:
            spellings = " or ".join(f"'{text}'" for text in self.traces)
            progress.warn(
                f"{where} has {counted(sum(self.traces.values()), 'value')} written as {spellings}. "
                "Each is read as a trace, too little to measure, and counts as 0. "
                "If they mean something else, leave those cells empty."
            )
        for text, doubt in self.doubts.items():
            progress.warn(f"{where} holds '{text}', which is not read as a trace, as {doubt}. If it is one, write 0.")
        if self.below:
            lead = _UNLESS_KRIGED if self.keeps_below else "Each"
            progress.info(
                f"{where} has {counted(self.below, 'value')} below a detection limit. "
                f"{lead} counts as {self.factor:g} times its limit, which is DETECTION_FACTOR."
            )
        if self.above:
            lead = _UNLESS_KRIGED if self.keeps_above else "Each"
            progress.info(f"{where} has {counted(self.above, 'value')} above a limit. {lead} counts as that limit.")
        if self.unlimited:
            progress.warn(
                f"{where} holds '{self.unlimited}', which gives no detection limit. Such values are skipped, so the "
                "surface will be too high there. Write them with their limit, as in <0.5."
            )


def _words_and_numbers(counts: Counter[str]) -> tuple[Counter[str], Counter[float]]:
    """From the number of cells with each text: those with each text that is no number, and those with each number."""
    words: Counter[str] = Counter()
    numbers: Counter[float] = Counter()
    for text, count in counts.items():
        limit, _ = split_limit(text)
        number, _ = spelled_number(limit)
        if math.isnan(number):
            words[text] += count
        else:
            numbers[number] += count
    return words, numbers


def split_limit(text: str) -> tuple[str, bool]:
    """The text of the limit in a cell, and whether the value lies below it.

    '<0.5' gives '0.5' and True, and '>500' gives '500' and False. Any other text comes back itself, with False.
    """
    found = _CENSORED.fullmatch(text.strip()) if len(text) < _LONGEST else None
    if not found:
        return text, False

    sign, after_sign, in_brackets, before_flag = found.groups()
    limit = after_sign or in_brackets or before_flag
    if not (limit and is_number(limit)):
        return text, False
    return limit, sign not in (">", "≥", "＞")


def as_numbers(column: np.ndarray, where: str, progress: Progress, limits: DetectionLimits | None = None) -> Floats:
    """A column of any type as floats, with NaN for whatever is not a finite number. `where` names it in messages.

    With `limits`, values such as <0.5 are read too, and a trace is 0.
    """
    if column.dtype.kind in "fiub" or set(map(type, column)) <= {float, int, bool, type(None)}:
        numbers = np.ma.filled(column.astype(float), np.nan)
    else:
        numbers = _read_cells(column, limits, where, progress)
    return without_dotted_thousands(np.where(np.isfinite(numbers), numbers, np.nan), column, where, progress)


def _read_cells(column: np.ndarray, limits: DetectionLimits | None, where: str, progress: Progress) -> Floats:
    """The numbers in a column that holds text. Each distinct text is parsed once."""
    texts: Sequence[str] = ["" if is_blank(item) else str(item) for item in column.astype(object).tolist()]
    if limits:
        texts = limits.without_traces(texts)
    cells = [limits.limit_in(text) if limits else (text, False) for text in texts]
    distinct = list(dict.fromkeys(text for text, _ in cells))
    meaning = _read_texts(distinct, where, progress)

    numbers = np.array([meaning[text] for text, _ in cells], float)
    if limits:
        written = numbers
        are_below = np.array([is_below for _, is_below in cells], bool)
        are_limits = np.array([limit is not text for (limit, _), text in zip(cells, texts)], bool)
        numbers = limits.shares_of(written, are_below)
        limits.keep(written, numbers, are_below, are_limits & ~are_below)
        limits.report(where, progress)
    return numbers


def _read_texts(texts: list[str], where: str, progress: Progress) -> dict[str, float]:
    """The number that each text spells, or NaN."""
    meaning = {}
    marks = set()
    ambiguous = []
    unread = []
    for original in texts:
        text = original.strip().replace("\u2212", "-")
        if _EITHER.fullmatch(text):
            ambiguous.append((original, text))
            continue
        number, mark = spelled_number(text)
        meaning[original] = number
        marks.add(mark)
        if text and np.isnan(number):
            unread.append(text)

    if unread:
        example = unread[0][:_LONGEST_QUOTE]
        progress.warn(f"{where} holds text that is not a number, such as '{example}'. It is skipped.")
    if ambiguous:
        _, example = ambiguous[0]
        comma = _comma_replacement(marks - {""}, example, where, progress)
        for original, text in ambiguous:
            meaning[original] = np.nan if comma is None else float(text.replace(",", comma))
    return meaning


def _comma_replacement(marks: set[str], example: str, where: str, progress: Progress) -> str | None:
    """What to put for the comma in a text such as 1,500, going by the decimal `marks` of the column's other values.

    It is None if they do not settle that. Either way there is a warning.
    """
    if len(marks) != 1:
        progress.warn(
            f"{where} holds '{example}', which may be {example.replace(',', '')} or {example.replace(',', '.')}. "
            "Such values are skipped. Rewrite them with a decimal point and no thousands separator."
        )
        return None

    comma = "." if marks == {","} else ""
    progress.warn(
        f"{where} holds '{example}'. Going by its other values, that is read as {example.replace(',', comma)}."
    )
    return comma


def is_number(text: str) -> bool:
    """Whether `spelled_number` can read the text."""
    number, _ = spelled_number(text)
    return not math.isnan(number)


def spelled_number(text: str) -> tuple[float, str]:
    """The number that a text spells, or NaN, and the decimal mark that it shows to be in use: '.', ',' or ''."""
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
    number = float(pointed.lower().replace("d", "e"))
    if "," in text:
        return number, ","
    if "." in text:
        return number, "."
    return number, ""


def parse_missing_values(text: str) -> list[float]:
    """The numbers in the text of MISSING_VALUES.

    Spaces and semicolons separate them. A comma does so only before a space or a sign, as it might be a decimal mark.
    """
    spaced = re.sub(r",(?=[\s+-])", " ", text)
    items = [item for item in re.split(r"[\s;]+", spaced) if item]
    numbers = []
    for item in items:
        if not _PLAIN.fullmatch(item):
            raise InputError(f"MISSING_VALUES holds '{item}'. Give numbers with decimal points, separated by spaces.")
        number, _ = spelled_number(item)
        numbers.append(number)
    return numbers


def without_missing(values: Floats, missing: Sequence[float]) -> Floats:
    """The values, with NaN in place of the `missing` numbers."""
    for number in missing:
        if abs(number) > _TOO_LARGE_TO_WRITE_OUT:
            slack = _PRINTING_ERROR
        elif number % 1 != 0:
            slack = _FLOAT32_ERROR
        else:
            slack = 0.0
        is_missing = np.abs(values - number) <= slack * abs(number)
        values = np.where(is_missing, np.nan, values)
    return values
