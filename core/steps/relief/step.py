"""The learned correction as a step of a recipe."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...data.grid import Grid
from ...data.lines import Lines
from ...data.proximity import nearest
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.findings import Findings
from ...model.step import Finish, Step, unchanged
from ...model.surface import Surface
from ...model.task import Task
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.options import require_choice
from ...runtime.progress import QUIET
from ..drift import DriftSurface, without_drift
from .cells import cell_size_for, cells_for, trial_cell_size_for
from .correction import Correction
from .network import Network, NoWeightsError

SENSES = ("heights", "depths")
# The network is asked of the map as it looks after each symmetry of a square, so that its answer turns with the map.
# On more cells than this the four quarter turns will do, and in a trial two. Fewer change the error by under 1%.
_MOST_CELLS_FOR_ALL = 300_000
_ALL = (0, 1, 2, 3, 4, 5, 6, 7)
_QUARTER_TURNS = (0, 3, 5, 6)
_HALF_TURNS = (0, 3)
# In cells: the distance over which the errors of the ground stay alike, and so over which a spot height lessens them.
_REACH_OF_A_SPOT = 2.5


@dataclass(frozen=True)
class LearnedRelief(Step):
    """Adds the spurs, valleys and plains that real ground has between such contours, and that a plate lacks.

    `sense` says whether the values are "heights" or "depths". Any streams are used, and passed on. The method should
    be a plate like the one that the network corrects, which `Automatic` sees to. One that `is_trial` is rougher.
    """

    sense: str = "heights"
    is_trial: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        require_choice(self.sense, SENSES, "sense of the contours' values")

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        contours = contours_of(task.survey)
        if contours is None and not self.is_trial:
            raise InputError(
                "RELIEF needs contours: lines of constant value, at two or more levels. Choose a line layer and its "
                "height field, group points with LINE_FIELD, or set it to 'none'."
            )
        correction = self._correction(contours, task) if contours else None
        if correction is None:
            return task, unchanged

        spots = task.survey.with_points_joined(task.progress.muted()).points
        rest = without_drift(replace(task, progress=task.progress.part(0.6, 1)), [correction])
        return rest, partial(CorrectedSurface, correction=correction, spots=spots, grid=task.grid)

    def _correction(self, contours: Lines, task: Task) -> Correction | None:
        size = trial_cell_size_for(contours) if self.is_trial else cell_size_for(contours, task.grid)
        cells = cells_for(contours, task.grid, size)
        if cells is None:
            return None
        try:
            network = Network.load()
        except NoWeightsError as error:
            task.progress.warn(str(error))
            return None

        up = 1 if self.sense == "heights" else -1
        heights = replace(contours, vertices=contours.vertices.replace(value=up * contours.vertices.value))
        progress = task.progress.part(0, 0.6)
        found = Correction.of(network, heights, cells, task.constraints, self._symmetries(cells), progress)
        return replace(found, heights=up * found.heights)

    def _symmetries(self, cells: Grid) -> tuple[int, ...]:
        if self.is_trial:
            return _HALF_TURNS
        return _ALL if cells.cells <= _MOST_CELLS_FOR_ALL else _QUARTER_TURNS

    def for_folds(self) -> LearnedRelief:
        return replace(self, is_trial=True)

    def options(self) -> dict[str, Any]:
        return {"relief": self.sense}


def contours_of(survey: Survey) -> Lines | None:
    """The survey's lines of constant value, or None unless they have two levels or more."""
    lines = survey.with_points_joined(QUIET.muted()).lines
    contours = lines[lines.level()]
    return contours if contours.vertices and np.ptp(contours.vertices.value) else None


class CorrectedSurface(DriftSurface):
    """The plate `inner`, plus the `correction`. Its errors are the network's, but less near the `spots`."""

    def __init__(self, inner: Surface, correction: Correction, spots: Samples, grid: Grid) -> None:
        super().__init__(inner, [correction], grid)
        self._correction = correction
        self._spots = spots

    @property
    def findings(self) -> Findings:
        return replace(self.inner.findings, standard_errors=self._standard_errors)

    def _standard_errors(self, x: Floats, y: Floats) -> Floats:
        errors = self._correction.error_at(x, y)
        if not self._spots:
            return errors
        cells = self._correction.cells
        spots = np.column_stack([cells.row_at(self._spots.y), cells.column_at(self._spots.x)])
        distance, _ = nearest(cKDTree(spots), np.column_stack([cells.row_at(y), cells.column_at(x)]))
        # What is left of a variance, once a value is known whose correlation falls exponentially with the distance.
        return errors * np.sqrt(-np.expm1(-2 * distance / _REACH_OF_A_SPOT))
