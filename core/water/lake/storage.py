"""The area and the volume of the water above a bed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...data.areas import ground_areas
from ...data.ellipsoid import Ellipsoid, Projection
from ...data.grid import Grid
from ...model.findings import Waterline
from ...model.surface import Surface
from ...runtime.arrays import Floats
from .shore import grid_over


@dataclass(frozen=True)
class Storage:
    """The water within a `waterline`. `depths` and the pixels' `areas` have the shape of `grid`.

    Depths are in the values' unit, and NaN on land. Areas are as `ground_areas` gives them.
    """

    waterline: Waterline
    grid: Grid
    depths: Floats
    areas: Floats

    @classmethod
    def over(
        cls,
        bed: Surface,
        waterline: Waterline,
        pixels: Grid,
        ellipsoid: Ellipsoid | None,
        projection: Projection | None,
    ) -> Storage:
        """All the water above `bed`, on the lattice of `pixels` and whatever their extent."""
        shore = waterline.shore
        grid = grid_over(shore, pixels)
        # Pixels along the shore are only partly wet, so all are scaled to the polygons' own area.
        is_wet = shore.covers(grid)
        wet_pixels_area = is_wet.sum() * grid.pixel_width * grid.pixel_height
        areas = ground_areas(grid, ellipsoid, projection) * (shore.area() / wet_pixels_area)
        return cls(waterline, grid, np.where(is_wet, waterline.depths(bed.on(grid)), np.nan), areas)

    @property
    def area(self) -> float:
        """That of the water's surface."""
        return self.below(0)[0]

    @property
    def volume(self) -> float:
        """In the unit of area times that of depth."""
        return self.below(0)[1]

    @property
    def mean_depth(self) -> float:
        """The volume over the area."""
        return self.volume / self.area

    @property
    def max_depth(self) -> float:
        """That of the deepest pixel."""
        return float(np.nanmax(self.depths))

    def below(self, drawdown: float) -> tuple[float, float]:
        """The area and the volume that are left once the water has fallen so far."""
        depths, areas = self._of_the_bed
        if drawdown:
            is_wet = depths > drawdown
            depths = depths[is_wet]
            areas = areas[is_wet]
        return float(areas.sum()), float((areas * (depths - drawdown)).sum())

    def depths_with_shore(self) -> Floats:
        """With 0 in the pixels of land beside the water if the bed meets it there, so that depth contours close."""
        if not self.waterline.is_fixed:
            return self.depths
        is_wet = self.waterline.shore.covers(self.grid)
        is_shore = ndimage.binary_dilation(is_wet, np.ones((3, 3))) & ~is_wet
        return np.where(is_shore, 0, self.depths)

    @cached_property
    def _of_the_bed(self) -> tuple[Floats, Floats]:
        is_bed = ~np.isnan(self.depths)
        return self.depths[is_bed], self.areas[is_bed]
