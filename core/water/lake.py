"""The bed of a lake or a river, from soundings and a shore."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.cuts import Cuts
from ..data.grid import Grid
from ..data.polygons import Polygons
from ..data.samples import Samples
from ..data.survey import Survey
from ..methods.tension import Tension
from ..model.constraints import Constraints
from ..model.method import Method, Search
from ..model.surface import Surface
from ..runtime.arrays import Flags, Floats
from ..runtime.errors import InputError
from ..runtime.options import require_choice
from ..runtime.progress import Progress
from ..search import Choice
from ..search.choice import by_validation
from ..search.plates import Design
from ..steps.levelling import level
from ..steps.wrappers import Wrapper
from ..validation.folds import Layout

SOUNDINGS = ("auto", "depths", "heights")
# In each list the safest comes first.
_FOR_LAKES = (Design(2, 0.01), Design(0.25, 5), Design(2, 10), Design(2, 0.01, "banks", 3))
_FOR_RUNS_THAT_DISAGREE = (Design(0.25, 5), Design(2, 0.01), Design(2, 10), Design(2, 10, "banks", 3))
_FOR_RIVERS = (Design(2, 0.003, "banks", 8), Design(0.7, 0.01, "banks", 4), Design(2, 0.003))
# In cells. Rigid springs on a sounding and on the shore right beside it can leave the equations all but singular.
_LEAST_SMOOTHING = 0.1
# Water this many times longer than it is wide is a river.
_RIVER = 12
_TRIAL_CELLS = 40_000


@dataclass(frozen=True, repr=False)
class Bed(Wrapper):
    """A plate within the shore. Depth is `down` times the value less `zero`, the value at the water's level.

    `coarser` is the same plate on cells of its own, which stands in for it when data are held out.
    """

    method: Tension
    zero: float = 0.0
    down: int = 1
    fix_shore: bool = True
    is_trial: bool = False
    coarser: Tension | None = None

    def for_folds(self, surface: Surface) -> Method:
        return replace(self, method=self.coarser or self.method, is_trial=True)

    @property
    def name(self) -> str:
        return "lake"

    def require_able(self, constraints: Constraints) -> None:
        Lake().require_able(constraints)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        assert constraints.shore is not None
        shore = constraints.shore
        soundings = survey.samples
        soundings = soundings[shore.contains(soundings.x, soundings.y)]
        grid = grid_over(shore, self.method.cells(grid))
        is_wet = shore.covers(grid)
        cuts = Cuts(shore.rings, grid)
        if not soundings or not is_wet.any():
            raise InputError(
                "No sounding or no pixel lies within the shore. Check the shore's CRS, and the pixel size."
            )
        # A sounding in a creek narrower than a pixel sees only land.
        node = cuts.visible_node(soundings.x, soundings.y)
        is_seen = (node >= 0) & is_wet.ravel()[node]
        soundings = soundings[is_seen]
        node = node[is_seen]
        region = cuts.regions()[0]
        if unsounded := np.count_nonzero(is_wet & ~np.isin(region, region.ravel()[node])):
            fate = "a depth of 0" if self.fix_shore else "no value"
            progress.warn(f"Pixels of water that are cut off from all the soundings get {fate}: {unsounded:,} in all.")
        plate = replace(self.method, cell_size=None)
        held = Constraints(barriers=shore.rings)
        if self.fix_shore:
            is_wet.ravel()[node] = False
            rim = _waterline(cuts, is_wet, self.zero, soundings)
            # However much the soundings are smoothed, the shore is held firmly.
            weight = soundings.weight / np.median(soundings.weight) if soundings else np.zeros(0)
            sigma = np.sqrt(
                np.append(np.maximum(plate.smoothing / weight, _LEAST_SMOOTHING), np.full(len(rim), _LEAST_SMOOTHING))
            )
            soundings = soundings.joined(rim).replace(sigma=sigma)
            plate = replace(plate, smoothing=float(np.median(sigma) ** 2))
        # Cutting a trial off at the water's level is far quicker than resting it there, and scores much the same.
        if not self.is_trial:
            held = replace(held, lower=self.zero) if self.down > 0 else replace(held, upper=self.zero)
        # The land is meant to be cut off.
        quiet = replace(progress, warn=lambda text: None if "arriers cut" in text else progress.warn(text))
        return _Within(plate.fit(soundings, grid, held, quiet), shore, self)


class _Within(Surface):
    inner: Surface

    def __init__(self, inner: Surface, shore: Polygons, bed: Bed) -> None:
        self.inner = inner
        self._shore = shore
        self.water_levels = (bed.zero,)
        self.grows_down = bed.down > 0

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        layers = np.where(self._shore.contains(x, y), self.inner.evaluate(x, y, derivatives), np.nan)
        layers[0] = (np.maximum if self.grows_down else np.minimum)(layers[0], self.water_levels[0])
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return np.where(self._shore.covers(grid), self.inner.evaluate_grid(grid, derivatives), np.nan)


@dataclass(frozen=True, repr=False)
class Lake(Search):
    """A bed within the constraint `shore`, under water that stands at `shore_value`. It has the soundings' own sense.

    `soundings` says whether they are "depths" below the water, of either sign, or "heights" of the bed.
    With `fix_shore` the bed meets the water at the shore.
    """

    HONOURS = frozenset({"shore"})

    shore_value: float = 0.0
    fix_shore: bool = True
    soundings: str = "auto"

    def __post_init__(self) -> None:
        require_choice(self.soundings, SOUNDINGS, "kind of sounding")

    def require_able(self, constraints: Constraints) -> None:
        if constraints.shore is None:
            raise InputError("A bed needs a shore. Give polygons as the constraint 'shore'.")
        super().require_able(constraints)

    def require_room(self, grid: Grid) -> None:
        Tension(steering="banks").require_room(grid)

    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        assert constraints.shore is not None
        shore = constraints.shore
        samples = survey.samples_for(grid)
        samples = samples[shore.contains(samples.x, samples.y)]
        if not samples:
            raise InputError("No sounding lies within the shore. Check both layers' positions and CRS.")
        zero, down = self._sense(samples, shore, progress)
        whole = grid_over(shore, grid)
        width = shore.width()
        designs: tuple[Design, ...] = _FOR_RIVERS if shore.area() > _RIVER * width**2 else _FOR_LAKES
        layout = Layout.of(samples)
        if designs is _FOR_LAKES and _runs_disagree(layout, progress):
            designs = _FOR_RUNS_THAT_DISAGREE
        # The spacing is that over the water, which may be a small part of the map.
        wet_spacing = layout.spacing * min(shore.area() / (whole.extent.width * whole.extent.height), 1) ** 0.5
        layout = replace(layout, spacing=min(wet_spacing, width * layout.metres_a_unit) or width * layout.metres_a_unit)
        cell = max(grid.pixel_height, min(whole.pixel_height * math.sqrt(whole.cells / _TRIAL_CELLS), width / 12))

        folds = 5 if len(samples) > 500 else 2
        trials: list[Method] = [Bed(_plate(each, layout, cell), zero, down, self.fix_shore, True) for each in designs]
        coarse = Grid.covering(whole.extent, cell)
        why = "It is the usual choice for such water"
        choice = by_validation(trials, why, layout, Survey.of_points(samples), coarse, constraints, progress, folds)
        # Cells of two pixels, or far finer than the gaps between soundings, hardly change the errors in those gaps.
        fold_cell = min(cell, max(2 * grid.pixel_height, layout.spacing / layout.metres_a_unit / 6))

        def in_full(trial: Method) -> Bed:
            design = designs[trials.index(trial)]
            coarser = replace(_plate(design, layout, fold_cell), cell_size=fold_cell)
            plate = _plate(design, layout, grid.pixel_height)
            return Bed(plate, zero, down, self.fix_shore, coarser=coarser if fold_cell > grid.pixel_height else None)

        choice = choice.wrapped(in_full)
        choice.announce(progress)
        return choice

    def _sense(self, samples: Samples, shore: Polygons, progress: Progress) -> tuple[float, int]:
        """The value at the water's level, and 1 if values grow downwards or else −1.

        Some soundings are always shallow, so the likelier reading is the one that puts them nearer to the surface.
        """
        value = samples.value
        water = self.shore_value
        low, middle, high = np.percentile(value, [2, 50, 98])
        # How far the shallowest are from the surface. Lying above it is far less likely than lying below.
        as_depths, as_heights = (max(gap, -4 * gap) for gap in (low if middle > 0 else -high, water - high))
        if self.soundings != "auto" or water == 0:
            are_depths = self.soundings != "heights"
        else:
            are_depths = middle > water > 0 or as_depths + (high - low) / 2 < as_heights
            if middle < water and abs(as_depths - as_heights) < high - low:
                are_depths = _grow_from(shore, samples) if middle > 0 else are_depths
                taken, other = ("depths", "heights") if are_depths else ("heights", "depths")
                progress.warn(
                    f"The soundings could be depths, or heights of the bed under water at {water:g}. They are taken "
                    f"to be {taken}. If that is wrong, set SOUNDINGS to '{other}'."
                )
        if are_depths:
            zero, down, kind = (0.0, 1, "depths, positive down") if middle > 0 else (0.0, -1, "depths, negative down")
        else:
            zero = water
            down = -1
            kind = f"heights of the bed, under water at {water:g}"
        progress.info(f"The soundings are taken to be {kind}.")
        if down * (middle - zero) < 0:
            raise InputError(f"As {kind}, most of the soundings lie above the water. Check SHORE_VALUE and SOUNDINGS.")
        if len(value) > 10 and min(abs(low - zero), abs(high - zero)) > 5 * (high - low) > 0:
            progress.warn(
                f"The soundings are taken to be {kind}, but none is near the surface: they run from {low:.6g} to "
                f"{high:.6g}. Check SOUNDINGS, and for heights of the bed give the water's level as SHORE_VALUE."
            )
        return zero, down


def _grow_from(shore: Polygons, soundings: Samples) -> bool:
    """Whether the values grow with the distance from the shore, as depths do and heights do not."""
    edge = shore.rings.sampled(shore.width() / 10)
    distance = cKDTree(np.c_[edge.x, edge.y]).query(np.c_[soundings.x, soundings.y])[0]
    return bool((distance - distance.mean()) @ soundings.value > 0)


def _runs_disagree(layout: Layout, progress: Progress) -> bool:
    """Whether tracks cross, and differ there by over a fiftieth of the range. Then smoothing is the safer choice."""
    if layout.unit != "lines":
        return False
    found = level(layout.samples.replace(line=layout.group), progress=progress.without_bar().muted()).crossings
    return len(found) >= 10 and bool(found.value.std() > 0.02 * np.ptp(layout.samples.value))


def _plate(design: Design, layout: Layout, cell: float) -> Tension:
    plate = design.plate(layout, cell)
    return replace(plate, smoothing=max(plate.smoothing, _LEAST_SMOOTHING), tolerance=1e-3)


def grid_over(shore: Polygons, grid: Grid) -> Grid:
    """The same lattice, over all the water and a little land."""
    box = shore.rings.vertices.extent
    (top, bottom) = grid.row_at(np.array([box.north, box.south]))
    (left, right) = grid.column_at(np.array(box[:2]))
    row = math.floor(top) - 2
    column = math.floor(left) - 2
    return grid.window(row, column, math.ceil(bottom) + 3 - row, math.ceil(right) + 3 - column)


def _waterline(cuts: Cuts, is_wanted: Flags, zero: float, like: Samples) -> Samples:
    """The nearest point of the shore to each wanted pixel beside it, however many vertices the shore has."""
    grid = cuts.grid
    found = cuts.crossings
    links = np.vstack([cuts.links[found.step], cuts.links[found.step, ::-1]])
    share = np.append(found.fraction, 1 - found.fraction)
    order = np.flatnonzero(is_wanted.ravel()[links[:, 0]])
    order = order[np.argsort(share[order], kind="stable")]
    nearest = order[np.unique(links[order, 0], return_index=True)[1]]
    # Just short of the shore, so that it is on the water's side.
    (row, column) = np.divmod(links[nearest].T, grid.columns)
    share = 0.999 * share[nearest]
    x, y = (ends[0] + share * (ends[1] - ends[0]) for ends in (grid.x[column], grid.y[row]))
    return Samples(x, y, np.full(len(x), zero), ellipsoid=like.ellipsoid)
