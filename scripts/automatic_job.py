"""What drumhead:autogrid does with its defaults, in the core alone, for Pythons that have no QGIS.

Usage: automatic_job.py FOLDER. It grids the longitudes, latitudes and values in given.npz there, into result.npz.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from checkout import import_as_drumhead

if __name__ == "__main__":
    import_as_drumhead()

from drumhead import core
from drumhead.core import WGS84, Grid, Progress, Samples, Surface, Survey
from drumhead.core.assessment.folds import Layout
from drumhead.core.assessment.misfit import Misfit
from drumhead.core.assessment.outliers import screen
from drumhead.core.assessment.validation import validate
from drumhead.core.automatic.choice import Candidate

_SILENT = Progress(warn=lambda _: None)
_MOST_LINE_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Outcome:
    chosen: Candidate
    values: np.ndarray
    validation_rmse: float


def run(survey: Survey, grid: Grid) -> Outcome:
    survey = screen(survey, _SILENT)[0]
    samples = survey.samples_for(grid, survey.natural_step(_MOST_LINE_SAMPLES) if len(survey.lines.vertices) else None)
    chosen = core.automatic.choose(survey, samples, grid, _SILENT).best
    options = dict(chosen.options)
    has_bands = options.pop("stay_between_contours", False)

    def fit(part: Survey, points: Samples, progress: Progress, **more: object) -> Surface:
        given = part.with_points_joined(progress) if chosen.method == "curves" else points
        where = [grid] if chosen.method in ("curves", "tension") else []
        return getattr(core, chosen.method).fit(given, *where, **options, **more, progress=progress)

    bands = {"bands": partial(core.contours.bands, survey.with_points_joined(_SILENT))} if has_bands else {}
    surface, layout = fit(survey, samples, _SILENT, **bands), Layout.of(samples)
    validation = validate(
        layout,
        lambda kept, progress: fit(survey.only(samples, kept), samples[kept], progress),
        _SILENT,
        surface.leave_one_out(samples.x, samples.y) if layout.unit == "points" else None,
        Misfit.of(surface, samples, _SILENT).rms,
    )
    return Outcome(chosen, surface.on(grid), validation.rmse)


def main(folder: Path) -> None:
    given = np.load(folder / "given.npz")
    survey = Survey.of_points(Samples(*given["rows"].T, line=given.get("line"), ellipsoid=WGS84))
    outcome = run(survey, Grid(*given["grid"]))
    np.savez(folder / "result.npz", chosen=str(outcome.chosen), values=outcome.values, rmse=outcome.validation_rmse)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
