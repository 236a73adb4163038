"""From map coordinates to the space in which a kernel measures distance, and back for derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ...data.ellipsoid import Ellipsoid
from ...data.grid import Grid
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import QUIET, Progress
from .loops import HESSIAN
from .sites import Sites, merge
from .sums import Field
from .tiles import Place
from .trend import Trend

UNIT_SPHERE = Ellipsoid(1.0, 1.0)
# Beyond this angle from its centre, a flat chart stretches distances by over 5%.
FLAT_ENOUGH = math.radians(25)
_DEGREE_STEP = 2e-3
_SIDE = 512
_BATCH = _SIDE**2
_Charted = TypeVar("_Charted", bound="ChartedSurface")


@dataclass(frozen=True)
class Chart:
    """Takes map positions to (n, 3) points in space: by `embed`, and then by the matrix `stretch`.

    Its derivatives are central differences over `step`: exact for a flat map, and good to 9 digits for a globe.
    """

    embed: Callable[[Floats, Floats], Floats]
    step: float
    stretch: Floats

    @classmethod
    def flat(cls, samples: Samples, progress: Progress) -> Chart:
        """Map units about the data's middle; for degrees, metres on a stereographic plane that touches there."""
        extent = samples.extent
        figure = samples.ellipsoid
        if figure is None:
            x0, y0 = extent.centre
            size = max(extent.width, extent.height) or 1.0
            return cls(partial(_about, x0, y0), size, np.eye(3))
        up, reach = cap_around(samples.x, samples.y)
        lon = math.atan2(up[1], up[0])
        lat = math.asin(up[2])
        if reach > FLAT_ENOUGH:
            progress.warn(
                f"The data reach {math.degrees(reach):.0f}° from their middle, so a flat method distorts distances. "
                "'Green's function spline' works on the sphere."
            )
        east = np.array([-math.sin(lon), math.cos(lon), 0])
        axes = np.column_stack([east, np.cross(up, east), up])
        touch = figure.cartesian(*np.degrees([[lon], [lat]]))
        return cls(partial(_stereographic, figure, touch, axes), _DEGREE_STEP, np.eye(3))

    @classmethod
    def sphere(
        cls, to_degrees: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None, step: float = 0
    ) -> Chart:
        """Unit vectors, from degrees or from any map that `to_degrees` can undo."""
        if to_degrees is None:
            return cls(UNIT_SPHERE.cartesian, _DEGREE_STEP, np.eye(3))
        return cls(partial(_on_the_sphere, to_degrees), step, np.eye(3))

    def stretched(self, matrix: Floats) -> Chart:
        return replace(self, stretch=matrix @ self.stretch)

    def place(self, x: Floats, y: Floats, z: Floats | None = None) -> Floats:
        points = self.embed(x, y)
        if z is not None:
            points[:, 2] += z
        if np.count_nonzero(self.stretch) == np.count_nonzero(self.stretch.diagonal()):
            return points * self.stretch.diagonal()
        return np.einsum("ij,kj->ik", points, self.stretch, order="C")

    def placing(self, grid: Grid, height: float | None = None) -> Place:
        def place(column: Floats, row: Floats) -> Floats:
            x = grid.west + (column + 0.5) * grid.pixel_width
            y = grid.north - (row + 0.5) * grid.pixel_height
            return self.place(x, y, None if height is None else np.full(len(x), height))

        return place

    def tangents(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `place` along x and y."""
        h = self.step
        east = self.place(x + h, y) - self.place(x - h, y)
        north = self.place(x, y + h) - self.place(x, y - h)
        return east / (2 * h), north / (2 * h)

    def bends(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The second derivatives of `place`: xx, xy and yy."""

        def second(dx: float, dy: float) -> Floats:
            return (self.place(x + dx, y + dy) + self.place(x - dx, y - dy) - 2 * middle) / self.step**2

        h = self.step
        middle = self.place(x, y)
        return second(h, 0), (second(h, h) - second(h, -h)) / 4, second(0, h)


def _about(x0: float, y0: float, x: Floats, y: Floats) -> Floats:
    return np.column_stack([x - x0, y - y0, np.zeros(len(x))])


def _stereographic(figure: Ellipsoid, touch: Floats, axes: Floats, x: Floats, y: Floats) -> Floats:
    local = (figure.cartesian(x, y) - touch) @ axes
    return local * [1, 1, 0] / np.maximum(1 + local[:, 2:] / (2 * figure.equatorial_radius), 1e-6)


def _on_the_sphere(to_degrees: Callable[[Floats, Floats], tuple[Floats, Floats]], x: Floats, y: Floats) -> Floats:
    return UNIT_SPHERE.cartesian(*to_degrees(x, y))


def flat_sites(samples: Samples, progress: Progress, merge_distance: float | None) -> tuple[Chart, Sites]:
    """The samples on a flat chart, merged. For one straight track it ignores distance across the track."""
    chart = Chart.flat(samples, progress)
    sites = merge(chart.place(samples.x, samples.y), samples, progress, merge_distance)
    if Trend.spanning(sites.points, 0).dimensions != 1:
        return chart, sites
    along = Trend.spanning(sites.points, 0).axes[:, 0]
    onto = np.outer(along, along) / (along @ along)
    steps = np.diff(sites.points[np.argsort(sites.points @ along)], axis=0)
    # A narrow corridor has cross-sections, and those must be kept.
    if (np.linalg.norm(steps - steps @ onto, axis=1) > np.linalg.norm(steps @ onto, axis=1)).any():
        return chart, sites
    return chart.stretched(onto), sites.transformed(onto)


def cap_around(longitude: Floats, latitude: Floats) -> tuple[Floats, float]:
    """The unit vector to the middle of some positions, and the angle from it to the farthest."""
    vectors = UNIT_SPHERE.cartesian(longitude, latitude)
    middle = vectors.min(axis=0) + vectors.max(axis=0)
    middle = middle / np.linalg.norm(middle) if middle.any() else vectors[0]
    return middle, math.acos(np.clip((vectors @ middle).min(), -1, 1))


def anisotropy(
    angle: float, ratio: float, plunge: float = 0.0, second_ratio: float = 1.0, roll: float = 0.0, z_scale: float = 1.0
) -> Floats:
    """Shrinks distances by `ratio` along the bearing `angle`, dipping by `plunge`, so that features are long there.

    They shrink by `second_ratio` along the axis to its right, which `roll` turns down from the horizontal. The angles
    are true ones, for a space whose heights have been multiplied by `z_scale`.
    """
    if not (math.isfinite(angle + plunge + roll) and 1 <= ratio < math.inf and 1 <= second_ratio < math.inf):
        raise InputError(
            f"The anisotropy is a ratio of {ratio:g} at {angle:g}°. Give ratios of 1 or more, and the direction "
            "in which features are long."
        )
    bearing, dip, turn = np.radians([angle, plunge, roll])
    along = np.array([math.sin(bearing) * math.cos(dip), math.cos(bearing) * math.cos(dip), -math.sin(dip)])
    right = np.array([math.cos(bearing), -math.sin(bearing), 0])
    second = right * math.cos(turn) + np.cross(along, right) * math.sin(turn)
    axes = np.linalg.qr(np.column_stack([along, second]) * [[1], [1], [z_scale]])[0]
    return np.eye(3) - axes * [1 - 1 / ratio, 1 - 1 / second_ratio] @ axes.T


class ChartedSurface(Surface):
    """A sum of kernels in space, seen as a surface on the map. `progress` lets a long evaluation be cancelled."""

    def __init__(self, field: Field, chart: Chart, progress: Progress) -> None:
        self.field = field
        self.chart = chart
        self._progress = progress.without_bar()
        self._leave_one_out: Callable[[Floats], Floats] | None = None

    def with_closed_form(self: _Charted, leave_one_out: Callable[[Floats], Floats] | None) -> _Charted:
        """Attach a formula for leave-one-out values. It takes the samples' positions in space."""
        self._leave_one_out = leave_one_out
        return self

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        return None if self._leave_one_out is None else self._leave_one_out(self.chart.place(x, y))

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        result = np.empty((6 if derivatives else 1, len(x)))
        for start in range(0, len(x), _BATCH):
            batch = slice(start, start + _BATCH)
            jets = self.field.jets(self.chart.place(x[batch], y[batch]), derivatives, self._progress)
            result[:, batch] = self._chain_rule(jets, x[batch], y[batch]) if derivatives else jets.T
        return result

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        result = np.empty((6 if derivatives else 1, *grid.shape))
        for rows, columns, window in grid.windows(_SIDE, _SIDE**2 // min(grid.rows, _SIDE)):
            jets = self.field.jets_on(window.shape, self.chart.placing(window), derivatives, self._progress)
            layers = self._chain_rule(jets, *window.centres()) if derivatives else jets.T
            result[:, rows, columns] = np.reshape(layers, (-1, *window.shape))
        return result

    def _chain_rule(self, jets: Floats, x: Floats, y: Floats) -> list[Floats]:
        def along(vector: Floats) -> Floats:
            return np.einsum("ij,ij->i", jets[:, 1:4], vector)

        def across(u: Floats, v: Floats) -> Floats:
            pairs = (u[:, a] * v[:, b] + (a != b) * u[:, b] * v[:, a] for a, b in HESSIAN)
            return np.sum([jets[:, 4 + k] * pair for k, pair in enumerate(pairs)], axis=0)

        (east, north) = self.chart.tangents(x, y)
        (xx, xy, yy) = self.chart.bends(x, y)
        second = [across(east, east) + along(xx), across(east, north) + along(xy), across(north, north) + along(yy)]
        return [jets[:, 0], along(east), along(north), *second]


def spacing_of(survey: Survey, measure: Callable[[Sites], float]) -> float:
    """One of the measures of `Sites`, on a flat chart, for all of a survey's points."""
    return survey.spacing_in(lambda samples: measure(flat_sites(samples, QUIET.muted(), None)[1]))
