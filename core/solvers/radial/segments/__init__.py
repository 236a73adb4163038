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
_FEWEST_POINTS = 20
_FEWEST_OWN = 8
_DEFAULT_SIZES = {2: (32, 64), 3: (48, 96)}
# A point from a coarser segment counts as nearer, by this power of its spacing. The nearest alone would all lie on
# one flight line.
_FAVOUR = 0.6


@dataclass(frozen=True)
class SegmentSizes:
    """The fewest and most points in one segment's system. None leaves the choice open."""

    fewest: int | None = None
    most: int | None = None

    def __post_init__(self) -> None:
        if self.most is not None and self.most < max(self.fewest or 0, _FEWEST_POINTS):
            raise InputError(f"MAX_POINTS is {self.most}. Give at least {_FEWEST_POINTS}, and no less than MIN_POINTS.")

    def allow_one_segment(self, count: int) -> bool:
        return count <= (self.most or max(ONE_SEGMENT, self.fewest or 0))

    def sizes(self, dimensions: int) -> tuple[int, int]:
        """The most points that a segment takes for its own, and how many earlier ones it adds."""
        own, around = _DEFAULT_SIZES[dimensions]
        fewest = self.fewest or 0
        most = min(self.most or max(own + around, fewest * 3 // 2), MOST_POINTS - 32)
        own = max(min(most * own // (own + around), most - fewest), _FEWEST_OWN)
        return own, most - own


class Segments:
    """Vectors are in the order of the curve. `anchors` are points that determine the trend; every system has them."""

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
        points = curve.points
        (owner, first_child, coarseness, boxes) = division.divide(curve, own, anchors)
        progress.check()
        count = len(boxes)
        boxes = np.column_stack([boxes, 2.0 ** (-2 * _FAVOUR * coarseness / curve.dimensions)])
        rank = np.argsort(np.argsort(-coarseness, kind="stable"))
        members = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[members], np.arange(count + 1))

        taken = np.diff(starts)
        self._sizes = np.column_stack([np.zeros(count, np.int64), taken, np.zeros(count, np.int64)])
        self._points = np.empty((count, own + around + len(anchors)), np.int32)
        search = (
            first_child,
            boxes,
            rank,
            starts,
            members,
            points[members],
            around,
            anchors,
            self._points,
            self._sizes,
        )
        in_ranges(neighbours.choose_points, count, *search, work=count * around**2 * 5, progress=progress.part(0, 0.3))
        ends = ends_of(taken * self._sizes[:, 0])
        self._sizes[:, 2], self._weights = ends[:-1], np.empty(ends[-1])
        failed = np.zeros(count, np.int64)
        polynomial = (np.ascontiguousarray(trend.coordinates(points)), trend.powers, len(anchors))
        solving = (self._points, self._sizes, points, nugget, table, *polynomial, self._weights, failed)
        in_ranges(
            systems.solve_segments,
            count,
            *solving,
            work=count * (own + around) ** 3 / 20,
            progress=progress.part(0.3, 1),
        )
        if failed.any():
            raise UnstableError(UNSTABLE)
        self.count = int(np.count_nonzero(taken))

    def apply(self, residual: Floats) -> Floats:
        def share(first: int, last: int) -> Floats:
            result = np.zeros(len(residual))
            systems.apply_segments(first, last, self._points, self._sizes, self._weights, residual, result)
            return result

        # Segments overlap, so each thread adds to a vector of its own.
        ends = np.searchsorted(self._sizes[:, 2], np.linspace(0, len(self._weights), thread_count() + 1)).tolist()
        return reduce(np.add, in_parallel([partial(share, *pair) for pair in zip(ends, ends[1:])]))
