"""Splines through many points, as a smooth blend of small ones (after Mitášová & Mitáš 1993).

The paper fits each segment to the points in and around it. Here a segment also sees all the other points, averaged
in clusters that grow with distance. Neighbouring segments then nearly agree, even across a wide gap, and weights with
two continuous derivatives hide what is left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...compiled import how_to_install_numba, load_loops, numba_is_available
from ...errors import InputError, TooLargeError, UnstableError
from ...memory import describe_bytes, free_memory
from ...progress import QUIET, Progress
from ...threads import in_steps
from .. import dense
from ..loops import JET
from ..sites import Sites
from ..small import MOST_POINTS
from ..sums import HESSIAN, Field
from ..trend import Trend
from . import loops
from .boxes import Boxes

# Up to here one system is quick, needs no compiled loop, and is exact.
ONE_SEGMENT = 3000
_FEWEST_POINTS = 20
_DEFAULT_MOST = {2: 256, 3: 512}
_NEAR_SHARE = 0.6


@dataclass(frozen=True)
class Limits:
    """The fewest and most points in one segment's system. None leaves the choice open."""

    fewest: int | None = None
    most: int | None = None

    def __post_init__(self) -> None:
        if self.most is not None and self.most < max(self.fewest or 0, _FEWEST_POINTS):
            raise InputError(f"MAX_POINTS is {self.most}. Give at least {_FEWEST_POINTS}, and no less than MIN_POINTS.")

    def allow_one_segment(self, count: int) -> bool:
        return count <= (self.most or max(ONE_SEGMENT, self.fewest or 0))


def fit(
    table: Floats, sites: Sites, smoothing: float, trend: Trend, dimensions: int, limits: Limits, progress: Progress
) -> Field:
    """One system if `limits` allow it, otherwise many. The kernel must be of first order, and the trend linear."""
    if limits.allow_one_segment(len(sites)):
        dense.require_room(len(sites), False, "Lower MAX_POINTS, or leave it empty, to fit them in segments.")
        return dense.solve(table, sites, smoothing, trend, progress).field
    dense.require_smoothing(smoothing)
    if not numba_is_available():
        raise TooLargeError(f"Fitting {len(sites):,} points in segments needs Numba. {how_to_install_numba()}")
    most = limits.most or max(_DEFAULT_MOST[dimensions], limits.fewest or 0)
    if most > MOST_POINTS:
        progress.info(f"Segments hold at most {MOST_POINTS:,} points, unless one can hold them all.")
        most = MOST_POINTS
    load_loops(loops, progress)
    return _Segmented(
        table, sites, smoothing, trend, dimensions, Limits(min(limits.fewest or most // 2, most), most), progress
    )


class _Segmented(Field):
    def __init__(
        self, table: Floats, sites: Sites, smoothing: float, trend: Trend, dimensions: int, limits: Limits,
        progress: Progress,
    ) -> None:  # fmt: skip
        assert limits.most is not None
        self._table, self._level = table, float(np.median(sites.value))
        self._origin = (sites.points.min(axis=0) + sites.points.max(axis=0)) / 2
        points = sites.points - self._origin
        self._boxes = Boxes.around(points, dimensions, int(_NEAR_SHARE * limits.most), progress)
        leaves = self._boxes.leaves
        _require_room(len(sites), len(leaves), limits.most)
        self._clusters, child = np.zeros((2 * len(sites) - 1, loops.CLUSTER)), np.zeros(2 * len(sites) - 1, np.int64)
        loops.build_clusters(
            points, sites.value - self._level, sites.variance.copy(), smoothing, table, self._clusters, child
        )

        # The trend's terms as combinations of 1, x, y and z.
        terms = replace(trend, origin=trend.origin - self._origin).design(np.vstack([np.zeros(3), np.eye(3)]))
        terms[1:] -= terms[0]
        shape, noise = (len(leaves), limits.most), np.empty(len(leaves))
        self._solution = (
            np.zeros(shape, np.int32),
            np.zeros(len(leaves), np.int64),
            np.zeros(shape),
            np.zeros((len(leaves), 4)),
        )
        given = (leaves, self._clusters, child, table, terms.T.copy(), limits.fewest)
        work = len(leaves) * limits.most**3 / 30
        in_steps(loops.solve_segments, len(leaves), *given, *self._solution, noise, work=work, progress=progress)
        if not noise.max() <= dense.STABLE * np.ptp(sites.value):
            raise UnstableError(dense.UNSTABLE)
        counts = self._solution[1]
        progress.info(f"Fitted {len(leaves):,} segments of {counts.min()} to {counts.max()} points.")

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        boxes = self._boxes
        sums, totals = np.zeros((2, len(points), JET if derivatives else 1))
        tree = (boxes.boxes, boxes.first_child, boxes.segment, boxes.children, boxes.depth)
        arrays = (points - self._origin, *tree, self._clusters, *self._solution, self._table, sums, totals)
        in_steps(
            loops.blend_segments, len(points), *arrays, work=len(points) * self._solution[0].shape[1], progress=progress
        )
        # The quotient rule, for the sums of weight × spline over the sums of the weights.
        jets, totals = sums / totals[:, :1], totals / totals[:, :1]
        jets[:, 1:] -= jets[:, :1] * totals[:, 1:]
        for k, (a, b) in enumerate(HESSIAN if derivatives else ()):
            jets[:, 4 + k] -= jets[:, 1 + a] * totals[:, 1 + b] + jets[:, 1 + b] * totals[:, 1 + a]
        jets[:, 0] += self._level
        return jets


def _require_room(sites: int, segments: int, most: int) -> None:
    needed, free = 200 * sites + 12 * segments * most, free_memory()
    if needed > free:
        raise TooLargeError(
            f"{sites:,} points need about {describe_bytes(needed)}; {describe_bytes(free)} is free. "
            "Thin them with drumhead:blockreduce."
        )
