"""The search: from the plainest spline to others, each of which must earn its place on held-out data."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import curves, tension
from ..arrays import Flags, Floats
from ..assessment.folds import Layout
from ..assessment.validation import validate
from ..globalspline.spline import kernel_named
from ..grid import Grid
from ..progress import QUIET, Progress
from ..radial.charts import anisotropy
from ..radial.table import tabulate
from ..samples import Samples
from ..surface import Surface
from ..survey import Survey
from .choice import Candidate, Choice
from .patches import cover

# Each kernel with its length scales, in spacings of the data. The first is the one to beat.
_KERNELS = (
    ("linear", 1), ("thin-plate", 1), ("tension", 0.03), ("tension", 0.1), ("tension", 0.3), ("tension", 1),
    ("exponential", 3), ("exponential", 10), ("matern", 3), ("matern", 10),
)  # fmt: skip
# As shares of the kernel's size at one spacing.
_SMOOTHINGS = np.append(0, np.geomspace(1e-4, 10, 11))
# In standard errors: by how much a candidate must beat a plainer one.
_MARGIN, _ANISOTROPY_MARGIN = 1.0, 1.5
_FEWEST = 12


def choose(survey: Survey, samples: Samples, grid: Grid, progress: Progress = QUIET) -> Choice:
    """`samples` are the survey's points, and its lines sampled along their length."""
    samples.require_two_positions()
    layout = Layout.of(samples)
    progress.info(f"The data are {layout.kind}, about {layout.spacing:.3g} apart.")
    if layout.kind == "contours" and survey.with_points_joined(progress.muted()).lines.level().any():
        choice = _for_contours(survey.with_points_joined(progress.muted()), layout, grid, progress)
    else:
        choice = _SplineSearch(layout, progress).run()
    progress.info(f"Chosen: {choice.best}. {choice.reason}")
    return choice


