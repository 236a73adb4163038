"""Splines in one dimension (Wessel 2009, kernels 1 and 2)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..data.samples import Samples
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.options import require_length, require_smoothing
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..solvers.radial import dense
from ..solvers.radial.green import Green
from ..solvers.radial.sites import Sites, merge
from ..solvers.radial.slopes import slopes_at
from ..solvers.radial.sums import KernelSum
from ..solvers.radial.trend import Trend

_RUN = 100
# A sample's influence on an exact spline falls at least twofold with each sample passed.
_OVERLAP = 40


class Profile:
    """A function of one coordinate, made of pieces that agree to rounding where they meet.

    With an SVD cut-off, `spectrum` holds the singular values in falling order, and `kept` of them were used.
    """

    spectrum: Floats | None = None
    kept = 0

    def __init__(self, pieces: list[KernelSum], joins: Floats, origin: float, length: float) -> None:
        self._pieces = pieces
        self._joins = joins
        self._origin = origin
        self._length = length

    def at(self, x: ArrayLike) -> Floats:
        return self._evaluate(x, False)

    def at_samples(self, samples: Samples) -> Floats:
        return self.at(samples.x)

    def slope_at(self, x: ArrayLike) -> Floats:
        return self._evaluate(x, True) / self._length

    def _evaluate(self, x: ArrayLike, derivative: bool) -> Floats:
        along = (np.ravel(x) - self._origin) / self._length
        piece = np.searchsorted(self._joins, along)
        result = np.empty(len(along))
        order = np.argsort(piece, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(piece[order])) + 1) if len(order) else ():
            result[rows] = self._pieces[piece[rows[0]]].jets(_on_axis(along[rows]), derivative)[:, int(derivative)]
        return result.reshape(np.shape(x))


@with_large_stack
def fit(
    x: ArrayLike,
    value: ArrayLike,
    kernel: str = "tension",
    tension: float = 0.5,
    *,
    sigma: ArrayLike | None = None,
    length_scale: float | None = None,
    trend: str = "fitted",
    smoothing: float = 0.0,
    start_slope: float | None = None,
    end_slope: float | None = None,
    slopes: tuple[ArrayLike, ArrayLike] | None = None,
    svd_cutoff: float | None = None,
    progress: Progress = QUIET,
) -> Profile:
    """A spline through a table, in any order. The options shared with `greenspline.fit` mean the same.

    The end slopes are those at the least and the greatest x. An end with none is left straight. Other `slopes` are
    given as their positions and their values.
    """
    green = Green(kernel, tension, trend)
    require_length(length_scale)
    require_smoothing(smoothing)
    samples = Samples(x, np.zeros(np.size(x)), value, sigma)
    if len(samples) < 2 or np.ptp(samples.x) == 0:
        raise InputError("A profile needs values at two or more positions, and the data hold fewer.")
    if not all(slope is None or math.isfinite(slope) for slope in (start_slope, end_slope)):
        raise InputError("An end slope is not finite. Give a number, or leave it empty.")
    origin = samples.extent.centre[0]
    sites = merge(_on_axis(samples.x - origin), samples, progress, 1e-7 * float(np.ptp(samples.x)) / len(samples))
    length = length_scale or float(np.ptp(sites.points)) / max(len(sites) - 1, 1)
    sites = sites[np.argsort(sites.points[:, 0])].transformed(np.eye(3) / length)
    table = dense.table_for(green.on_line(), sites)
    count = len(sites)
    # Smoothing carries influence farther; without side conditions it never fades.
    most_smoothing = smoothing * float(sites.variance.max()) / min(sites.spacing(), 1) ** 3
    reach = most_smoothing ** (0.25 if green.has_no_tension else 0.5)
    overlap = int(_OVERLAP * (1 + reach)) if green.side_conditions and svd_cutoff is None else count
    run = max(_RUN, 2 * overlap)
    pieces = []
    measured = Samples(slopes[0], np.zeros(np.size(slopes[0])), slopes[1]) if slopes else samples[:0]
    along = (measured.x - origin) / length
    for start in range(0, count, run):
        progress.advance(start / count)
        rows = np.arange(max(start - overlap, 0), min(start + run + overlap, count))
        if not green.has_no_tension and (rows[0] == 0 or rows[-1] == count - 1):
            # In tension each end tends to the trend's slope, and that depends on both ends.
            rows = np.union1d(rows, np.r_[:overlap, count - overlap : count].clip(0, count - 1))
        dense.require_room(
            len(rows), svd_cutoff is not None, "Lower the smoothing, choose the fitted trend, and do without the SVD."
        )
        part = sites[rows]
        inner = progress.without_bar()
        ends = start_slope if rows[0] == 0 else None, end_slope if rows[-1] == count - 1 else None
        given = _end_slopes(part, *ends, length, green)
        is_near = np.isin(np.searchsorted(sites.points[:, 0], along).clip(0, count - 1), rows)
        if is_near.any():
            own = slopes_at(
                _on_axis(along[is_near]),
                _on_axis(np.ones(is_near.sum())),
                measured.value[is_near] * length,
                part,
                inner,
            )
            given = (
                own
                if given is None
                else dense.Slopes(
                    *(
                        np.concatenate(pair, axis=pair[0].ndim // 3)
                        for pair in zip(vars(given).values(), vars(own).values())
                    )
                )
            )
        polynomial = Trend.spanning(part.points, green.degree)
        fitted = dense.solve(
            table,
            part,
            smoothing,
            polynomial,
            inner,
            side_conditions=green.side_conditions,
            slopes=given,
            cutoff=svd_cutoff,
        )
        pieces.append(fitted.field)
    found = Profile(pieces, sites.points[run::run, 0], origin, length)
    found.spectrum = fitted.spectrum
    found.kept = fitted.kept
    return found


def _end_slopes(
    sites: Sites, start: float | None, end: float | None, length: float, green: Green
) -> dense.Slopes | None:
    """One pole is the end itself and the other lies outside, so no knot is added between the data."""
    given = [(index, slope) for index, slope in ((0, start), (-1, end)) if slope is not None]
    if not given:
        return None
    points = sites.points[[index for index, _ in given]]
    outward = _on_axis(np.array([1.0 if index else -1.0 for index, _ in given]))
    reach = min(sites.spacing(), math.inf if green.has_no_tension else 1 / green.p)
    value = np.array([slope for _, slope in given]) * length * outward[:, 0]
    return dense.Slopes(points, outward, value, np.array([points + reach * outward, points]))


def _on_axis(x: Floats) -> Floats:
    return np.column_stack([x, np.zeros((len(x), 2))])
