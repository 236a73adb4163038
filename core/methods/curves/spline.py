"""From lines to the smoothing Dᵐ-spline of eq. 18."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...data.grid import Extent, Grid
from ...data.pilot import pilot
from ...data.polygons import Polygons
from ...data.rounding import counted
from ...data.survey import Survey
from ...model.bounds import BoundedSurface, Bounds
from ...model.constraints import Constraints
from ...model.method import Method
from ...model.surface import Surface
from ...model.task import Task
from ...model.tiling import Tiling
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.options import require_length, require_margin, require_smoothing
from ...runtime.progress import QUIET, Progress
from ...runtime.threads import with_large_stack
from . import sizes, solver
from .data import Data, Energy
from .domain import elements_near, solve_on
from .fidelity import Fidelity
from .ground import Ground
from .mesh import Mesh, MeshSurface
from .smoothing import choose_energy
from .springs import solve_within

# As a share of the data's range.
_TOLERANCE = 1e-5
# The least ε, in elements, that the direct and the iterative solver can cope with.
_LEAST_DIRECT_SMOOTHING = 1e-9
_LEAST_ITERATIVE_SMOOTHING = 1e-4
# In elements. Springs that were weaker than for this ε would not hold the surface within its bands.
_LEAST_STIFFNESS = 0.1
# Elements are kept so many spacings of the data beyond a mask, so that its edge does not bend the surface.
_SPACINGS_BEYOND_MASK = 2
_HIGHEST_CONTINUITY = 3
_HIGHEST_ORDER = 4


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

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """Each tile has the mesh and the smoothing that are chosen on a part of the survey near its middle."""
        part, window = pilot(survey, grid)
        unmasked = replace(self, mask=None)
        return _CurveTiling(unmasked.for_folds(unmasked.fit(part, window, progress=progress)))

    def for_folds(self, surface: Surface) -> Curves:
        """With the mesh and the smoothing that were chosen for `surface`."""
        fitted = surface.unwrapped()
        assert isinstance(fitted, CurveSurface)
        return replace(
            self,
            element_size=fitted.element_size,
            smoothing=fitted.smoothing,
            tension_length=fitted.tension_length,
            margin=fitted.margin,
        )

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return self._through(survey.with_points_joined(progress), grid, constraints.bands, progress)

    @with_large_stack
    def _through(
        self, survey: Survey, grid: Grid, bands: Callable[[Grid], Bounds] | None, progress: Progress
    ) -> CurveSurface:
        self._require_sound_options()
        survey, ground = Ground.under(survey, grid, self.mask, progress)
        ground.require_not_metres(self.element_size)
        data = Data.of(ground.placed(survey), self.order)
        data.trend.warn_if_flat(2, progress)
        repeats = len(survey.points) - len(np.unique(survey.points.x + 1j * survey.points.y))
        if repeats:
            progress.info(
                f"{counted(repeats, 'point is', 'points are')} at repeated positions. "
                "The surface is fitted to their weighted mean."
            )

        size = self.element_size or sizes.automatic_size(data, ground.box, self.continuity)
        margin = self.margin
        if margin is None:
            margin = 0 if self.element_size else sizes.automatic_margin(data, ground.box, size)
        box = ground.box.grown(margin * size)
        elements_with_data = float(data.survey.lines.segment_lengths().sum()) / size + len(survey.points)
        solver.require_room(*Mesh.shape_over(box, size), self.continuity, elements_with_data)
        mesh = Mesh.covering(box, size, self.continuity)
        on_map = ground.on_map(mesh, box)

        energy = self._energy(data, mesh, box, progress.part(0, 0.6))
        if self.smoothing is None:
            progress = progress.part(0.6, 1)
        fidelity = data.fidelity(mesh, data.survey.lines, data.survey.points, progress)
        terms = energy.terms(mesh, data.is_determined)
        span = float(np.ptp(data.samples.value))
        trend = data.trend_on(mesh)

        active = None
        if self.mask:
            reach = max(margin, math.ceil(_SPACINGS_BEYOND_MASK * data.spacing / size))
            active = elements_near(self.mask, on_map, reach, self.order)
        if active is not None:
            progress.info(f"Only the {np.count_nonzero(active):,} elements in and near the mask are used.")

        def solve(springs: list[Fidelity], tolerance: float, start: Floats | None, inner: Progress) -> Floats:
            if span == 0:
                return np.zeros(trend.shape)
            total = Fidelity.total([fidelity, *springs]) if springs else fidelity
            if active is not None:
                return solve_on(active, mesh, total, terms, inner)
            problem = solver.Problem(mesh.down, mesh.across, total, self.order, inner)
            return problem.solve(terms, tolerance * span, inner, start)

        if bands is None:
            unknowns = solve([], _TOLERANCE, None, progress)
            return CurveSurface(MeshSurface(on_map, unknowns + trend, active), on_map, energy, margin)
        bounds = bands(grid)
        stiffness = max(energy.in_elements(size), _LEAST_STIFFNESS)
        unknowns = solve_within(solve, on_map, trend, grid, bounds, stiffness, span, progress)
        bounded = BoundedSurface(MeshSurface(on_map, unknowns + trend, active), grid, bounds)
        return CurveSurface(bounded, on_map, energy, margin)

    def _require_sound_options(self) -> None:
        if self.continuity not in range(_HIGHEST_CONTINUITY + 1):
            raise InputError(f"The continuity is {self.continuity}. Give 0, 1, 2 or 3.")
        highest = min(self.continuity + 2, _HIGHEST_ORDER)
        if self.order not in range(1, highest + 1):
            raise InputError(
                f"The order is {self.order}, and elements of continuity {self.continuity} take 1 to {highest}. "
                "Lower the order, or raise the continuity."
            )
        require_length(self.element_size, "element size")
        require_length(self.tension_length, "tension length")
        require_smoothing(self.smoothing)
        require_margin(self.margin, "elements")

    def _energy(self, data: Data, mesh: Mesh, box: Extent, progress: Progress) -> Energy:
        """The smoothing and the tension length as they are given, or else as they are chosen on a coarser mesh."""
        size = mesh.height
        if self.smoothing is None:
            continuity = max(self.order - 1, 1)
            trial = Mesh.covering(box, max(size, sizes.trial_size(data, box, continuity)), continuity)
            energy = choose_energy(data, trial, size, progress)
            energy = replace(energy, tension_length=self.tension_length or energy.tension_length)
        else:
            energy = Energy(self.smoothing, self.order, self.tension_length)

        is_direct = mesh.down.size * mesh.across.size <= solver.DIRECT_SIZE
        least = _LEAST_DIRECT_SMOOTHING if is_direct else _LEAST_ITERATIVE_SMOOTHING
        if energy.in_elements(size) < least:
            energy = replace(energy, smoothing=least * size ** (2 * self.order - 1))
            progress.info("The smoothing is raised to the least that this mesh can be solved with.")
        tension = f", and the tension length is {energy.tension_length:.6g}" if energy.tension_length else ""
        progress.info(f"The mesh has {mesh} of size {size:g}. The smoothing ε is {energy.smoothing:.6g}{tension}.")
        return energy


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
    """The surface that follows the survey's lines and points on `grid`. `Curves` and `Constraints` give the options."""
    method = Curves(
        continuity=continuity,
        order=order,
        element_size=element_size,
        smoothing=smoothing,
        tension_length=tension_length,
        margin=margin,
        mask=mask,
    )
    return method._through(survey, grid, bands, progress)


@dataclass(frozen=True)
class _CurveTiling(Tiling):
    """Its method has all that could be chosen already fixed."""

    method: Curves

    def fit_coarse(self, task: Task, factor: int) -> Surface:
        assert self.method.element_size is not None
        coarser = replace(self.method, element_size=factor * self.method.element_size)
        return Tiling(coarser).fit_coarse(task, factor)
