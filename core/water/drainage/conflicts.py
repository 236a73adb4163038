"""Warnings of the places where the data of a DEM contradict each other."""

from __future__ import annotations

import numpy as np

from ...data.grid import Grid
from ...data.rounding import spelled
from ...data.samples import Samples
from ...runtime.progress import Progress

# A miss is a conflict if it is so many times the height by which the ground may well be wrong.
DOUBTS_IN_A_CONFLICT = 2
# With no doubt at all, rounding is still no conflict.
_ROUNDING = 1e-9
_MOST_PLACES_NAMED = 5


def report_conflicts(what: str, misses: Samples, doubt: float, apart: float, progress: Progress) -> None:
    """Warn `what` has happened at the worst of the `misses`, in places that are about so far `apart` or more."""
    misses = misses[misses.value > DOUBTS_IN_A_CONFLICT * doubt + _ROUNDING]
    if not misses:
        return
    misses = misses[np.argsort(-misses.value, kind="stable")]
    cell = Grid.covering(misses.extent, apart).cell_of(misses.x, misses.y)
    _, first_in_cell = np.unique(cell, return_index=True)
    worst = np.sort(first_in_cell)

    places = [f"by {spelled(misses.value[index])} at {place_of(misses, index)}" for index in worst[:_MOST_PLACES_NAMED]]
    if len(worst) > len(places):
        places.append(f"and at {len(worst) - len(places):,} more")
    progress.warn(f"{what}: {'; '.join(places)}.")


def place_of(samples: Samples, index: int) -> str:
    """The position of one sample, for a message."""
    return f"x {samples.x[index]:.8g}, y {samples.y[index]:.8g}"
