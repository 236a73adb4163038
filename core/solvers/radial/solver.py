"""Which solver a spline gets: the dense one while it is small, and otherwise the fast one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ...runtime.arrays import Floats
from ...runtime.errors import ConvergenceError, UnstableError
from ...runtime.options import require_smoothing, require_tolerance
from ...runtime.progress import Progress
from . import dense, iterative
from .kernels import Kernel
from .segments import ONE_SEGMENT, SegmentSizes
from .sites import Sites
from .sums import Field
from .trend import Trend

# As a share of the data's range: by default, the most by which a solution may miss its equations.
TOLERANCE = 1e-5
# As a share of the range. A fit that stops short of its tolerance is still returned, with a warning, if within this.
_USABLE = 1e-3
# Up to here a failed iteration is followed by the dense solver, which copes with worse conditioning.
_WORTH_A_DENSE_TRY = 12_000
# Leave-one-out values are offered only if there are more than this many sites for each term of the trend.
_SITES_A_TERM = 3


@dataclass(frozen=True)
class Solution:
    """A fitted `field`, and the `iterations` that it took, which are 0 for the dense solver.

    For a small system `leave_one_out` takes points, shape (n, 3), and gives the held-out value at each one's site.
    """

    field: Field
    iterations: int = 0
    leave_one_out: Callable[[Floats], Floats] | None = None


def solve(
    kernel: Kernel,
    sites: Sites,
    smoothing: float,
    trend: Trend,
    dimensions: int,
    progress: Progress,
    segment_sizes: SegmentSizes = SegmentSizes(),  # noqa: B008
    tolerance: float = TOLERANCE,
    remedy: str = dense.REMEDY,
) -> Solution:
    """Fit a `kernel` at each of the `sites`, and a `trend`, in a space of 2 or 3 `dimensions`.

    `smoothing` times a site's variance is added to its diagonal entry. `tolerance` is the misfit that is allowed, as a
    share of the data's range. `remedy` is the advice given if the equations are ill-conditioned.
    """
    require_smoothing(smoothing)
    require_tolerance(tolerance)
    table = dense.table_for(kernel, sites)
    count = len(sites)

    def in_one_system() -> Solution:
        dense.require_room(count, False, "Lower MAX_POINTS and MIN_POINTS, or leave them empty.")
        fit = dense.solve(table, sites, smoothing, trend, progress, tolerance=tolerance, remedy=remedy)
        field = replace(fit.field, has_break=kernel.break_radius > 0)
        if _SITES_A_TERM * len(trend.powers) < count <= ONE_SEGMENT:
            return Solution(field, leave_one_out=partial(dense.leave_one_out, table, sites, smoothing, trend))
        return Solution(field)

    if segment_sizes.allow_one_segment(count):
        return in_one_system()

    try:
        fitted = iterative.solve(kernel, table, sites, smoothing, trend, dimensions, segment_sizes, tolerance, progress)
        reached = fitted.misfit
        iterations = fitted.iterations
    except UnstableError:
        reached = math.inf
        iterations = 0

    if reached <= tolerance:
        return Solution(fitted.field, iterations)
    if reached > _USABLE and count <= _WORTH_A_DENSE_TRY and dense.has_room(count):
        progress.info("The iteration has stalled, so the equations are solved directly.")
        return in_one_system()
    _report_shortfall(reached, iterations, tolerance, remedy, progress)
    return Solution(fitted.field, iterations)


def _report_shortfall(reached: float, iterations: int, tolerance: float, remedy: str, progress: Progress) -> None:
    """Warn of a misfit that is above the tolerance, or raise an error if the fit is not usable."""
    if not iterations:
        raise UnstableError(f"{dense.UNSTABLE} {remedy}")

    shortfall = (
        f"The misfit stopped falling at {reached:.2g} of the data's range, after {iterations} iterations, and the "
        f"tolerance is {tolerance:g}."
    )
    if reached > _USABLE:
        raise ConvergenceError(f"{shortfall} {dense.UNSTABLE} {remedy}")
    progress.warn(f"{shortfall} The equations are ill-conditioned. {remedy}")
