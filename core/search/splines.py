"""The search among global splines: from a safe one to others, each of which must earn its place on held-out data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..data.tracks import step_along_lines
from ..methods.globalspline.spline import GlobalSpline, kernel_named
from ..model.choice import Candidate, Choice
from ..runtime.arrays import Floats, Integers
from ..runtime.blas import side_by_side
from ..runtime.progress import Progress
from ..solvers.radial.charts import anisotropy
from ..solvers.radial.patches import Patch, cover
from ..solvers.radial.sites import Sites
from ..solvers.radial.table import tabulate
from ..validation.folds import Layout

# Each kernel with its length scale, in spacings of the data.
_KERNELS = (
    ("linear", 1), ("thin-plate", 1), ("tension", 0.03), ("tension", 0.1), ("tension", 0.3), ("tension", 1),
    ("exponential", 3), ("exponential", 10), ("matern", 3), ("matern", 10), ("regularized", 0.3),
)  # fmt: skip
_WITH_A_RANGE = ("exponential", "matern", "regularized")
# In spacings: about the widest gap among points that are placed at random.
_WIDEST_SEEN = 2
# The ones to beat. Where tracks cross and disagree, only tension stops overshoots in the gaps.
_PLAIN = 0
_TENSIONED = 2
# As shares of the kernel's size at one spacing.
_SMOOTHINGS = np.append(0, np.geomspace(1e-4, 10, 11))
# In standard errors: by how much a candidate must beat a safer one.
_MARGIN = 1.0
_ANISOTROPY_MARGIN = 1.5
# And by how much it must lose on a third of the patches, or on so many, to be given up.
_HOPELESS = 2.5
_FEWEST_EARLY = 4
_FEWEST = 12
_STEPS_ACROSS_A_SWATH = 3
_LEAST_ANISOTROPY_GAIN = 0.04
# The squared error of a patch that rounding has spoilt. It is finite, because errors are scaled by each other below.
_LOST = 1e100


def choose_spline(layout: Layout, progress: Progress, widest_gap: float = 0, is_exact: bool = False) -> Choice:
    """The kernel, its length, the smoothing and then the anisotropy, for stations or tracks on a flat map.

    `widest_gap` is the greatest distance from the map to the data. If the map `is_exact`, nothing is smoothed.
    """
    # Lines are averaged into a few samples to a spacing, so that a patch spans several.
    sites, group = layout.thinned(layout.spacing / (1000 if layout.unit == "points" else 3))
    progress.check()
    trials = across = _Trials(layout, sites, group, is_exact, progress)
    progress.check()
    unit = layout.unit
    safe = _TENSIONED if layout.kind == "tracks" else _PLAIN
    if are_parallel(layout) and not are_swaths(layout):
        # Holding out a whole line would double the gaps, and call for far too much smoothing.
        sites, group = layout.thinned(layout.spacing / 6)
        cells = np.floor((sites.points[:, :2] - sites.points[:, :2].min(axis=0)) / layout.spacing)
        pieces = np.unique(np.column_stack([group, cells]), axis=0, return_inverse=True)[1].ravel()
        trials = _Trials(layout, sites, pieces, is_exact, progress)
        unit = "stretches of line"
        safe = _PLAIN
    if len(trials.group) < _FEWEST // 2:
        plain = Candidate(GlobalSpline("tension"), np.zeros(0))
        return Choice(plain, "The data are too few or too plain to compare methods on.", [plain])

    found: list[Candidate] = []
    # A kernel with a range returns to the mean in a gap that it does not span, and patches do not see such gaps.
    has_unseen_gaps = trials.are_on_patches and widest_gap > _WIDEST_SEEN * layout.spacing
    kernels = [each for each in _KERNELS if not (has_unseen_gaps and each[0] in _WITH_A_RANGE)]
    for kernel, spacings in kernels:
        progress.advance(len(found) / (2 * len(kernels)))
        found.append(trials.pick(trials.ladder(kernel, spacings, rival=_least(found) if len(found) > safe else None)))
    best = _least(found)
    reason = f"It predicts held-out {unit} best."
    if not best.beats(found[safe], trials.group, _MARGIN):
        best = found[safe]
        reason = f"It is the safest choice, and no other predicts held-out {unit} clearly better."
    if len(across.group) >= _FEWEST:
        # Only whole lines can show which way features run.
        kernel, spacings = kernels[found.index(best)]
        smoothing = None if across is trials and safe != _TENSIONED else best.options["smoothing"]
        stretched, gain = _stretched(across, kernel, spacings, smoothing, best if across is trials else None)
        if stretched is not None:
            if layout.is_mirrored:
                assert isinstance(stretched.ready, GlobalSpline)
                stretched = replace(stretched, ready=replace(stretched.ready, angle=-_angle(stretched) % 180))
            reason += f" Features are long at {_angle(stretched):g}°, which takes {gain:.0%} off the error."
            best = stretched if across is trials else replace(stretched, squares=best.squares * (1 - gain) ** 2)
            found.append(best)
    return Choice(best, reason, found)


def _stretched(
    trials: _Trials, kernel: str, spacings: float, smoothing: float | None, even: Candidate | None
) -> tuple[Candidate | None, float]:
    """The best anisotropy if it is clearly better than none, and the share of the error that it removes."""

    def at(angle: float, ratio: float) -> Candidate:
        return trials.pick(trials.ladder(kernel, spacings, angle % 180, ratio, smoothing, even))

    even = even or trials.pick(trials.ladder(kernel, spacings, smoothing=smoothing))
    best = _least(at(angle, 1.7) for angle in range(0, 180, 30))
    if best.rmse > (1 - _LEAST_ANISOTROPY_GAIN / 2) * even.rmse or not best.beats(even, trials.group, _MARGIN):
        return None, 0.0
    best = _least([best, *(at(_angle(best) + turn, 1.7) for turn in (-12, 12))])
    for ratio in (1.3, 2.5, 4):
        other = at(_angle(best), ratio)
        best = other if other.beats(best, trials.group, _MARGIN * (ratio > 2)) else best
    gain = 1 - best.rmse / even.rmse
    return best if gain > _LEAST_ANISOTROPY_GAIN and best.beats(even, trials.group, _ANISOTROPY_MARGIN) else None, gain


def are_parallel(layout: Layout) -> bool:
    """Whether most samples are about a whole spacing from any other line."""
    if layout.unit != "lines":
        return False
    (sites, group) = layout.thinned(layout.spacing / 3)
    spacing = layout.spacing
    some = slice(None, None, len(sites) // 5000 + 1)
    distance, near = cKDTree(sites.points).query(sites.points[some], range(1, min(16, len(sites)) + 1))
    return bool(np.median(np.where(group[near] != group[some, None], distance, np.inf).min(axis=1)) > 0.65 * spacing)


def are_swaths(layout: Layout) -> bool:
    """Whether parallel lines are only a few readings apart, as a harvester's are. Each then has noise of its own."""
    return _STEPS_ACROSS_A_SWATH * step_along_lines(layout.places[:, :2], layout.group) > layout.spacing


