"""Other gridders, with their defaults, on a hold-out split."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from grass_peer import v_surf_rst
from harness import shell_seconds
from holdout import Split
from osgeo import gdal

from drumhead.core.runtime.threads import thread_count


def grass(split: Split, scratch: Path) -> tuple[np.ndarray, float]:
    """The raster of v.surf.rst, and its seconds."""
    line = split.line if split.is_contours else None
    rasters, taken = v_surf_rst(
        scratch, split.given, split.grid.extent, split.pixel, f"nprocs={thread_count()}", line=line
    )
    return rasters["elevation"], taken


def gmt_surface(split: Split, tension: float, scratch: Path, rows: np.ndarray | None = None) -> np.ndarray:
    grid = split.grid
    np.savetxt(scratch / "given.xyz", split.given if rows is None else rows)
    region = f"-R{grid.x[0]}/{grid.x[-1]}/{grid.y[-1]}/{grid.y[0]} -I{split.pixel}"
    shell_seconds(f"gmt blockmedian given.xyz {region} | gmt surface {region} -T{tension} -Ggmt.nc=nd", scratch)
    return gdal.Open(str(scratch / "gmt.nc")).ReadAsArray()
