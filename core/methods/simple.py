"""What users run when they have nothing better: a TIN, inverse distance, or the mean. `Automatic` must beat them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, cKDTree

from ..data.grid import Grid
from ..data.hull import Hull
from ..data.proximity import nearest
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.bounds import BoundedSurface, Bounds
from ..model.constraints import Constraints
from ..model.method import Method
from ..model.surface import Derivatives, Surface
from ..model.task import Task
from ..model.tiling import Tiling
from ..runtime.arrays import TINY, Floats, slices_of
from ..runtime.options import require_choice
from ..runtime.progress import Progress
from ..solvers.radial.charts import Chart
from ..solvers.radial.sites import Sites, merge

KINDS = ("tin", "inverse-distance", "mean")
# The usual default of GIS programs.
_NEIGHBOURS = 12
# Beyond its hull a TIN has the value of the nearest of so many places along that.
_PLACES_ON_THE_HULL = 5000
# Their neighbours then take some tens of megabytes.
_BATCH = 200_000

# Takes places on a chart, shape (n, 2), and gives the values there.
_Interpolator = Callable[[Floats], Floats]


@dataclass(frozen=True, repr=False)
class Simple(Method):
    """`kind` is "tin", for flat triangles between the samples, "inverse-distance" or "mean".

    Beyond the samples' hull a TIN keeps the value at its edge. Inverse distance has a power of 2, and weights that
    fall to 0 at the thirteenth neighbour. The surface is cut off at any limits. Its derivatives are differences over
    a pixel. Lines are sampled every `line_step`, in map units.
    """

    HONOURS = frozenset({"lower", "upper"})

    kind: str = "tin"
    line_step: float | None = None

    def __post_init__(self) -> None:
        require_choice(self.kind, KINDS, "simple method")

    def options(self) -> dict[str, object]:
        return {"kind": self.kind} | super().options()

    def is_light_on(self, grid: Grid) -> bool:
        return True

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """The mean is that of the whole survey."""
        return _AtOneLevel(self, _mean_of(survey.samples)) if self.kind == "mean" else Tiling(self)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        samples = survey.samples
        samples.require_two_positions()
        chart = Chart.flat(samples, progress)
        if self.kind == "mean":
            interpolator: _Interpolator = partial(_level, _mean_of(samples))
        else:
            sites = merge(chart.place(samples.x, samples.y), samples, progress, 0.0)
            progress.check()
            interpolator = _tin(sites) if self.kind == "tin" else _InverseDistance(sites)

        surface = _SimpleSurface(interpolator, chart, grid)
        if constraints.given:
            return BoundedSurface(surface, grid, Bounds.between(constraints.lower, constraints.upper, grid))
        return surface


def _mean_of(samples: Samples) -> float:
    return float(np.average(samples.value, weights=samples.weight))


@dataclass(frozen=True)
class _AtOneLevel(Tiling):
    level: float

    def fit_coarse(self, task: Task, factor: int) -> Surface:
        return self.fit_tile(task)

    def fit_tile(self, task: Task) -> Surface:
        survey = task.survey.mapped(lambda samples: samples.replace(value=np.full(len(samples), self.level)))
        return super().fit_tile(replace(task, survey=survey))


def _level(mean: float, places: Floats) -> Floats:
    return np.full(len(places), mean)


class _InverseDistance:
    """With Franke and Little's weights, which leave no step where a sample ceases to be a neighbour."""

    def __init__(self, sites: Sites) -> None:
        self._tree = cKDTree(sites.points[:, :2], balanced_tree=False)
        self._value = sites.value

    def __call__(self, places: Floats) -> Floats:
        distance, near = nearest(self._tree, places, range(1, min(_NEIGHBOURS + 1, self._tree.n) + 1))
        distance = np.maximum(distance, TINY**0.25)
        weight = 1 / distance
        if self._tree.n > _NEIGHBOURS:
            # A little beyond the last, so that some weight is left where all are equally far.
            weight -= 1 / (1.001 * distance[:, -1:])
        return np.average(self._value[near], axis=1, weights=weight**2)


def _tin(sites: Sites) -> _Interpolator:
    hull = Hull.of(sites.points[:, :2])
    return _Triangles(sites, hull) if hull.area > 0 else _AlongALine(sites)


class _Triangles:
    def __init__(self, sites: Sites, hull: Hull) -> None:
        points = sites.points[:, :2]
        triangles = Delaunay(points)
        self._inside = LinearNDInterpolator(triangles, sites.value)

        start, end = triangles.convex_hull.T
        length = np.linalg.norm(points[end] - points[start], axis=1)
        counts = np.ceil(_PLACES_ON_THE_HULL * length / length.sum()).astype(np.int64) + 1
        side = np.repeat(np.arange(len(counts)), counts)
        share = np.concatenate([np.linspace(0, 1, count) for count in counts])
        self._edge = cKDTree(points[start[side]] + share[:, None] * (points[end] - points[start])[side])
        self._at_edge = sites.value[start[side]] + share * (sites.value[end] - sites.value[start])[side]

    def __call__(self, places: Floats) -> Floats:
        values = self._inside(places)
        is_outside = np.isnan(values)
        if is_outside.any():
            _, index = nearest(self._edge, places[is_outside])
            values[is_outside] = self._at_edge[index]
        return values


class _AlongALine:
    """Samples on one line make no triangles, so they are joined by straight lines along it."""

    def __init__(self, sites: Sites) -> None:
        points = sites.points[:, :2]
        offsets = points - points[0]
        self._direction = offsets[np.argmax(np.linalg.norm(offsets, axis=1))]
        order = np.argsort(points @ self._direction)
        self._along = (points @ self._direction)[order]
        self._value = sites.value[order]

    def __call__(self, places: Floats) -> Floats:
        return np.interp(places @ self._direction, self._along, self._value)


class _SimpleSurface(Surface):
    def __init__(self, interpolator: _Interpolator, chart: Chart, grid: Grid) -> None:
        self._interpolator = interpolator
        self._chart = chart
        self._grid = grid

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        middle = self._values(x, y)
        if not derivatives:
            return middle[None]
        dx = self._grid.pixel_width
        dy = self._grid.pixel_height
        east = self._values(x + dx, y)
        west = self._values(x - dx, y)
        north = self._values(x, y + dy)
        south = self._values(x, y - dy)
        rising_diagonal = self._values(x + dx, y + dy) + self._values(x - dx, y - dy)
        falling_diagonal = self._values(x + dx, y - dy) + self._values(x - dx, y + dy)
        layers = Derivatives(
            value=middle,
            x=(east - west) / (2 * dx),
            y=(north - south) / (2 * dy),
            xx=(east + west - 2 * middle) / dx**2,
            xy=(rising_diagonal - falling_diagonal) / (4 * dx * dy),
            yy=(north + south - 2 * middle) / dy**2,
        )
        return np.array(layers)

    def _values(self, x: Floats, y: Floats) -> Floats:
        values = np.empty(len(x))
        for batch in slices_of(0, len(x), _BATCH):
            values[batch] = self._interpolator(self._chart.place(x[batch], y[batch])[:, :2])
        return values
