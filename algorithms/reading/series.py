"""Values along one axis, from the columns of a table."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Samples
from ..framework.arguments import Arguments
from ..framework.source import Source
from .numbers import as_numbers, parse_missing_values, without_missing
from .table import read_table


def read_series(arguments: Arguments, source: Source, progress: Progress) -> tuple[Samples, int]:
    """Samples on the x axis, and the number of rows skipped."""
    names = [arguments.text(name) for name in ("X_FIELD", "FIELD", "SIGMA_FIELD")]
    if not all(names[:2]):
        raise InputError("A profile needs a position and a value. Choose both X_FIELD and FIELD.")
    names = list(filter(None, names))
    table = read_table(source, names, progress)
    missing = parse_missing_values(arguments.text("MISSING_VALUES"))
    columns = np.array([as_numbers(table.columns[name], f"The field '{name}'", progress) for name in names])
    columns[1] = without_missing(columns[1], missing, f"The field '{names[1]}'", progress)
    usable = np.isfinite(columns).all(axis=0)
    if not usable.any():
        raise InputError(
            f"{source.label} has no row with numbers in {' and '.join(map(repr, names))}. "
            "Choose fields that hold numbers, and check its filter and selection."
        )
    skipped = int(np.count_nonzero(~usable))
    if skipped:
        progress.warn(f"{source.label}: {skipped:,} skipped for a missing value or position.")
    x, value, *sigma = columns[:, usable]
    return Samples(x, np.zeros(len(x)), value, *sigma), skipped