def _angle(candidate: Candidate) -> float:
    return float(candidate.options.get("angle", 0))


def _least(candidates: Iterable[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rmse)


class _Trials:
    """Tries kernels on patches of the survey. `group` has, for each error, the line or block that it belongs to."""

    def __init__(self, layout: Layout, sites: Sites, group: Integers, is_exact: bool, progress: Progress) -> None:
        self._is_exact = is_exact
        self._layout = layout
        self._progress = progress
        self._noise = float(np.median(sites.variance))
        self._patches = cover(sites, group) if len(sites) >= _FEWEST and np.ptp(sites.value) > 0 else []
        rows = np.concatenate([np.zeros(0, np.int64), *(patch.rows for patch in self._patches)])
        self.group = group[rows]
        self.are_on_patches = len(self._patches) > 1
        self._rounding = (1e-9 * np.ptp(sites.value)) ** 2
        is_weighted = layout.samples.sigma is not None and layout.unit == "points"
        self._weight = 1 / sites.variance[rows] if is_weighted else np.ones(len(rows))

    def pick(self, trials: list[Candidate]) -> Candidate:
        """The best of one kernel's smoothings; for stations, the least smoothing that is about as good."""
        best = _least(trials)
        # Too little smoothing costs stations little, but makes the surface overshoot between tracks.
        if self._layout.unit != "points":
            return best
        return next(t for t in trials if t.rmse <= 1.02 * best.rmse and not best.beats(t, self.group, _MARGIN))

    def ladder(
        self,
        name: str,
        spacings: float,
        angle: float = 0,
        ratio: float = 1,
        smoothing: float | None = None,
        rival: Candidate | None = None,
    ) -> list[Candidate]:
        """One kernel at every smoothing in rising order, or at the one given."""
        self._progress.check()
        if self._is_exact:
            smoothing = 0
        length = _rounded(spacings * self._layout.spacing)
        kernel = kernel_named(name, 1.0)
        size = 1.0 if name == "thin-plate" else abs(float(kernel.value(1 / spacings)))
        # Where tracks cross they disagree, which a patch of averages does not see.
        shares = _SMOOTHINGS[2 if self._layout.unit != "points" else int(self._layout.samples.sigma is not None) :]
        smoothings = np.array(
            [_rounded(share * size / self._noise) for share in shares] if smoothing is None else [smoothing]
        )
        given = tabulate(kernel), anisotropy(angle, ratio) / length, int(name == "thin-plate"), smoothings
        squares = self._squares(given, rival)
        # With no plane for a trend, the surface levels off far from the data.
        degree = 0 if name in ("tension", "regularized") else None
        spline = GlobalSpline(name, length, degree, angle=float(angle), ratio=float(ratio))
        return [Candidate(replace(spline, smoothing=float(each)), row) for each, row in zip(smoothings, squares)]

    def _squares(self, given: tuple[Floats, Floats, int, Floats], rival: Candidate | None) -> Floats:
        """Squared errors for each smoothing. If the first patches lose badly to the `rival`, the rest are estimated."""

        def on(patches: list[Patch], weight: Floats) -> Floats:
            errors = np.hstack(side_by_side([partial(patch.errors, *given) for patch in patches]))
            return np.nan_to_num(errors**2 * weight / self._weight.mean(), nan=_LOST, posinf=_LOST) + self._rounding

        early = max(_FEWEST_EARLY, len(self._patches) // 3)
        if rival is None or early >= len(self._patches):
            return on(self._patches, self._weight)
        seen = sum(len(patch.rows) for patch in self._patches[:early])
        first = on(self._patches[:early], self._weight[:seen])
        so_far = replace(rival, squares=rival.squares[:seen])
        if all(so_far.beats(replace(rival, squares=row), self.group[:seen], _HOPELESS) for row in first):
            return np.hstack([first, np.outer(first.sum(axis=1) / so_far.squares.sum(), rival.squares[seen:])])
        return np.hstack([first, on(self._patches[early:], self._weight[seen:])])


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")
