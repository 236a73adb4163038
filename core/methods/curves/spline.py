"""From lines to the smoothing Dᵐ-spline of eq. 18."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...data.ellipsoid import ground_aspect
from ...data.grid import Extent, Grid
from ...data.pilot import pilot
from ...data.polygons import Polygons
from ...data.rounding import round_sizes
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.bounds import BoundedSurface, Bounds
from ...model.constraints import Constraints
from ...model.method import Method
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.options import require_length, require_margin, require_smoothing
from ...runtime.progress import QUIET, Progress
from ...runtime.threads import with_large_stack
from . import solver
from .data import Data, Energy
from .domain import elements_near, solve_on
from .fidelity import Fidelity
from .mesh import Mesh, MeshSurface
from .smoothing import choose_energy
from .springs import solve_within

_TOLERANCE = 1e-5
# The most unknowns of an automatic mesh, and of the one on which ε is chosen.
_AUTOMATIC_SIZE = 600_000
_TRIAL_SIZE = 60_000
# The least ε, in elements, that the direct and the iterative solver can cope with.
_LEAST_SMOOTHING = {True: 1e-9, False: 1e-4}


class CurveSurface(Surface):
    """Its attributes are the options of `fit` as they were used."""

    def __init__(self, surface: Surface, mesh: Mesh, energy: Energy, margin: int) -> None:
        self._surface = surface
        self.mesh = mesh
        self.element_size = mesh.height
        self.margin = margin
        self.smoothing = energy.smoothing
        self.tension_length = energy.tension_length

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self._surface.evaluate(x, y, derivatives)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return self._surface.evaluate_grid(grid, derivatives)


@dataclass(frozen=True, repr=False)
class Curves(Method):
    """Finite elements that minimise ∫(surface − value)² along the lines, plus `smoothing` times the roughness.

    Roughness is measured by the derivatives of this `order`: 1 for a membrane, 2 for a plate. The surface has
    `continuity` continuous derivatives, on a mesh that covers the survey and the grid with `margin` elements to spare.
    Beyond `tension_length` from the data it is a membrane. Lengths are in the units of y, and what is not given is
    chosen. Points that share a line number are joined into lines. With a `mask`, only the elements near it are used.
    """

    HONOURS = frozenset({"bands"})

    continuity: int = 1
    order: int = 2
    element_size: float | None = None
    smoothing: float | None = None
    tension_length: float | None = None
    margin: int | None = None
    mask: Polygons | None = None

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        joined = survey.with_points_joined(progress)
        return fit(joined, grid, **self._as_keywords(), bands=constraints.bands, progress=progress)

    def for_tiles(self, survey: Survey, grid: Grid, progress: Progress) -> Curves:
        some, window = pilot(survey, grid)
        whole = replace(self, mask=None)
        return whole.for_folds(whole.fit(some, window, progress=progress))

    def on_larger_cells(self, factor: float) -> Curves:
        return replace(self, element_size=self.element_size and factor * self.element_size)

    def for_folds(self, surface: Surface) -> Curves:
        chosen = ("element_size", "smoothing", "tension_length", "margin")
        return replace(self, **{name: getattr(surface.unwrapped(), name) for name in chosen})


@with_large_stack
def fit(
    survey: Survey,
    grid: Grid,
    continuity: int = 1,
    order: int = 2,
    *,
    element_size: float | None = None,
    smoothing: float | None = None,
    tension_length: float | None = None,
    margin: int | None = None,
    mask: Polygons | None = None,
    bands: Callable[[Grid], Bounds] | None = None,
    progress: Progress = QUIET,
) -> CurveSurface:
    """`Curves` and `Constraints` describe the options."""
    _require_orders(continuity, order)
    require_length(element_size, "element size")
    require_length(tension_length, "tension length")
    require_smoothing(smoothing)
    require_margin(margin, "elements")
    extent = _union(survey.extent, grid)
    if mask is not None:
        survey, extent = _near_mask(survey, extent, mask)
    aspect = ground_aspect(survey.points.ellipsoid, extent, progress)
    if survey.points.ellipsoid is not None and (element_size or 0) > max(2 * max(extent.width, extent.height), 1):
        raise InputError(
            f"The element size is {element_size:g}, but the CRS is in degrees. "
            f"For that many metres, give about {(element_size or 0) / 111_000:.2g}."
        )
    data = Data.of(_on_the_ground(survey, extent, aspect), order)
    data.trend.warn_if_flat(2, progress)
    if repeats := len(survey.points) - len(np.unique(survey.points.x + 1j * survey.points.y)):
        progress.info(f"{repeats:,} points are at repeated positions. The surface is fitted to their weighted mean.")
    box = Extent(0, aspect * extent.width, -extent.height, 0)
    size = element_size or _automatic_size(data, box, continuity, _AUTOMATIC_SIZE)
    if margin is None:
        # A free edge overshoots more than a plate that carries on.
        margin = 0 if element_size else math.ceil(min(3 * data.spacing, max(box.width, box.height) / 8) / size - 1e-6)
    box = Extent(*(np.array(box) + margin * size * np.array([-1, 1, -1, 1])))
    length = float(data.survey.lines.segment_lengths().sum()) / size + len(survey.points)
    solver.require_room(*Mesh.shape_over(box, size), continuity, length)
    mesh = Mesh.covering(box, size, continuity)
    energy = _energy(data, mesh, box, smoothing, tension_length, progress.part(0, 0.6))
    progress = progress.part(0.6 * (smoothing is None), 1)

    fidelity = data.fidelity(mesh, data.survey.lines, data.survey.points, progress)
    terms = energy.terms(mesh, data.is_determined)
    span = float(np.ptp(data.samples.value))
    trend = data.trend_on(mesh)
    on_map = replace(mesh, west=extent.west + box.west / aspect, north=extent.north + box.north, width=size / aspect)
    active = elements_near(mask, on_map, max(margin, math.ceil(2 * data.spacing / size)), order) if mask else None
    if active is not None:
        progress.info(f"Only the {np.count_nonzero(active):,} elements in and near the mask are used.")

    def solve(more: list[Fidelity], tolerance: float, start: Floats | None, inner: Progress) -> Floats:
        if span == 0:
            return np.zeros(trend.shape)
        total = Fidelity.total([fidelity, *more]) if more else fidelity
        if active is not None:
            return solve_on(active, mesh, total, terms, inner)
        return solver.Problem(mesh.down, mesh.across, total, order, inner).solve(terms, tolerance * span, inner, start)

    if bands is None:
        return CurveSurface(
            MeshSurface(on_map, solve([], _TOLERANCE, None, progress) + trend, active), on_map, energy, margin
        )
    bounds = bands(grid)
    stiffness = max(energy.in_elements(size), 0.1)
    unknowns = solve_within(solve, on_map, trend, grid, bounds, stiffness, span, progress)
    return CurveSurface(
        BoundedSurface(MeshSurface(on_map, unknowns + trend, active), grid, bounds), on_map, energy, margin
    )


def _energy(
    data: Data, mesh: Mesh, box: Extent, smoothing: float | None, tension_length: float | None, progress: Progress
) -> Energy:
    size = mesh.height
    order = data.order
    if smoothing is None:
        continuity = max(order - 1, 1)
        trial = Mesh.covering(box, max(size, _trial_size(data, box, continuity)), continuity)
        energy = choose_energy(data, trial, size, progress)
        energy = replace(energy, tension_length=tension_length or energy.tension_length)
    else:
        energy = Energy(smoothing, order, tension_length)
    least = _LEAST_SMOOTHING[mesh.down.size * mesh.across.size <= solver.DIRECT_SIZE]
    if energy.in_elements(size) < least:
        energy = replace(energy, smoothing=least * size ** (2 * order - 1))
        progress.info("The smoothing is raised to the least that this mesh can be solved with.")
    tension = f", and the tension length is {energy.tension_length:.6g}" if energy.tension_length else ""
    progress.info(f"The mesh has {mesh} of size {size:g}. The smoothing ε is {energy.smoothing:.6g}{tension}.")
    return energy


def _require_orders(continuity: int, order: int) -> None:
    if continuity not in range(4):
        raise InputError(f"The continuity is {continuity}. Give 0, 1, 2 or 3.")
    if order not in range(1, min(continuity + 2, 4) + 1):
        raise InputError(
            f"The order is {order}, and elements of continuity {continuity} take 1 to {min(continuity + 2, 4)}. "
            "Lower the order, or raise the continuity."
        )


def _union(data: Extent, grid: Grid) -> Extent:
    """To the east and south the pixels' centres are enough, so that a grid's rounding adds no elements."""
    east = max(data.east, float(grid.x[-1]))
    south = min(data.south, float(grid.y[-1]))
    return Extent(min(data.west, grid.west), east, south, max(data.north, grid.north))


def _near_mask(survey: Survey, extent: Extent, mask: Polygons) -> tuple[Survey, Extent]:
    """The data and the part of `extent` that are within three spacings of the box round the mask, if any data are."""
    spacing = survey.spacing()
    wide = np.array(mask.rings.vertices.extent) + 3 * spacing * np.array([-1, 1, -1, 1])
    box = Extent(*np.append(np.clip(wide[:2], *extent[:2]), np.clip(wide[2:], *extent[2:])))

    near = survey.within(box)
    is_enough = (
        len(near.points) + len(near.lines.part) >= 10 and box.width * box.height < 0.8 * extent.width * extent.height
    )
    return (near, box) if is_enough else (survey, extent)


def _on_the_ground(survey: Survey, extent: Extent, aspect: float) -> Survey:
    def moved(samples: Samples) -> Samples:
        return samples.replace(x=aspect * (samples.x - extent.west), y=samples.y - extent.north, ellipsoid=None)

    return survey.mapped(moved)


def _automatic_size(data: Data, box: Extent, continuity: int, most: int) -> float:
    """A round size that gives some eight unknowns between lines, or three between points, within `most` in all."""
    unknowns = 8 if len(data.survey.lines.vertices) else 3
    size = round_sizes((continuity + 1) * min(data.spacing / unknowns, max(box.width, box.height) / 40))[0]
    while math.prod((continuity + 1) * (count + 1) for count in Mesh.shape_over(box, size)) > most:
        size = round_sizes(1.01 * size)[1]
    return size


def _trial_size(data: Data, box: Extent, continuity: int) -> float:
    """Held-out points lie about a spacing from the rest, so two unknowns in that distance tell enough."""
    size = _automatic_size(data, box, continuity, _TRIAL_SIZE)
    if len(data.survey.lines.vertices):
        return size
    return max(size, (continuity + 1) * min(data.spacing / 2, max(box.width, box.height) / 30))
