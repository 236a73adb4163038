"""Stations are kriged. The contest only checks that nothing simpler does clearly better."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..data.amounts import span_orders_of_magnitude
from ..data.samples import Samples
from ..kriging import KrigedSurface, Kriging
from ..model.choice import Choice
from ..model.plane import Plane
from ..model.task import Task
from ..solvers.radial.charts import FLAT_ENOUGH, cap_around
from ..steps.order import UsualSteps
from ..validation.folds import Layout
from .contest import Contest
from .floor import SIMPLE_WINS, best_above_floor, simple_candidates, warn_if_no_better

# Fewer places cannot show a variogram. More are a dense survey, on which held-out data pick a spline surely enough.
_FEWEST_PLACES = 5
MOST_STATIONS = 5000
# Folds are fitted until they come to so many stations, of which a tenth are held out.
_STATIONS_REFITTED = 3000
# As a share of the range. Values this close to a plane came from one, and a spline gives it back exactly.
_ON_A_PLANE = 1e-6


def suit_kriging(task: Task, layout: Layout) -> bool:
    """Whether these are stations that it can krige. Assays along transects are such, though they lie in rows."""
    samples = layout.samples
    are_assays = samples.limit is not None or span_orders_of_magnitude(samples.value)
    return (layout.kind == "stations" or (layout.has_short_lines and are_assays)) and can_be_kriged(task, layout)


def can_be_kriged(task: Task, layout: Layout) -> bool:
    """Whether these are few enough points, on a flat enough map, with no constraint that kriging would break."""
    samples = layout.samples
    if task.survey.along or task.constraints.given or len(samples) > MOST_STATIONS:
        return False
    if samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > FLAT_ENOUGH:
        return False
    return len(np.unique(layout.places, axis=0)) >= _FEWEST_PLACES and not _lie_on_a_plane(samples)


def choose_for_stations(kriging: Kriging, task: Task, layout: Layout) -> Choice:
    """This kriging, with the models that it infers, unless a TIN, inverse distance or the mean clearly beats it."""
    surface = kriging.fit(task.survey, task.grid, progress=task.progress.muted())
    assert isinstance(surface, KrigedSurface)
    log_offset = surface.log_offset if surface.reading.is_median else None
    contest = Contest(
        task, layout, log_offset=log_offset, most_folds=math.ceil(_STATIONS_REFITTED / len(layout.samples))
    )
    kriged = contest.run(replace(kriging, known=surface.inference), kriging.for_folds(surface))
    simple = simple_candidates(contest)

    # No simple method honours an inequality, and the mean passes through no value.
    has_inequalities = not surface.field.stations.is_measured.all()
    eligible = {kind: each for kind, each in simple.items() if not (kriging.exact and kind == "mean")}
    best = kriged if has_inequalities else best_above_floor(kriged, eligible, contest)
    warn_if_no_better(best, simple["mean"], task.progress)

    reason = "It suits scattered stations, and nothing simpler predicts held-out ones clearly better."
    if has_inequalities:
        reason = "It suits scattered stations, and only it honours values that are known to be beyond a limit."
    elif best is not kriged:
        reason = SIMPLE_WINS
    if surface.reading.is_median:
        reason += " The errors that were compared are those of logarithms to base 10."

    candidates = [kriged, *simple.values()]
    if best is not kriged and kriging.transform != "auto":
        place = candidates.index(best)
        best = candidates[place] = replace(best, ready=UsualSteps(transform=kriging.transform).around(best.ready))
    return Choice(best, reason, candidates)


def _lie_on_a_plane(samples: Samples) -> bool:
    off_the_plane = samples.value - Plane.fit(samples.x, samples.y, samples.value).at(samples.x, samples.y)
    return bool(np.abs(off_the_plane).max() <= _ON_A_PLANE * np.ptp(samples.value) or not np.ptp(samples.value))
