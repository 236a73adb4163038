"""Every model's kriging at any places, a patch at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats, Integers, slices_of
from ..runtime.blas import side_by_side
from ..runtime.progress import Progress
from .model import Model
from .patches import Patches
from .stations import Places, Stations
from .system import Gaussian, System

# The covariances of a batch of places with a patch's stations are so many numbers, which stay in the cache.
_NUMBERS_A_BATCH = 60_000
# Patches are kept for later until their factors hold so many numbers, which is 400 MB.
_MOST_NUMBERS_KEPT = 50_000_000
# Cancel is heard between so many calls.
_CALLS_AT_ONCE = 32
_MOST_PLACES_A_CALL = 4000


class Patch(NamedTuple):
    """The indices of its stations, with the readings first, and the system of each model on them."""

    rows: Integers
    systems: list[System]


class Field:
    """The `models` on the `stations`, of which up to `most_whole` are solved as one system. `tree` finds them."""

    def __init__(self, models: Sequence[Model], stations: Stations, most_whole: int, progress: Progress) -> None:
        self.models = models
        self.stations = stations
        self.tree = cKDTree(stations.places.xy)
        self._patches = Patches(stations.places.xy, most_whole)
        self._progress = progress.without_bar()
        self._kept: dict[int, Patch] = {}
        self._numbers_kept = 0
        if len(self._patches) == 1:
            self._patch(0)
        elif not stations.places.columns.size:
            # So many stations fix the level. If each patch found its own, the map would have steps far from them.
            self.models = [replace(model, level_spread=0.0) for model in models]

    def at(self, places: Places, with_variance: bool) -> Gaussian:
        """A new reading at each place under each model. Both arrays have shape (models, places)."""

        def on(patch: Patch, rows: Integers) -> Floats:
            found = np.empty((2, len(self.models), len(rows)))
            for batch in batches_for(patch, rows):
                own = places[rows[batch]]
                for index, system in enumerate(patch.systems):
                    found[:, index, batch] = system.at(own, with_variance)
            return found

        return Gaussian(*self.blended(on, places.xy, (2, len(self.models))))

    def left_out(self) -> Gaussian:
        """Each station's reading from the others alone. Both arrays have shape (models, stations)."""

        def on(patch: Patch, rows: Integers) -> Floats:
            order = np.argsort(patch.rows)
            own = order[np.searchsorted(patch.rows[order], rows)]
            return np.array([system.left_out() for system in patch.systems]).transpose(1, 0, 2)[:, :, own]

        return Gaussian(*self.blended(on, self.stations.places.xy, (2, len(self.models))))

    def blended(self, on: Callable[[Patch, Integers], Floats], xy: Floats, shape: tuple[int, ...]) -> Floats:
        """Shape (*shape, places): the blend of what `on` gives for each patch and the indices of its places."""

        def weighted(number: int, rows: Integers, share: Floats) -> Floats:
            return share * on(self._patch(number), rows)

        parts = [
            (number, rows[part], share[part])
            for number, rows, share in self._patches.shares_of(xy)
            for part in slices_of(0, len(rows), _MOST_PLACES_A_CALL)
        ]
        total = np.zeros((*shape, len(xy)))
        for some in slices_of(0, len(parts), _CALLS_AT_ONCE):
            self._progress.check()
            found = side_by_side([partial(weighted, *part) for part in parts[some]])
            for (_, rows, _), values in zip(parts[some], found):
                total[..., rows] += values
        return total

    def _patch(self, number: int) -> Patch:
        if number in self._kept:
            return self._kept[number]
        rows = self._patches.stations_of(number)
        rows = rows[np.argsort(~self.stations.is_measured[rows], kind="stable")]
        stations = self.stations[rows]
        patch = Patch(rows, [System(model, stations) for model in self.models])
        if self._numbers_kept < _MOST_NUMBERS_KEPT:
            self._numbers_kept += len(self.models) * len(rows) ** 2
            self._kept[number] = patch
        return patch


def batches_for(patch: Patch, rows: Integers) -> list[slice]:
    """Slices of these places, each few enough to be kriged from the patch at once."""
    return slices_of(0, len(rows), max(_NUMBERS_A_BATCH // len(patch.rows), 200))
