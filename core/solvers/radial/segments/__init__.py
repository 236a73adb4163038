"""An approximate inverse of a spline's matrix, from small splines on adaptive segments.

Space is halved again and again. Each part is a segment, which takes evenly spread points that no larger segment has
taken, so the points fall into an order from coarse to fine. For each point ζ holds the weights of the spline that is
1 there and 0 at the earlier points in and around its segment, scaled to unit energy. Then Σ ζζᵀ would be the inverse
if every earlier point were used, and is close to it with a few dozen.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ....runtime.arrays import Floats, Integers, ends_of
from ....runtime.errors import InputError, UnstableError
from ....runtime.progress import Progress
from ....runtime.threads import in_parallel, in_ranges, thread_count
from ..dense import UNSTABLE
from ..morton import Curve
from ..small import MOST_POINTS
from ..trend import Trend
from . import division, neighbours, systems

LOOP_MODULES = (division, neighbours, systems)
# Up to here one system is quick, and needs no compiled loop.
ONE_SEGMENT = 3000
# The least MAX_POINTS that is accepted, and a floor under the limit on a segment's own points.
_FEWEST_POINTS = 20
_FEWEST_OWN = 8
# For two dimensions and for three: the most points that a segment takes, and how many earlier ones it adds.
_DEFAULT_SIZES = {2: (32, 64), 3: (48, 96)}
# The loops have room for `MOST_POINTS` in a system, and this many of those places are left for the anchors.
_ROOM_FOR_ANCHORS = 32
# Where only the fewest points are given, the most is at least this many times that.
_MOST_OVER_FEWEST = 1.5
# A point from a coarser segment counts as nearer, by this power of its spacing. The nearest alone would all lie on
# one flight line.
_FAVOUR = 0.6

# Rough costs of one segment, by which work is shared among threads. The search is this many operations times the
# square of the points that it finds, and the solving is the cube of the system's size over the second number.
_SEARCH_WORK = 5
_SOLVING_DIVISOR = 20
# The search's share of the progress bar.
_SEARCH_SHARE = 0.3


@dataclass(frozen=True)
class SegmentSizes:
    """The fewest and most points in one segment's system. None leaves the choice open."""

    fewest: int | None = None
    most: int | None = None

    def __post_init__(self) -> None:
        if self.most is not None and self.most < max(self.fewest or 0, _FEWEST_POINTS):
            raise InputError(f"MAX_POINTS is {self.most}. Give at least {_FEWEST_POINTS}, and no less than MIN_POINTS.")

    def allow_one_segment(self, count: int) -> bool:
        """Whether so many points may be solved as one dense system."""
        limit = self.most or max(ONE_SEGMENT, self.fewest or 0)
        return count <= limit

    def sizes(self, dimensions: int) -> tuple[int, int]:
        """The most points that a segment takes for its own, and how many earlier ones it adds."""
        default_own, default_around = _DEFAULT_SIZES[dimensions]
        default_most = default_own + default_around
        fewest = self.fewest or 0
        most = self.most or max(default_most, int(fewest * _MOST_OVER_FEWEST))
        most = min(most, MOST_POINTS - _ROOM_FOR_ANCHORS)

        # The default proportion holds, unless the earlier points alone would then be under the fewest.
        own = min(most * default_own // default_most, most - fewest)
        own = max(own, _FEWEST_OWN)
        return own, most - own


class Segments:
    """The approximate inverse for the points of a `curve`, and the kernel whose values are in `table`.

    Vectors have shape (n,), in the order of the curve. `nugget` is what the matrix adds to its diagonal. `anchors` are
    points that determine the trend, and every system has them. `count` is the number of segments that took any points.
    It raises `UnstableError` if a system cannot be solved.
    """

    def __init__(
        self,
        table: Floats,
        curve: Curve,
        nugget: Floats,
        trend: Trend,
        anchors: Integers,
        segment_sizes: SegmentSizes,
        progress: Progress,
    ) -> None:
        own, around = segment_sizes.sizes(curve.dimensions)
        divided = division.divide(curve, own, anchors)
        progress.check()

        # A row of each for every segment. `systems` describes their columns.
        count = len(divided.boxes)
        self._points = np.empty((count, own + around + len(anchors)), np.int32)
        self._sizes = np.zeros((count, 3), np.int64)
        self._choose_points(curve, divided, around, anchors, progress.part(0, _SEARCH_SHARE))

        system_sizes = self._sizes[:, 0]
        taken = self._sizes[:, 1]
        ends = ends_of(taken * system_sizes)
        self._sizes[:, 2] = ends[:-1]
        self._weights = np.empty(ends[-1])
        self.count = int(np.count_nonzero(taken))

        failed = np.zeros(count, np.int64)
        polynomial = (np.ascontiguousarray(trend.coordinates(curve.points)), trend.powers, len(anchors))
        solving = (self._points, self._sizes, curve.points, nugget, table, *polynomial, self._weights, failed)
        work = count * (own + around) ** 3 / _SOLVING_DIVISOR
        in_ranges(systems.solve_segments, count, *solving, work=work, progress=progress.part(_SEARCH_SHARE, 1))
        if failed.any():
            raise UnstableError(UNSTABLE)

    def apply(self, residual: Floats) -> Floats:
        """Σ ζζᵀ times a `residual`: roughly the weights of the spline that has those values."""

        def share(first: int, last: int) -> Floats:
            result = np.zeros(len(residual))
            systems.apply_segments(first, last, self._points, self._sizes, self._weights, residual, result)
            return result

        # Segments overlap, so each thread adds to a vector of its own. Each gets about as many of the weights.
        first_weights = self._sizes[:, 2]
        even_cuts = np.linspace(0, len(self._weights), thread_count() + 1)
        ends = np.searchsorted(first_weights, even_cuts).tolist()
        shares = in_parallel([partial(share, first, last) for first, last in zip(ends, ends[1:])])
        return reduce(np.add, shares)

    def _choose_points(
        self, curve: Curve, divided: division.Division, around: int, anchors: Integers, progress: Progress
    ) -> None:
        """Fill in the points of each segment's system, how many they are, and how many of them are its own."""
        count = len(divided.boxes)
        # The spacing doubles with every `dimensions` bits of coarseness, and the factor is on squared distances.
        scale = 2.0 ** (-2 * _FAVOUR * divided.coarseness / curve.dimensions)
        boxes = np.column_stack([divided.boxes, scale])
        coarsest_first = np.argsort(-divided.coarseness, kind="stable")
        rank = np.argsort(coarsest_first)

        members = np.argsort(divided.owner, kind="stable")
        starts = np.searchsorted(divided.owner[members], np.arange(count + 1))
        self._sizes[:, 1] = np.diff(starts)

        tree = (divided.first_child, boxes, rank)
        owned = (starts, members, curve.points[members])
        search = (*tree, *owned, around, anchors, self._points, self._sizes)
        work = count * around**2 * _SEARCH_WORK
        in_ranges(neighbours.choose_points, count, *search, work=work, progress=progress)
