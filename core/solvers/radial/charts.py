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
# In degrees: the step of the central differences on a globe.
_DEGREE_STEP = 2e-3
# The stereographic projection's divisor is kept above this, because it is 0 at the far side of the globe.
_LEAST_DIVISOR = 1e-6
# Surfaces are evaluated in windows of about this many pixels a side, or in batches of as many points, to bound memory.
_SIDE = 512
_BATCH = _SIDE**2
# The layers of a surface with derivatives: the value, x, y, xx, xy and yy.
_LAYERS = 6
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
        """The chart in map units about the middle of the `samples`.

        For degrees it is in metres, on a stereographic plane that touches the globe there.
        """
        extent = samples.extent
        figure = samples.ellipsoid
        if figure is None:
            x0, y0 = extent.centre
            size = max(extent.width, extent.height) or 1.0
            return cls(partial(_about, x0, y0), size, np.eye(3))

        up, reach = cap_around(samples.x, samples.y)
        if reach > FLAT_ENOUGH:
            progress.warn(
                f"The data reach {math.degrees(reach):.0f}° from their middle, so a flat method distorts distances. "
                "'Green's function spline' works on the sphere."
            )

        longitude = math.atan2(up[1], up[0])
        latitude = math.asin(up[2])
        east = np.array([-math.sin(longitude), math.cos(longitude), 0])
        north = np.cross(up, east)
        axes = np.column_stack([east, north, up])
        touch = figure.cartesian(np.degrees([longitude]), np.degrees([latitude]))
        return cls(partial(_stereographic, figure, touch, axes), _DEGREE_STEP, np.eye(3))

    @classmethod
    def sphere(
        cls, to_degrees: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None, step: float = 0
    ) -> Chart:
        """The chart onto unit vectors, from degrees or from any map that `to_degrees` can undo.

        For such a map, `step` is the step of the central differences, in its units.
        """
        if to_degrees is None:
            return cls(UNIT_SPHERE.cartesian, _DEGREE_STEP, np.eye(3))
        return cls(partial(_on_the_sphere, to_degrees), step, np.eye(3))

    def stretched(self, matrix: Floats) -> Chart:
        """This chart, followed by `matrix`, shape (3, 3)."""
        return replace(self, stretch=matrix @ self.stretch)

    def place(self, x: Floats, y: Floats, z: Floats | None = None) -> Floats:
        """The points in space, shape (n, 3), of the map positions `x` and `y`, at any heights `z`."""
        points = self.embed(x, y)
        if z is not None:
            points[:, 2] += z

        diagonal = self.stretch.diagonal()
        is_diagonal = np.count_nonzero(self.stretch) == np.count_nonzero(diagonal)
        if is_diagonal:
            return points * diagonal
        return np.einsum("ij,kj->ik", points, self.stretch, order="C")

    def placing(self, grid: Grid, height: float | None = None) -> Place:
        """The function from fractional columns and rows of `grid` to points in space, at any `height`.

        Whole numbers are the centres of pixels.
        """

        def place(column: Floats, row: Floats) -> Floats:
            x = grid.west + (column + 0.5) * grid.pixel_width
            y = grid.north - (row + 0.5) * grid.pixel_height
            z = None if height is None else np.full(len(x), height)
            return self.place(x, y, z)

        return place

    def tangents(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `place` along x and y, each of shape (n, 3)."""
        h = self.step
        east = self.place(x + h, y) - self.place(x - h, y)
        north = self.place(x, y + h) - self.place(x, y - h)
        return east / (2 * h), north / (2 * h)

    def bends(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The second derivatives xx, xy and yy of `place`, each of shape (n, 3)."""
        h = self.step
        middle = self.place(x, y)

        def second(dx: float, dy: float) -> Floats:
            return (self.place(x + dx, y + dy) + self.place(x - dx, y - dy) - 2 * middle) / h**2

        xx = second(h, 0)
        xy = (second(h, h) - second(h, -h)) / 4
        yy = second(0, h)
        return xx, xy, yy


def _about(x0: float, y0: float, x: Floats, y: Floats) -> Floats:
    return np.column_stack([x - x0, y - y0, np.zeros(len(x))])


def _stereographic(figure: Ellipsoid, touch: Floats, axes: Floats, x: Floats, y: Floats) -> Floats:
    local = (figure.cartesian(x, y) - touch) @ axes
    divisor = 1 + local[:, 2:] / (2 * figure.equatorial_radius)
    return local * [1, 1, 0] / np.maximum(divisor, _LEAST_DIVISOR)


def _on_the_sphere(to_degrees: Callable[[Floats, Floats], tuple[Floats, Floats]], x: Floats, y: Floats) -> Floats:
    return UNIT_SPHERE.cartesian(*to_degrees(x, y))


def flat_sites(samples: Samples, progress: Progress, merge_distance: float | None) -> tuple[Chart, Sites]:
    """A flat chart for the `samples`, and their sites on it, merged as by `sites.merge`.

    If they lie along one straight track, the chart ignores distance across it, so that the surface is level that way.
    """
    chart = Chart.flat(samples, progress)
    sites = merge(chart.place(samples.x, samples.y), samples, progress, merge_distance)
    spread = Trend.spanning(sites.points, 0)
    if spread.dimensions != 1:
        return chart, sites

    along = spread.axes[:, 0]
    onto = np.outer(along, along) / (along @ along)
    order = np.argsort(sites.points @ along)
    steps = np.diff(sites.points[order], axis=0)
    steps_along = steps @ onto
    steps_across = steps - steps_along
    # A narrow corridor has cross-sections, and those must be kept.
    if (np.linalg.norm(steps_across, axis=1) > np.linalg.norm(steps_along, axis=1)).any():
        return chart, sites
    return chart.stretched(onto), sites.transformed(onto)


def cap_around(longitude: Floats, latitude: Floats) -> tuple[Floats, float]:
    """The unit vector to the middle of some positions in degrees, and the angle in radians from it to the farthest."""
    vectors = UNIT_SPHERE.cartesian(longitude, latitude)
    middle = vectors.min(axis=0) + vectors.max(axis=0)
    middle = middle / np.linalg.norm(middle) if middle.any() else vectors[0]
    least_cosine = (vectors @ middle).min()
    return middle, math.acos(np.clip(least_cosine, -1, 1))


def anisotropy(
    angle: float, ratio: float, plunge: float = 0.0, second_ratio: float = 1.0, roll: float = 0.0, z_scale: float = 1.0
) -> Floats:
    """The matrix, shape (3, 3), that shrinks distances by `ratio` along one axis, so that features are long there.

    That axis has the bearing `angle`, and dips by `plunge`. Distances shrink by `second_ratio` along the axis to its
    right, which `roll` turns down from the horizontal. The angles are true ones, in degrees, for a space whose heights
    have been multiplied by `z_scale`.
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

    axes, _ = np.linalg.qr(np.column_stack([along, second]) * [[1], [1], [z_scale]])
    shrinkage = [1 - 1 / ratio, 1 - 1 / second_ratio]
    return np.eye(3) - (axes * shrinkage) @ axes.T


class ChartedSurface(Surface):
    """A sum of kernels in space, seen as a surface on the map. `progress` lets a long evaluation be cancelled."""

    def __init__(self, field: Field, chart: Chart, progress: Progress) -> None:
        self.field = field
        self.chart = chart
        self._progress = progress.without_bar()
        self._leave_one_out: Callable[[Floats], Floats] | None = None

    def with_closed_form(self: _Charted, leave_one_out: Callable[[Floats], Floats] | None) -> _Charted:
        """This surface, now with a formula that takes samples' points in space to their leave-one-out values."""
        self._leave_one_out = leave_one_out
        return self

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        if self._leave_one_out is None:
            return None
        return self._leave_one_out(self.chart.place(x, y))

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        result = np.empty((_LAYERS if derivatives else 1, len(x)))
        for start in range(0, len(x), _BATCH):
            batch = slice(start, start + _BATCH)
            points = self.chart.place(x[batch], y[batch])
            jets = self.field.jets(points, derivatives, self._progress)
            result[:, batch] = self._chain_rule(jets, x[batch], y[batch]) if derivatives else jets.T
        return result

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        result = np.empty((_LAYERS if derivatives else 1, *grid.shape))
        width = _BATCH // min(grid.rows, _SIDE)
        for rows, columns, window in grid.windows(_SIDE, width):
            jets = self.field.jets_on(window.shape, self.chart.placing(window), derivatives, self._progress)
            layers = self._chain_rule(jets, *window.centres()) if derivatives else jets.T
            result[:, rows, columns] = np.reshape(layers, (-1, *window.shape))
        return result

    def _chain_rule(self, jets: Floats, x: Floats, y: Floats) -> list[Floats]:
        """The value and its derivatives on the map, from `jets` in space, shape (n, 10)."""
        value = jets[:, 0]
        gradient = jets[:, 1:4]
        hessian = jets[:, 4:]

        def along(vector: Floats) -> Floats:
            return np.einsum("ij,ij->i", gradient, vector)

        def across(u: Floats, v: Floats) -> Floats:
            terms = []
            for entry, (a, b) in enumerate(HESSIAN):
                pair = u[:, a] * v[:, b]
                if a != b:
                    pair += u[:, b] * v[:, a]
                terms.append(hessian[:, entry] * pair)
            return np.sum(terms, axis=0)

        east, north = self.chart.tangents(x, y)
        bend_xx, bend_xy, bend_yy = self.chart.bends(x, y)
        xx = across(east, east) + along(bend_xx)
        xy = across(east, north) + along(bend_xy)
        yy = across(north, north) + along(bend_yy)
        return [value, along(east), along(north), xx, xy, yy]


def spacing_of(survey: Survey, measure: Callable[[Sites], float]) -> float:
    """The spacing of a survey's points on a flat chart, by a `measure` such as `Sites.spacing`."""

    def of_samples(samples: Samples) -> float:
        _, sites = flat_sites(samples, QUIET.muted(), None)
        return measure(sites)

    return survey.spacing_in(of_samples)
