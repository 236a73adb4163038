"""A surface made to drain at its pixels: flat lakes, falling streams, and only the sinks that the data call for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.bounds import Bounds
from ...model.constraints import BreakLines, Constraints, Lakes
from ...model.contours import bands
from ...model.gridded import GriddedSurface
from ...model.method import Method
from ...model.surface import Surface
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...steps.wrappers import BetweenContours, Wrapper
from .descent import Descent, reader_at
from .network import Network
from .sinks import Basins
from .valleys import InValleys

_MOST_NESTED_SINKS = 12
_BYTES_A_CELL = 200


class DrainedSurface(Surface):
    """`sinks` are the pits that remain, with their heights as values, and `depths` how far each lies below its rim."""

    inner: Surface

    def __init__(self, inner: Surface, change: Surface, lakes: Lakes | None, sinks: Samples, depths: Floats) -> None:
        self.inner = inner
        self._change = change
        self._lakes = lakes
        self.sinks = sinks
        self.depths = depths
        self.water_levels = tuple(level for level, _ in lakes.each()) if lakes else ()

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        layers = self.inner.evaluate(x, y, derivatives) + np.nan_to_num(self._change.evaluate(x, y, derivatives))
        for level, lake in self._lakes.each() if self._lakes else ():
            _flatten(layers, lake.contains(x, y), level)
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        layers = self.inner.evaluate_grid(grid, derivatives) + np.nan_to_num(
            self._change.evaluate_grid(grid, derivatives)
        )
        for level, lake in self._lakes.each() if self._lakes else ():
            _flatten(layers, lake.covers(grid), level)
        return layers


def _flatten(layers: Floats, where: Flags, level: float) -> None:
    layers[0, where] = level
    layers[1:, where] = 0.0


@dataclass(frozen=True, repr=False)
class Drained(Wrapper):
    """`doubt` is the height by which the ground between the data may well be wrong. Smaller conflicts go unreported."""

    doubt: float = 0.0
    stay_between_contours: bool = False
    remove_sinks: bool = True

    @property
    def name(self) -> str:
        return "dem"

    def require_able(self, constraints: Constraints) -> None:
        InValleys(self.method).require_able(constraints)

    def require_room(self, grid: Grid) -> None:
        self.method.require_room(grid)
        grid.require_room(lambda rows, columns: _BYTES_A_CELL * rows * columns)

    def for_folds(self, surface: Surface) -> Method:
        return InValleys(self.method.for_folds(surface), self.doubt)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        shaped: Method = InValleys(self.method, self.doubt)
        shaped = BetweenContours(shaped) if self.stay_between_contours else shaped
        lakes = constraints.lakes
        if lakes is not None:
            lakes = self._with_levels(lakes, survey, grid, constraints, progress.part(0, 0.2))
            survey, constraints = self._held_by_shores(lakes, survey, constraints, progress)
        inner = shaped.fit(survey, grid, constraints, progress.part(0.2 * bool(lakes), 0.7))
        before = inner.on(grid)
        is_lake = np.zeros(grid.shape, bool)
        heights = before.copy()
        for level, lake in lakes.each() if lakes else ():
            covered = lake.covers(grid)
            heights[covered], is_lake = level, is_lake | covered
        bounds = (
            bands(survey.with_points_joined(progress.muted()), grid, progress.muted())
            if self.stay_between_contours
            else None
        )
        heights = self._drained(heights, is_lake, bounds, survey, grid, constraints.streams, progress.part(0.7, 1))
        basins = Basins(heights, is_lake)
        row, column = np.divmod(basins.pits[1:], grid.columns)
        sinks = Samples(grid.x[column], grid.y[row], heights[row, column])
        progress.info(f"The DEM is left with {len(sinks):,} {'sink' if len(sinks) == 1 else 'sinks'}.")
        change = GriddedSurface(grid, np.nan_to_num(heights - before))
        return DrainedSurface(inner, change, lakes, sinks, basins.spills[1:] - sinks.value)

    def _drained(
        self,
        heights: Floats,
        is_lake: Flags,
        bounds: Bounds | None,
        survey: Survey,
        grid: Grid,
        streams: Lines | None,
        progress: Progress,
    ) -> Floats:
        fall = max(2e-3 * self.doubt, 1e-6 * float(np.nanmax(np.abs(heights))))
        before = heights.copy()
        spots = survey.with_points_joined(progress.muted()).points if self.stay_between_contours else survey.samples
        network = Network.of(streams, grid) if streams else None
        if network is not None and not len(network.links):
            progress.warn("No stream lies within the extent. Check the streams' position and CRS.")
            network = None
        if network is not None:
            reader = reader_at(network.places, grid.shape)
            along = reader @ heights.ravel()
            flows = network.downstream(np.nan_to_num(along, nan=float(np.nanmax(heights))), grid, 2 * self.doubt)
            flows = flows[~np.isnan(along[flows]).any(axis=1)]
            descent = Descent(network.places, flows, is_lake)

        def without_sinks(fixed: Flags, said: Progress) -> Floats:
            basins = self._without_real_sinks(heights, fixed, bounds, spots, grid, progress)
            if len(basins.pits) > 1:
                said.info(f"Removing the sinks that the data do not call for, {len(basins.pits) - 1:,} in all.")
            return np.where(np.isnan(heights), np.nan, basins.drained(fixed))

        if network is not None:
            descent.enforce(heights, fall, progress.part(0, 0.5))
        if self.remove_sinks:
            heights = without_sinks(is_lake, progress)
        if self.remove_sinks and network is not None:
            # That has disturbed the streams. Once they are mended, the shallow pits beside them are filled, and
            # those at their loose ends are let out.
            descent.enforce(heights, fall, progress.part(0.5, 1))
            heights = without_sinks(is_lake | descent.pixels, progress.muted())
            heights = without_sinks(is_lake, progress.muted())
        if network is not None:
            along = reader @ heights.ravel()
            strain = np.abs(along - reader @ before.ravel())
            strain[flows[:, 1]] += np.maximum(along[flows[:, 1]] - along[flows[:, 0]], 0)
            row, column = network.places.T
            places = Samples(
                grid.west + (column + 0.5) * grid.pixel_width,
                grid.north - (row + 0.5) * grid.pixel_height,
                np.nan_to_num(strain),
            )
            self._report(
                "Streams contradict the heights, which were changed to let them fall",
                places,
                grid.pixel_height * 20,
                progress,
            )
        return heights

    def _without_real_sinks(
        self, heights: Floats, is_lake: Flags, bounds: Bounds | None, spots: Samples, grid: Grid, progress: Progress
    ) -> Basins:
        """The basins, with an outlet at the bottom of each hollow that a closed contour or a low spot height shows."""
        outlets = is_lake.copy()
        spots = spots[grid.contains(spots.x, spots.y)]
        # A spot height among contours is put there on purpose, while one of many points may be noise.
        cell = grid.cell_of(spots.x, spots.y)
        margin = self.doubt * (0.1 if self.stay_between_contours else 1)
        for _ in range(_MOST_NESTED_SINKS):
            progress.check()
            basins = Basins(heights, outlets)
            bottoms = heights.ravel()[basins.pits]
            spill = basins.spills[basins.label[cell]]
            is_real = np.zeros(len(bottoms), bool)
            is_real[basins.label[cell][np.maximum(spots.value, heights.ravel()[cell]) < spill - margin]] = True
            if bounds is not None and bounds.summits is not None:
                is_real |= bounds.summits.ravel()[basins.pits] & (
                    bounds.upper.ravel()[basins.pits] <= basins.spills + 0.1 * self.doubt
                )
            real: Integers = np.flatnonzero(is_real)
            if not len(real):
                break
            # Pits that fill to one level lie in one hollow, and the others may well drain into its deepest.
            real = real[np.argsort(bottoms[real], kind="stable")]
            outlets.ravel()[basins.pits[real[np.unique(basins.spills[real], return_index=True)[1]]]] = True
        else:
            outlets.ravel()[basins.pits[is_real]] = True
            basins = Basins(heights, outlets)
        return basins

    def _with_levels(
        self, lakes: Lakes, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress
    ) -> Lakes:
        """A lake with no level gets the median height of its shore, on a surface that knows nothing of the lakes."""
        levels = np.array(lakes.levels, float)
        surface = None
        for number, lake in lakes.polygons.each():
            if np.isnan(levels[number]) and grid.contains(lake.rings.vertices.x, lake.rings.vertices.y).any():
                surface = surface or InValleys(self.method).fit(survey, grid, constraints, progress.muted())
                shore = Survey.of_lines(lake.rings).samples_for(grid)
                heights = surface.at(shore.x, shore.y)
                if np.isnan(heights).all():
                    raise InputError(
                        f"The lake at {_place(shore, 0)} is cut off from the data. Give its level in LAKE_FIELD."
                    )
                levels[number] = np.nanmedian(heights)
                progress.info(f"The lake at {_place(shore, 0)} gets the level of its shore, {levels[number]:.6g}.")
        return Lakes(lakes.polygons, levels)

    def _held_by_shores(
        self, lakes: Lakes, survey: Survey, constraints: Constraints, progress: Progress
    ) -> tuple[Survey, Constraints]:
        """The survey less its samples on the water, and the constraints with each shore as a break line."""
        given = constraints.breaklines or BreakLines()
        samples = survey.samples
        shores = given.with_heights
        misses = np.zeros(len(samples))
        is_wet = np.zeros(len(samples), bool)
        for level, lake in lakes.each():
            ring = replace(lake.rings, vertices=lake.rings.vertices.replace(value=np.full(len(lake.rings.part), level)))
            shores = shores.joined(ring) if shores else ring
            inside = lake.contains(samples.x, samples.y)
            misses[inside], is_wet = np.abs(samples.value[inside] - level), is_wet | inside
        self._report(
            "Heights within a lake differ from its level, which was kept",
            samples.replace(value=misses),
            4 * survey.spacing(),
            progress,
        )
        dry = ~is_wet
        count = len(survey.points)
        survey = Survey(survey.points[dry[:count]], survey.lines, survey.along and survey.along[dry[count:]])
        return survey, replace(constraints, breaklines=replace(given, with_heights=shores))

    def _report(self, what: str, misses: Samples, apart: float, progress: Progress) -> None:
        """Warn of the places, at least about so far `apart`, whose values are clearly beyond doubt."""
        misses = misses[misses.value > 2 * self.doubt + 1e-9]
        misses = misses[np.argsort(-misses.value, kind="stable")]
        if misses:
            worst = np.sort(
                np.unique(Grid.covering(misses.extent, apart).cell_of(misses.x, misses.y), return_index=True)[1]
            )
            places = "; ".join(f"by {misses.value[k]:.3g} at {_place(misses, k)}" for k in worst[:5])
            progress.warn(f"{what}: {places}" + f"; and at {len(worst) - 5:,} more" * (len(worst) > 5) + ".")


def _place(samples: Samples, index: int) -> str:
    return f"x {samples.x[index]:.8g}, y {samples.y[index]:.8g}"