def _for_contours(survey: Survey, layout: Layout, grid: Grid, progress: Progress) -> Choice:
    fitted, samples = curves.fit(survey, grid, progress=progress.part(0, 0.5).muted()), layout.samples
    options = {"element_size": fitted.element_size, "smoothing": fitted.smoothing, "margin": fitted.margin}
    coarse = Grid.covering(samples.extent, max(fitted.element_size / 2, grid.pixel_height))

    def from_curves(kept: Flags, inner: Progress) -> Surface:
        trial = {**options, "element_size": 2 * fitted.element_size, "margin": fitted.margin // 2}
        return curves.fit(survey.only(samples, kept), grid, **trial, progress=inner)  # type: ignore[arg-type]

    def in_tension(pull: float, kept: Flags, inner: Progress) -> Surface:
        return tension.fit(samples[kept], coarse, pull, tolerance=1e-3, progress=inner)

    entries: list[tuple[str, dict[str, float], Callable[[Flags, Progress], Surface]]] = [("curves", options, from_curves)]
    entries += [("tension", {"tension": pull}, partial(in_tension, pull)) for pull in (0.0, 0.25)]
    results = [validate(layout, refit, progress.part(0.5 + k / 6, 0.5 + (k + 1) / 6).muted()) for k, (*_, refit) in enumerate(entries)]
    errors = np.array([np.full(len(samples), np.nan) if result is None else result.error for result in results])
    known = ~np.isnan(errors).any(axis=0)
    found = [Candidate(method, {**given, "stay_between_contours": True}, error[known] ** 2) for (method, given, _), error in zip(entries, errors)]
    best = min(found[1:], key=lambda candidate: candidate.rmse)
    if known.any() and best.rmse < 0.9 * found[0].rmse and best.beats(found[0], layout.group[known], 2 * _MARGIN):
        return Choice(best, "It predicts held-out contours clearly better than the finite elements do.", found)
    return Choice(found[0], "It follows contours along their whole length, and no other predicts held-out ones clearly better.", found)


class _SplineSearch:
    def __init__(self, layout: Layout, progress: Progress) -> None:
        self._layout, self._progress, self._found = layout, progress, list[Candidate]()
        # Lines are averaged into a few samples to a spacing, so that a patch spans several.
        sites, group = layout.thinned(layout.spacing / (1000 if layout.unit == "points" else 3))
        self._patches = cover(sites, group) if len(sites) >= _FEWEST and np.ptp(sites.value) > 0 else []
        rows = np.concatenate([np.zeros(0, np.int64), *(patch.rows for patch in self._patches)])
        self._group, self._noise = group[rows], float(np.median(sites.variance))
        self._weight = 1 / sites.variance[rows] if layout.samples.sigma is not None and layout.unit == "points" else np.ones(len(rows))
        self._rounding = (1e-9 * np.ptp(sites.value)) ** 2

    def run(self) -> Choice:
        if len(self._group) < _FEWEST // 2:
            plain = Candidate("globalspline", {"kernel": "tension"}, np.zeros(0))
            return Choice(plain, "The data are too few or too plain to compare methods on.", [plain])
        even = [self._try(kernel, length) for kernel, length in _KERNELS]
        best = min(even, key=lambda candidate: candidate.rmse)
        ranked = [_KERNELS[k] for k in np.argsort([candidate.rmse for candidate in even], kind="stable")]
        reason = f"It has the least error on held-out {self._layout.unit}, {best.rmse:.4g}."
        if not best.beats(even[0], self._group, _MARGIN):
            best, ranked = even[0], [_KERNELS[0], *(entry for entry in ranked if entry != _KERNELS[0])]
            reason = f"It is the plainest, and no other is clearly better on held-out {self._layout.unit} than its {best.rmse:.4g}."
        least = partial(min, key=lambda candidate: candidate.rmse)
        stretched = least(self._try(*ranked[0], angle, 1.7) for angle in range(0, 180, 30))
        if stretched.beats(best, self._group, _MARGIN):
            angle = stretched.options["angle"]
            stretched = least([stretched, *(self._try(*ranked[0], (angle + turn) % 180, 1.7) for turn in (-12, 12))])
            angle = stretched.options["angle"]
            for ratio in (1.3, 2.5, 4):
                other = self._try(*ranked[0], angle, ratio)
                stretched = other if other.beats(stretched, self._group, _MARGIN * (ratio > 2)) else stretched
            if stretched.beats(best, self._group, _ANISOTROPY_MARGIN):
                reason += f" Features are long at {angle:g}°, and allowing for that brings it to {stretched.rmse:.4g}."
                best = stretched
        return Choice(best, reason, self._found)

    def _try(self, name: str, spacings: float, angle: float = 0, ratio: float = 1) -> Candidate:
        """With the least smoothing that the best does not clearly beat."""
        self._progress.advance(len(self._found) / (len(_KERNELS) + 11))
        length, kernel = _rounded(spacings * self._layout.spacing), kernel_named(name, 1.0)
        size = 1.0 if name == "thin-plate" else abs(float(kernel.value(1 / spacings)))
        # Where tracks cross they disagree, which a patch of averages does not see.
        smoothings = np.array([_rounded(share * size / self._noise) for share in _SMOOTHINGS[2 * (self._layout.unit != "points") :]])
        given = tabulate(kernel), anisotropy(angle, ratio) / length, int(name in ("thin-plate", "tension")), smoothings
        squares: Floats = np.hstack([patch.errors(*given) for patch in self._patches]) ** 2
        squares = np.nan_to_num(squares * self._weight / self._weight.mean(), nan=1e200, posinf=1e200) + self._rounding
        shape = {"angle": float(angle), "ratio": float(ratio)} if ratio != 1 else {}
        trials = [
            Candidate("globalspline", {"kernel": name, "length_scale": length, "smoothing": float(smoothing), **shape}, row)
            for smoothing, row in zip(smoothings, squares)
        ]
        best = min(trials, key=lambda candidate: candidate.rmse)
        self._found.append(next(trial for trial in trials if trial.rmse < 1.02 * best.rmse and not best.beats(trial, self._group, _MARGIN / 2)))
        return self._found[-1]


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")
