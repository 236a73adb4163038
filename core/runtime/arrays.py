"""Names for the array types used throughout, and index arithmetic on runs of unequal length."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.floating[Any]]
    Integers = NDArray[np.signedinteger[Any]]
    Flags = NDArray[np.bool_]
else:
    # NumPy before 1.22 cannot evaluate those.
    Floats = Integers = Flags = np.ndarray

# A floor that keeps a divisor, or the argument of a logarithm, above 0 and changes no real number.
TINY = 1e-300
# A normal variable's standard deviation over its median size.
DEVIATION_A_MEDIAN = 1.482602218505602


def ends_of(counts: Integers | Flags) -> Integers:
    """For n runs of these lengths laid end to end: where each starts, and where the last stops. Shape (n + 1,)."""
    ends = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, dtype=np.int64, out=ends[1:])
    return ends


def joined_ranges(starts: Integers | int, counts: Integers) -> Integers:
    """`range(start, start + count)` for each run, one after another."""
    ends = ends_of(counts)
    joined = np.repeat(starts - ends[:-1], counts)
    joined += np.arange(len(joined), dtype=np.int64)
    return joined


def slices_of(start: int, stop: int, length: int) -> list[slice]:
    """Slices that cover `start` to `stop`, each of at most `length` items, or of one item if `length` is 0."""
    step = max(length, 1)
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]


def batches_of(ends: Integers, start: int, stop: int, size: int) -> list[slice]:
    """Slices that cover runs `start` to `stop`, each holding about `size` items. `ends` are as from `ends_of`."""
    first_items = range(ends[start], ends[stop], size)
    first_runs = np.searchsorted(ends, first_items).clip(start, stop)
    cuts = np.unique([*first_runs, start, stop]).tolist()
    return [slice(first, last) for first, last in zip(cuts, cuts[1:])]
