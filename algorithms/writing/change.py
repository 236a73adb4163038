"""A map of change, and its table of volumes."""

from __future__ import annotations

import numpy as np

from ...core import Progress
from ...core.change import Change, Volumes
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.crs import Crs
from ..reading.features import Features
from ..reading.stencil import Stencil
from .outputs import Outputs
from .raster import Band


def write_change(found: Change, outputs: Outputs, crs: Crs, progress: Progress) -> Results:
    """Write OUTPUT and any UNCERTAINTY."""
    for name, raster in outputs.rasters.items():
        values = found.values if name == "OUTPUT" else found.uncertainty(progress)
        try:
            raster.create(found.grid, crs, progress, [Band()])
            raster.write(0, values, progress, 1)
            raster.finish(progress)
        finally:
            raster.abandon()
    progress.advance(1)
    return {name: raster.destination for name, raster in outputs.rasters.items()}


def write_volumes(
    found: Change, outputs: Outputs, source: Source | None, zones: Stencil | None, progress: Progress
) -> Results:
    """Write TABLE: a row for each of the `zones` of a `source`, with its own fields, or else one row for it all."""
    rows = [found.total]
    own = None
    if source is not None and zones is not None and found.by_zone:
        rows = found.by_zone
        own = Features.of(source, zones.ids).fields_of(np.arange(len(rows), dtype=np.int64), progress)
        empty = sum(not row.area for row in rows)
        if empty:
            progress.warn(f"ZONES has {empty:,} of {len(rows):,} with no ground that both cover. Their volumes are 0.")
    columns = dict(zip(Volumes._fields, np.array(rows).T))
    return outputs.layers["TABLE"].write_table(columns, progress, own)
