"""What a sounder logs when it has lost the bottom: its last depth again, or no depth at all."""

from __future__ import annotations

import numpy as np

from ...data.polygons import Polygons
from ...data.samples import NO_LINE, Samples
from ...data.screening import Skipped
from ...data.survey import Survey
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import QUIET, Progress
from .blanks import false_blanks
from .held import held_depths
from .runs import Runs
from .sense import sense_of
from .walls import distance_to_beach

HELD = "held depth"
ZERO = "zero for no depth"
_SYMPTOMS = {
    HELD: "repeat one depth for too long",
    ZERO: "read no depth in deep water",
}
# Soundings at fewer positions than this are no sounder's log.
_FEWEST = 10
# Within this share of the water's width from the shore, a depth of 0 is the shore's own.
_BESIDE_THE_SHORE = 0.03


def without_dropouts(
    survey: Survey, shore: Polygons, shore_value: float = 0.0, soundings: str = "auto", progress: Progress = QUIET
) -> tuple[Survey, Skipped]:
    """The survey less the soundings that were logged with the bottom lost, and those, with a warning.

    `shore_value` and `soundings` are as in `Lake`. Contours are left as they are.
    """
    rows = survey.points.joined(survey.lines.vertices)
    reason = _reasons(survey, shore, shore_value, soundings, progress)
    _warn(
        rows, reason, "They are left out, and listed in OUTLIERS. If they are real, turn off REJECT_OUTLIERS.", progress
    )

    is_lost = reason != ""
    count = len(survey.points)
    kept = Survey(survey.points[~is_lost[:count]], survey.lines.kept_where(lambda _: ~is_lost[count:]))
    lost = rows[is_lost]
    return kept, Skipped(lost.x, lost.y, lost.value, reason[is_lost], lost.feature)


def warn_of_dropouts(survey: Survey, shore: Polygons, shore_value: float, soundings: str, progress: Progress) -> None:
    """Warn of the soundings that `without_dropouts` would leave out."""
    rows = survey.points.joined(survey.lines.vertices)
    reason = _reasons(survey, shore, shore_value, soundings, progress)
    fate = "They are kept. To leave them out, turn on REJECT_OUTLIERS, or in a script call without_dropouts first."
    _warn(rows, reason, fate, progress)


def _reasons(survey: Survey, shore: Polygons, water: float, soundings: str, progress: Progress) -> np.ndarray:
    """For the points and then the lines' vertices: `HELD`, `ZERO`, or an empty text."""
    rows = survey.points.joined(survey.lines.vertices)
    reason = np.full(len(rows), "", object)
    track = _tracks(survey)
    is_contour = np.append(np.zeros(len(survey.points), bool), survey.lines.level())
    chosen = np.flatnonzero(~is_contour & shore.contains(rows.x, rows.y))

    def runs_of(chosen: Integers) -> Runs | None:
        samples = rows[chosen]
        if len(np.unique(samples.x + 1j * samples.y)) < _FEWEST or np.ptp(samples.value) == 0:
            return None
        return Runs.of(np.c_[samples.x, samples.y], samples.value, track[chosen])

    def are_offshore(places: Floats) -> Flags:
        return distance_to_beach(shore, None, *places.T) > _BESIDE_THE_SHORE * shore.width()

    runs = runs_of(chosen)
    if runs is None:
        return reason
    is_false = false_blanks(runs, water, are_offshore)
    reason[chosen[is_false]] = ZERO
    progress.check()

    if is_false.any():
        chosen = chosen[~is_false]
        runs = runs_of(chosen)
    if runs is None:
        return reason
    sense = sense_of(rows[chosen], shore, water, soundings, progress.muted())
    is_held, is_doubtful = held_depths(runs, sense.down, shore.area())
    # Where the bed reaches the surface, it can rise no further.
    is_under_water = runs.value != sense.zero
    reason[chosen[is_held & is_under_water]] = HELD

    doubtful = rows[chosen[is_doubtful & is_under_water]]
    if doubtful:
        progress.warn(
            f"{len(doubtful):,} soundings repeat one depth and then jump, such as {_example(doubtful)}. They are kept, "
            "as another pass reads the same. If the sounder had lost the bottom there, remove them."
        )
    return reason


def _tracks(survey: Survey) -> Integers:
    """A number for the track of each point and then of each vertex. Points with no line share one."""
    points = survey.points
    of_points = np.full(len(points), NO_LINE, np.int64) if points.line is None else points.line
    return np.append(of_points, survey.lines.part + of_points.max(initial=0) + 1)


def _warn(rows: Samples, reason: np.ndarray, fate: str, progress: Progress) -> None:
    for kind, symptom in _SYMPTOMS.items():
        lost = rows[reason == kind]
        if lost:
            progress.warn(
                f"{len(lost):,} soundings {symptom}, as when a sounder loses the bottom, such as "
                f"{_example(lost)}. {fate}"
            )


def _example(samples: Samples) -> str:
    return f"{samples.value[0]:g} at {samples.x[0]:.9g}, {samples.y[0]:.9g}"
