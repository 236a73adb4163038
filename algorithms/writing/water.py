"""What is measured on a lake's bed: depth contours, area and volume."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy import ndimage

from ...core import InputError, Lines, Progress
from ...core.data.rounding import round_sizes, spelled
from ...core.job.result import Result
from ...core.water.lake import Bed, grid_over
from ...core.water.storage import Storage, ground_areas
from ..framework.tool import Results
from ..reading.crs import projection_of
from ..reading.inputs import Inputs
from .contours import traced
from .layer import LayerOutput

_MOST_LEVELS = 2000


def write_water(
    result: Result,
    inputs: Inputs,
    level: float,
    interval: float | None,
    layers: dict[str, LayerOutput],
    progress: Progress,
) -> Results:
    """For all the water within the shore, whatever the raster's extent."""
    assert inputs.shore is not None
    bed = cast(Bed, result.method)
    grid = grid_over(inputs.shore, result.grid)
    depths = bed.down * (result.surface.on(grid) - bed.zero)
    is_wet = inputs.shore.covers(grid)
    areas = ground_areas(grid, result.survey.points.ellipsoid, projection_of(inputs.reprojection))
    # Pixels along the shore are only partly wet, so they are scaled to the polygons' own area.
    areas *= inputs.shore.area() / (is_wet.sum() * grid.pixel_width * grid.pixel_height)
    storage = Storage(depths[~np.isnan(depths)], areas[~np.isnan(depths)])
    (area, volume) = storage.below(0)
    deepest = float(storage.depths.max())
    progress.info(
        f"The water covers {spelled(area)} m², and is up to {spelled(deepest)} deep. "
        f"With depths in metres, it holds {spelled(volume)} m³."
    )
    interval = interval or round_sizes(deepest / 6 or 1)[0]
    if deepest > _MOST_LEVELS * interval:
        raise InputError(f"An INTERVAL of {interval:g} gives over {_MOST_LEVELS:,} levels. Give a larger one.")
    steps = (interval * np.arange(int(deepest / interval) + 1)).round(12)
    table = np.append(steps, [deepest] * bool(deepest > steps[-1]))
    left = np.array([storage.below(depth) for depth in table])
    results = layers["STORAGE"].write_table(
        {"level": level - table, "depth": table, "area": left[:, 0], "volume": left[:, 1]}, progress
    )
    if layers["CONTOURS"].is_wanted:
        # Where the bed meets the water at the shore, the contours are closed.
        is_shore = ndimage.binary_dilation(is_wet, np.ones((3, 3))) & ~is_wet & bed.fix_shore
        lines = traced(np.where(is_shore, 0, depths), grid, steps[1:])
        depth = lines.vertices.value[lines.starts()]
        lines = Lines(lines.vertices.replace(value=level - lines.vertices.value), lines.part)
        results |= layers["CONTOURS"].write_lines(lines, {"depth": depth, "level": level - depth}, inputs.crs, progress)
    return results | {"AREA": area, "VOLUME": volume, "MEAN_DEPTH": volume / area, "MAX_DEPTH": deepest}
