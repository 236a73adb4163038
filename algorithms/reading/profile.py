"""Values along one axis, from the columns of a table."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Samples
from ...core.data.numbers import as_numbers, without_missing
from ...core.data.screening import Skipped, screen_rows, warn_of_codes
from ..framework.source import Source
from .cleaning import Cleaning
from .table import read_table


def read_profile(source: Source, names: list[str], cleaning: Cleaning, progress: Progress) -> tuple[Samples, Skipped]:
    """Samples on the x axis, from the fields of the position, the value and perhaps its standard error."""
    if not all(names[:2]):
        raise InputError("A profile needs a position and a value. Choose both X_FIELD and FIELD.")
    names = list(filter(None, names))
    table = read_table(source, names, progress)
    factors = (None, cleaning.detection_factor, None)
    x, value, *sigma = (as_numbers(table.columns[n], f"The field '{n}'", progress, f) for n, f in zip(names, factors))
    value = without_missing(value, cleaning.missing)
    value = np.where(np.isnan(sigma).any(axis=0), np.nan, value)
    # A series may well have long gaps, so no position is taken to be lost.
    usable, skipped = screen_rows(x, np.zeros(len(x)), value, source.label, progress, skip_dirty=False)
    if not usable.any():
        raise InputError(
            f"{source.label} has no row with numbers in {' and '.join(map(repr, names))}. "
            "Choose fields that hold numbers, and check its filter and selection."
        )
    if skipped:
        progress.warn(f"{source.label}: {len(skipped):,} skipped for a missing value or position.")
    for name, column in zip(names, (x, value)):
        warn_of_codes(column[usable], f"The field '{name}'", progress)
    return Samples(x[usable], 0 * x[usable], value[usable], sigma[0][usable] if sigma else None), skipped
