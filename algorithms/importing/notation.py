"""Cells to numbers, by the decimal mark that the whole file uses."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...core import InputError
from ...core.data.numbers import DetectionLimits, spelled_number, split_limit
from ...core.data.thousands import dotted_thousands, has_three_decimals
from ...core.runtime.arrays import Floats

# One separator and three digits: a decimal, or thousands.
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
# For each mark, what shows that it separates thousands.
_GROUPED = {",": re.compile(r",\d{3}[.,]"), ".": re.compile(r"\.\d{3}[.,]")}
# For each decimal mark, a table for `str.translate` that deletes all that plain numbers are made of.
_NUMERALS = {mark: dict.fromkeys(map(ord, f"0123456789eE{mark}+- \t\n")) for mark in ".,"}
_NO_VALUE = frozenset(("", "*", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nodata"))
_OTHER = {",": ".", ".": ","}
# The characters of an unreadable cell that a message quotes.
_LONGEST_QUOTE = 40


class Notation:
    """Reads cells as numbers, and refuses one such as 1,500 if the file does not show what its mark means.

    `decimal` is 'point', 'comma', or 'auto' to go by the `examples`. `label` names the file in messages.
    """

    def __init__(self, decimal: str, examples: Iterable[str], label: str) -> None:
        self._label = label
        self._is_given = decimal != "auto"
        texts = (split_limit(text.strip())[0] for text in examples)
        # The examples whose spelling shows a decimal mark beyond doubt.
        clear = {text for text in texts if not _EITHER.fullmatch(text) and spelled_number(text)[1]}
        marks = {spelled_number(text)[1] for text in clear}
        self._mark = "," if decimal == "comma" or (decimal == "auto" and marks == {","}) else "."
        self._is_mark_known = self._is_given or bool(marks)
        self._is_mixed = len(marks) > 1 and not self._is_given
        self._has_thousands = self._is_given or any(map(_GROUPED[_OTHER[self._mark]].search, clear))
        self.unread: tuple[int, str] | None = None

    def numbers(
        self, cells: Sequence[str], line_numbers: Sequence[int], limits: DetectionLimits | None = None
    ) -> Floats:
        """The number in each cell, or NaN where there is none.

        The first cell with other text is kept in `unread`, with its line. With `limits`, values such as <0.5 are
        read too.
        """
        plain = self._all_at_once(cells)
        if plain is not None:
            self._refuse_dotted_thousands(plain, cells, line_numbers)
            return plain
        if limits is None:
            return self._one_by_one(cells, line_numbers)
        read = [limits.limit_in(cell) for cell in limits.without_traces(cells)]
        numbers = self._one_by_one((text for text, _ in read), line_numbers)
        return limits.shares_of(numbers, np.array([is_below for _, is_below in read], bool))

    def _all_at_once(self, cells: Sequence[str]) -> Floats | None:
        """The fast path. None unless every cell is empty, or a plain number with the file's decimal mark."""
        joined = "\n".join(cells)
        if self._is_mixed or joined.translate(_NUMERALS[self._mark]):
            return None
        pointed = cells if self._mark == "." else joined.replace(",", ".").split("\n")
        if len(pointed) != len(cells):  # as when a cell holds a line break
            return None
        filled = pointed if all(pointed) else (cell or "nan" for cell in pointed)
        try:
            return np.fromiter(map(float, filled), float)
        except ValueError:
            return None

    def _one_by_one(self, cells: Iterable[str], line_numbers: Sequence[int]) -> Floats:
        texts = [cell.strip() for cell in cells]
        numbers = np.array([self._number(text, line) for text, line in zip(texts, line_numbers)], float)
        self._refuse_dotted_thousands(numbers, texts, line_numbers)
        return numbers

    def _refuse_dotted_thousands(self, numbers: Floats, cells: Sequence[str], line_numbers: Sequence[int]) -> None:
        """Refuse 1.201 among 900 and 902, unless the file shows that its point is the decimal mark."""
        if self._is_mark_known:
            return
        rows = dotted_thousands(numbers)
        if len(rows) and all(has_three_decimals(cells[row]) for row in rows):
            text = cells[rows[0]].strip()
            raise self._doubt(line_numbers[rows[0]], f"'{text}', which may be {text} or {text.replace('.', '')}")

    def _number(self, text: str, line: int) -> float:
        either = _EITHER.fullmatch(text)
        if either:
            return self._decimal_or_thousands(text, either[1], line)
        number, mark = spelled_number(text)
        has_other_mark = mark not in ("", self._mark)
        if has_other_mark and (self._is_given or (_GROUPED[self._mark].search(text) and not self._is_mixed)):
            raise self._doubt(line, f"'{text}', where the decimal mark is taken to be '{self._mark}'")
        if math.isnan(number) and self.unread is None and text.casefold() not in _NO_VALUE:
            self.unread = line, text[:_LONGEST_QUOTE]
        return number

    def _decimal_or_thousands(self, text: str, separator: str, line: int) -> float:
        """A number such as 1,500, read as the rest of the file shows."""
        is_decimal = separator == self._mark
        if self._is_mixed or not (is_decimal or self._has_thousands):
            as_decimal = text.replace(separator, ".")
            as_thousands = text.replace(separator, "")
            raise self._doubt(line, f"'{text}', which may be {as_decimal} or {as_thousands}")
        number, _ = spelled_number(text.replace(separator, "." if is_decimal else ""))
        return number

    def _doubt(self, line: int, cell: str) -> InputError:
        return InputError(f"Line {line:,} of {self._label} holds {cell}. Say which mark the file uses in DECIMAL.")
