"""Splines in one dimension (Wessel 2009, kernels 1 and 2)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..data.samples import Samples
from ..runtime.arrays import Floats, Integers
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

# A long table is solved in runs of at least so many samples, so that the time is in proportion to its length.
_RUN = 100
# Each run is fitted with so many more samples on each side. A sample's influence on an exact spline falls at least
# twofold with each sample passed, so neighbouring runs agree to rounding.
_OVERLAP = 40
# Positions that are within this share of the mean spacing count as one.
_SAME_POSITION = 1e-7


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
        """The values at the positions `x`, in the same shape."""
        return self._evaluate(x, derivative=False)

    def at_samples(self, samples: Samples) -> Floats:
        """The values at the samples' x. Their y is not used."""
        return self.at(samples.x)

    def slope_at(self, x: ArrayLike) -> Floats:
        """The change in value for each unit of x, at the positions `x` and in the same shape."""
        return self._evaluate(x, derivative=True) / self._length

    def _evaluate(self, x: ArrayLike, derivative: bool) -> Floats:
        along = (np.ravel(x) - self._origin) / self._length
        if not len(along):
            return np.empty(np.shape(x))

        piece_number = np.searchsorted(self._joins, along)
        order = np.argsort(piece_number, kind="stable")
        breaks = np.flatnonzero(np.diff(piece_number[order])) + 1

        entry = 1 if derivative else 0
        result = np.empty(len(along))
        for rows in np.split(order, breaks):
            piece = self._pieces[piece_number[rows[0]]]
            jets = piece.jets(_on_axis(along[rows]), derivative)
            result[rows] = jets[:, entry]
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
    sites, length = _ordered_sites(samples, origin, length_scale, progress)
    table = dense.table_for(green.on_line(), sites)
    count = len(sites)

    overlap = _overlap(sites, green, smoothing, svd_cutoff)
    run = max(_RUN, 2 * overlap)

    measured = Samples(slopes[0], np.zeros(np.size(slopes[0])), slopes[1]) if slopes else samples[:0]
    slope_position = (measured.x - origin) / length
    slope_value = measured.value * length
    # A slope goes into the runs that hold the next site after it.
    slope_site = np.searchsorted(sites.points[:, 0], slope_position).clip(0, count - 1)

    pieces = []
    for start in range(0, count, run):
        progress.advance(start / count)
        inner = progress.without_bar()
        rows = _rows_of_run(start, run, overlap, count, green)
        advice = "Lower the smoothing, choose the fitted trend, and do without the SVD."
        dense.require_room(len(rows), svd_cutoff is not None, advice)
        part = sites[rows]

        at_start = start_slope if rows[0] == 0 else None
        at_end = end_slope if rows[-1] == count - 1 else None
        given = _end_slopes(part, at_start, at_end, length, green)
        is_near = np.isin(slope_site, rows)
        if is_near.any():
            forward = _on_axis(np.ones(is_near.sum()))
            near = slopes_at(_on_axis(slope_position[is_near]), forward, slope_value[is_near], part, inner)
            given = near if given is None else _joined(given, near)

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

    profile = Profile(pieces, sites.points[run::run, 0], origin, length)
    # With a cut-off there is only one run, so the last fit is the whole.
    profile.spectrum = fitted.spectrum
    profile.kept = fitted.kept
    return profile


def _ordered_sites(
    samples: Samples, origin: float, length_scale: float | None, progress: Progress
) -> tuple[Sites, float]:
    """The distinct sites in rising order, in length scales from `origin`, and that length: by default their spacing."""
    merge_distance = _SAME_POSITION * float(np.ptp(samples.x)) / len(samples)
    sites = merge(_on_axis(samples.x - origin), samples, progress, merge_distance)
    length = length_scale or float(np.ptp(sites.points)) / max(len(sites) - 1, 1)
    ordered = sites[np.argsort(sites.points[:, 0])]
    return ordered.transformed(np.eye(3) / length), length


def _overlap(sites: Sites, green: Green, smoothing: float, svd_cutoff: float | None) -> int:
    """How many sites on each side of a run have any influence on it.

    Smoothing carries influence farther. Without side conditions, or with a cut-off, all the sites are needed.
    """
    if not green.side_conditions or svd_cutoff is not None:
        return len(sites)
    most_smoothing = smoothing * float(sites.variance.max()) / min(sites.spacing(), 1) ** 3
    # A beam's equation is of the fourth order, and a taut string's of the second.
    reach = most_smoothing ** (0.25 if green.has_no_tension else 0.5)
    return int(_OVERLAP * (1 + reach))


def _rows_of_run(start: int, run: int, overlap: int, count: int, green: Green) -> Integers:
    """Which of the `count` sites are fitted to give the `run` of them from `start` on."""
    rows = np.arange(max(start - overlap, 0), min(start + run + overlap, count))
    has_an_end = rows[0] == 0 or rows[-1] == count - 1
    if green.has_no_tension or not has_an_end:
        return rows
    # In tension each end tends to the trend's slope, and that depends on both ends.
    both_ends = np.r_[:overlap, count - overlap : count].clip(0, count - 1)
    return np.union1d(rows, both_ends)


def _end_slopes(
    sites: Sites, start: float | None, end: float | None, length: float, green: Green
) -> dense.Slopes | None:
    """The slopes that are given at the first and the last site, as equations, or None if neither is.

    One pole of each is the end itself and the other lies outside, so no knot is added between the data.
    """
    given = [(index, slope) for index, slope in ((0, start), (-1, end)) if slope is not None]
    if not given:
        return None

    points = sites.points[[index for index, _ in given]]
    outward = _on_axis(np.array([-1.0 if index == 0 else 1.0 for index, _ in given]))
    value = np.array([slope for _, slope in given]) * length * outward[:, 0]

    reach = sites.spacing()
    if not green.has_no_tension:
        reach = min(reach, 1 / green.p)
    poles = np.array([points + reach * outward, points])
    return dense.Slopes(points, outward, value, poles)


def _joined(first: dense.Slopes, second: dense.Slopes) -> dense.Slopes:
    return dense.Slopes(
        points=np.concatenate([first.points, second.points]),
        directions=np.concatenate([first.directions, second.directions]),
        value=np.concatenate([first.value, second.value]),
        poles=np.concatenate([first.poles, second.poles], axis=1),
    )


def _on_axis(x: Floats) -> Floats:
    """Positions on a line as points in space, shape (n, 3), which is what the radial solvers take."""
    return np.column_stack([x, np.zeros((len(x), 2))])
