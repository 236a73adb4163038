"""Filling voids through qgis_process, beside gdal_fillnodata."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import tools
from checkout import QgisProcess
from harness import data_file, peak_bytes, report, seconds, shell_seconds
from osgeo import gdal

VOID = -9999


def _beside_gdal(scratch: Path) -> None:
    run = partial(QgisProcess(scratch).run, "drumhead:fill", INPUT=scratch / "in.tif", OUTPUT=scratch / "ours.tif")
    ours = seconds(run, 1)
    program = shutil.which("gdal_fillnodata.py") or "gdal_fillnodata"
    peer = shell_seconds(f"{program} -q in.tif peer.tif", scratch)
    report(f"  {ours:.1f} s beside gdal_fillnodata's {peer:.1f} s", peer / ours, "times faster")


def _with_voids(scratch: Path, side: int, count: int) -> list[tuple[int, int, np.ndarray]]:
    """Writes the real mountain, mirrored until it has this side. Gives each void's corner and true heights."""
    mountain = gdal.Open(str(data_file("dem25_mountain.tif"))).ReadAsArray().astype(np.float32)
    heights = np.pad(mountain, [(0, max(side - size, 0)) for size in mountain.shape], "reflect")[:side, :side]
    random = np.random.default_rng(0)
    voids = []
    for radius in random.integers(3, 30, count):
        row, column = random.integers(1, min(heights.shape) - 2 * radius - 2, 2)
        disc = np.hypot(*np.indices((2 * radius + 1,) * 2) - radius) <= radius
        voids.append((row, column, np.where(disc, heights[row:, column:][: len(disc), : len(disc)], np.nan)))
    for row, column, truth in voids:
        heights[row:, column:][: len(truth), : len(truth)][~np.isnan(truth)] = VOID

    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    file = gdal.GetDriverByName("GTiff").Create(str(scratch / "in.tif"), side, side, 1, gdal.GDT_Float32, options)
    file.SetGeoTransform((400_000, 25, 0, 5_000_000, 0, -25))
    file.SetProjection("EPSG:32632")
    file.GetRasterBand(1).SetNoDataValue(VOID)
    file.GetRasterBand(1).WriteArray(heights)
    return voids


def _measure(scratch: Path, side: int, count: int) -> None:
    voids = _with_voids(scratch, side, count)
    print(f"{count:,} voids in {side:,} × {side:,} pixels")
    _beside_gdal(scratch)
    run = partial(tools.run, "fill", INPUT=scratch / "in.tif", OUTPUT=scratch / "again.tif")
    report("  memory", peak_bytes(run) / 1e9, "GB", most=2)
    errors = []
    for name in ("ours.tif", "peer.tif"):
        file = gdal.Open(str(scratch / name))
        misses = [file.ReadAsArray(int(j), int(i), len(truth), len(truth)) - truth for i, j, truth in voids]
        errors.append(np.sqrt(np.nanmean(np.concatenate([each.ravel() for each in misses]) ** 2)))
    report(f"  error {errors[0]:.1f} m beside {errors[1]:.1f} m", errors[0] / errors[1], "", most=0.93)


def one_sheet(scratch: Path) -> None:
    _measure(scratch, 3600, 100)


def huge(scratch: Path) -> None:
    _measure(scratch, 20_000, 1000)


MEASUREMENTS = (one_sheet, huge)
