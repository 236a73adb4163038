"""Errors on held-out data, and what they say about the errors on the map."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..arrays import Flags, Floats
from ..data.proximity import nearest
from ..errors import CancelledError, DrumheadError
from ..runtime.progress import Progress
from ..runtime.threads import with_large_stack
from ..surfaces.surface import Surface
from .folds import Layout

# Folds are skipped once this many samples have been refitted in all.
_BUDGET = 250_000
# Takes flags for the samples to keep, and its progress.
Refit = Callable[[Flags, Progress], Surface]


@dataclass(frozen=True)
class Validation:
    """For each sample: its value less the surface made without it, and its distance to the data that were left.

    Both are NaN where it was not held out. Errors grow as distance to the power `growth`, and `narrowing` is the
    width of the real gaps over that of those made by holding out. `misfit` is the RMS error on the data themselves.
    """

    layout: Layout
    error: Floats
    distance: Floats
    growth: float
    narrowing: float
    misfit: float

    @property
    def held_out_rmse(self) -> float:
        return float(np.sqrt(np.nanmean(self.error**2)))

    @property
    def rmse(self) -> float:
        """The error to expect in the real gaps."""
        fixed = min(self.misfit, self.held_out_rmse) ** 2
        return math.sqrt(fixed + (self.held_out_rmse**2 - fixed) * self.narrowing ** (2 * self.growth))


@with_large_stack
def validate(
    layout: Layout, refit: Refit, progress: Progress, predicted: Floats | None = None, misfit: float = 0.0
) -> Validation | None:
    """`predicted` may hold leave-one-out values from a closed form. None, with a warning, if no fold can be fitted."""
    samples, places = layout.samples, layout.places
    distance = np.full(len(samples), np.nan)
    if predicted is not None:
        distinct = np.unique(places, axis=0)
        distance, how = cKDTree(distinct).query(places, [2])[0][:, 0], "each point in turn"
    else:
        predicted, fold, failure = np.full(len(samples), np.nan), layout.folds(), "There are too few data."
        folds = np.unique(fold)[: max(_BUDGET // len(samples), 1)]
        for done, number in enumerate(folds):
            held, inner = fold == number, progress.part(done / len(folds), (done + 1) / len(folds)).muted()
            try:
                predicted[held] = refit(~held, inner).at(samples.x[held], samples.y[held])
            except CancelledError:
                raise
            except DrumheadError as error:
                failure = str(error)
                continue
            distance[held] = nearest(cKDTree(places[~held], balanced_tree=False), places[held])[0]
        how = f"{len(folds)} folds of whole {layout.unit}"
        if np.isnan(predicted).all():
            progress.warn(f"The surface could not be validated. {failure}")
            return None
    distance[np.isnan(predicted)] = np.nan
    growth, narrowing = _gap_correction(layout, distance[~np.isnan(distance)])
    result = Validation(layout, samples.value - predicted, distance, growth, narrowing, misfit)
    wider = (
        f" The real gaps are narrower, so expect about {result.rmse:.4g}."
        if result.rmse < 0.99 * result.held_out_rmse
        else ""
    )
    progress.info(f"Holding out {how} gives an RMS error of {result.held_out_rmse:.4g}.{wider}")
    if layout.unit == "blocks" and layout.kind != "stations":
        progress.warn(
            "There are too few lines to hold out whole ones, so the error was measured along them. "
            "Between the lines it may be far larger."
        )
    return result


def _gap_correction(layout: Layout, distance: Floats) -> tuple[float, float]:
    """Holding out a line doubles its gap. How much that raises the error is read from the values' own differences."""
    random, tree = np.random.default_rng(1993), cKDTree(layout.places[:, :2], balanced_tree=False)
    wide, narrowing = float(np.percentile(distance, 75)), 1.0
    if layout.unit == "lines" and wide > 0:
        try:
            hull = Delaunay(tree.data[random.integers(tree.n, size=2000)])
        except RuntimeError:  # QhullError, which SciPy 1.5 does not export
            return 0.0, 1.0
        probes = random.uniform(hull.min_bound, hull.max_bound, (20_000, 2))
        probes = probes[hull.find_simplex(probes) >= 0]
        narrowing = float(np.clip(np.percentile(tree.query(probes)[0], 75) / wide, 0.25, 1)) if len(probes) else 1.0

    def differences(lag: float) -> float:
        own, turn = random.integers(tree.n, size=5000), random.uniform(0, 2 * math.pi, 5000)
        other = tree.query(tree.data[own] + lag * np.column_stack([np.cos(turn), np.sin(turn)]))[1]
        fits = np.abs(np.linalg.norm(tree.data[other] - tree.data[own], axis=1) - lag) < 0.3 * lag
        return (
            float(np.mean((layout.samples.value[other] - layout.samples.value[own])[fits] ** 2)) if fits.any() else 0.0
        )

    far, near = differences(wide), differences(wide / 2)
    return float(np.clip(math.log2(far / near) / 2, 0, 1)) if far > 0 and near > 0 else 1.0, narrowing
