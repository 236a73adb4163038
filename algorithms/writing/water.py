"""The layers that describe the water above a bed: its depth contours, and its area and volume by level."""

from __future__ import annotations

import numpy as np

from ...core import Lines, Progress
from ...core.data.rounding import round_sizes
from ...core.runtime.arrays import Floats
from ...core.water.lake.storage import Storage
from ..framework.tool import Results
from ..reading.crs import Crs
from .contours import multiples_of, traced
from .layer import LayerOutput

# By default there are at least so many intervals down to the greatest depth.
_FEWEST_INTERVALS = 6


def write_water(
    storage: Storage,
    level: float,
    interval: float | None,
    layers: dict[str, LayerOutput],
    crs: Crs,
    progress: Progress,
) -> Results:
    """Write STORAGE and CONTOURS, at every `interval` of depth below water that stands at `level`."""
    depths = _round_depths(storage.max_depth, interval)
    results = layers["STORAGE"].write_table(_storage_table(storage, level, depths), progress)
    if layers["CONTOURS"].is_wanted:
        lines = traced(storage.depths_with_shore(), storage.grid, depths[1:])
        depth = lines.vertices.value[lines.starts()]
        at_their_levels = Lines(lines.vertices.replace(value=level - lines.vertices.value), lines.part)
        columns = {"depth": depth, "level": level - depth}
        results |= layers["CONTOURS"].write_contours(at_their_levels, columns, crs, progress)
    return results


def _round_depths(deepest: float, interval: float | None) -> Floats:
    """The multiples of the interval, from 0 down to the greatest depth."""
    if interval is None:
        interval, _ = round_sizes(deepest / _FEWEST_INTERVALS or 1)
    return multiples_of(interval, 0, deepest)


def _storage_table(storage: Storage, level: float, depths: Floats) -> dict[str, Floats]:
    """It ends at the greatest depth, where nothing is left."""
    if storage.max_depth > depths[-1]:
        depths = np.append(depths, storage.max_depth)
    areas, volumes = np.array([storage.below(depth) for depth in depths]).T
    return {"level": level - depths, "depth": depths, "area": areas, "volume": volumes}
