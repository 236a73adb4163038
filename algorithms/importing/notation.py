"""Cells to numbers, by the decimal mark that the whole file uses."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...core import InputError
from ...core.data.numbers import DetectionLimits, spelled_number, split_limit
from ...core.runtime.arrays import Floats

# One separator and three digits: a decimal, or thousands.
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {",": re.compile(r",\d{3}[.,]"), ".": re.compile(r"\.\d{3}[.,]")}
_NUMERALS = {mark: dict.fromkeys(map(ord, f"0123456789eE{mark}+- \t\n")) for mark in ".,"}
_NO_VALUE = frozenset(("", "*", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nodata"))
_OTHER = {",": ".", ".": ","}


class Notation:
    """`decimal` is 'point', 'comma', or 'auto' to go by the `examples`."""

    def __init__(self, decimal: str, examples: Iterable[str], label: str) -> None:
        self._label = label
        self._is_given = decimal != "auto"
        texts = (split_limit(text.strip())[0] for text in examples)
        clear = {text for text in texts if not _EITHER.fullmatch(text) and spelled_number(text)[1]}
        marks = {spelled_number(text)[1] for text in clear}
        self._mark = "," if decimal == "comma" or (decimal == "auto" and marks == {","}) else "."
        self._is_mixed = len(marks) > 1 and not self._is_given
        self._has_thousands = self._is_given or any(map(_GROUPED[_OTHER[self._mark]].search, clear))
        self.unread: tuple[int, str] | None = None

    def numbers(
        self, cells: Sequence[str], line_numbers: Sequence[int], limits: DetectionLimits | None = None
    ) -> Floats:
        """NaN where there is no number. The first cell with other text is kept in `unread`, with its line.

        With `limits`, values such as <0.5 are read too.
        """
        joined = "\n".join(cells)
        if not self._is_mixed and not joined.translate(_NUMERALS[self._mark]):
            pointed = cells if self._mark == "." else joined.replace(",", ".").split("\n")
            try:
                if len(pointed) == len(cells):
                    return np.fromiter(
                        map(float, pointed if all(pointed) else (cell or "nan" for cell in pointed)), float
                    )
            except ValueError:
                pass
        read = [limits.limit_in(cell) if limits else (cell, False) for cell in cells]
        numbers = np.array([self._number(cell.strip(), line) for (cell, _), line in zip(read, line_numbers)], float)
        return limits.shares_of(numbers, [is_below for _, is_below in read]) if limits else numbers

    def _number(self, text: str, line: int) -> float:
        either = _EITHER.fullmatch(text)
        if either:
            is_decimal = either[1] == self._mark
            if self._is_mixed or not (is_decimal or self._has_thousands):
                raise self._doubt(
                    line, f"'{text}', which may be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
                )
            return spelled_number(text.replace(either[1], "." if is_decimal else ""))[0]
        number, mark = spelled_number(text)
        if mark not in ("", self._mark) and (
            self._is_given or (_GROUPED[self._mark].search(text) and not self._is_mixed)
        ):
            raise self._doubt(line, f"'{text}', where the decimal mark is taken to be '{self._mark}'")
        if number != number and self.unread is None and text.casefold() not in _NO_VALUE:
            self.unread = line, text[:40]
        return number

    def _doubt(self, line: int, cell: str) -> InputError:
        return InputError(f"Line {line:,} of {self._label} holds {cell}. Say which mark the file uses in DECIMAL.")
