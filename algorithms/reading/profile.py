"""Values along one axis, from the columns of a table."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Samples
from ...core.data.numbers import without_missing
from ...core.data.screening import Skipped, screen_rows, warn_of_codes
from ..framework.source import Source
from .cleaning import Cleaning
from .features import Features
from .table import read_table, rows_of


def read_profile(
    source: Source, names: list[str], cleaning: Cleaning, progress: Progress
) -> tuple[Samples, Skipped, Features]:
    """Samples on the x axis, the rows that were skipped, and the way back to the fields of both.

    `names` are the three fields of the position, the value and its standard error. The last may be empty.
    """
    x_field, value_field, sigma_field = names
    if not (x_field and value_field):
        raise InputError("A profile needs a position and a value. Choose both X_FIELD and FIELD.")

    given = [name for name in names if name]
    table = read_table(source, given, progress)
    x = table.numbers(x_field, progress)
    value = table.numbers(value_field, progress, cleaning.detection_limits())
    value = without_missing(value, cleaning.missing)
    sigma = None
    if sigma_field:
        sigma = table.numbers(sigma_field, progress)
        value = np.where(np.isnan(sigma), np.nan, value)

    # A series may well have long gaps, so no position is taken to be lost.
    row = np.arange(len(x), dtype=np.int64)
    usable, skipped = screen_rows(x, np.zeros(len(x)), value, source.label, progress, skip_dirty=False, feature=row)
    if not usable.any():
        raise InputError(
            f"{source.label} has no row with numbers in {' and '.join(map(repr, given))}. "
            "Choose fields that hold numbers, and check its filter and selection."
        )
    if skipped:
        progress.warn(f"{source.label}: {len(skipped):,} skipped for a missing value or position.")
    warn_of_codes(x[usable], f"The field '{x_field}'", progress)
    warn_of_codes(value[usable], f"The field '{value_field}'", progress)

    samples = Samples(x[usable], 0 * x[usable], value[usable], rows_of(sigma, usable), feature=row[usable])
    return samples, skipped, Features.of(source, table.ids)
