"""The DEM from contours and streams through qgis_process without Numba. GRASS checks its drainage."""

from __future__ import annotations

import resource
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import holdout
import numpy as np
from checkout import QgisProcess
from harness import data_file, report, write_points
from osgeo import gdal, ogr
from scipy import ndimage

from drumhead.core import Grid, Lines, Samples


def _streams() -> Lines:
    store = ogr.Open(str(data_file("nc_streams.gpkg")))
    shapes = [ogr.ForceToMultiLineString(feature.GetGeometryRef().Clone()) for feature in store.GetLayer(0)]
    parts = [np.array(part.GetPoints())[:, :2] for shape in shapes for part in shape]
    number = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Lines(Samples(*np.vstack(parts).T, 0 * number), number)


def _run(tool: str, split: holdout.Split, qgis: QgisProcess, folder: Path, **more: object) -> tuple[np.ndarray, float]:
    (folder / "given.gpkg").unlink(missing_ok=True)
    write_points(folder / "given.gpkg", split.given, split.crs, split.line, joined=True)
    place = {"EXTENT": ",".join(map(str, split.grid.extent)), "PIXEL_SIZE": split.pixel, "OUTPUT": folder / "dem.tif"}
    started = time.perf_counter()
    qgis.run(f"drumhead:{tool}", INPUT=folder / "given.gpkg", FIELD="value", **place, **more)
    return gdal.Open(str(folder / "dem.tif")).ReadAsArray().astype(float), time.perf_counter() - started


def _sinks(heights: np.ndarray) -> int:
    lowest = ndimage.minimum_filter(heights, footprint=np.arange(9).reshape(3, 3) != 4)
    return int(np.count_nonzero((heights <= lowest)[1:-1, 1:-1]))


def _falling(heights: np.ndarray, grid: Grid, streams: Lines) -> float:
    """The share of the length that does not rise from each line's higher end, read bilinearly twice a pixel."""
    lines = streams.densified(grid.pixel_width / 2).kept_where(lambda at: grid.contains(at.x, at.y))
    places = [grid.row_at(lines.vertices.y), grid.column_at(lines.vertices.x)]
    along = ndimage.map_coordinates(heights, places, order=1, mode="nearest")
    length = lines.segment_lengths()
    sense = np.repeat(np.where(along[lines.starts()] >= along[lines.ends()], 1, -1), lines.ends() + 1 - lines.starts())
    return float(length[np.diff(along) * sense[1:] <= 0].sum() / length.sum())


def _on_streams(folder: Path, grid: Grid, streams: Lines) -> float:
    """The share of r.watershed's channels, which drain 200 pixels or more, within a pixel of a mapped stream."""
    script = "r.in.gdal -o input=dem.tif output=dem && g.region raster=dem && r.watershed -sa elevation=dem "
    script += "accumulation=flow && r.out.bin -f bytes=8 input=flow output=flow.bin"
    subprocess.run(
        ["grass", "--tmp-location", "XY", "--exec", "bash", "-c", script], cwd=folder, check=True, capture_output=True
    )
    along = streams.sampled(grid.pixel_width / 4)
    is_mapped = np.zeros(grid.shape, bool)
    is_mapped.ravel()[grid.cell_of(along.x, along.y)] = True
    is_channel = np.fromfile(folder / "flow.bin").reshape(grid.shape) >= 200
    return float(ndimage.binary_dilation(is_mapped, np.ones((3, 3)))[is_channel].mean())


def valleys(scratch: Path) -> None:
    qgis = QgisProcess(scratch).without_numba()
    split = holdout.valleys()
    streams = _streams()
    for tool, more in (("autogrid", {}), ("dem", {}), ("dem", {"STREAMS": data_file("nc_streams.gpkg")})):
        heights, taken = _run(tool, split, qgis, scratch, **more)
        print(f"{tool}{' with streams' * bool(more)}: {taken:.1f} s, {_sinks(heights):,} sinks")
        report("  RMS error", split.error(heights), "m")
        report("  streams that do not rise", 100 * _falling(heights, split.grid, streams), "%")
        report("  r.watershed's channels on mapped streams", 100 * _on_streams(scratch, split.grid, streams), "%")


def ten_times(scratch: Path) -> None:
    """The contours and the streams, mirrored into five by two sheets."""
    split = holdout.valleys()
    streams = _streams()
    corner = split.hidden[:, :2].min(axis=0) - 15
    size = np.array([15_000, 13_500])

    def tiled(rows: np.ndarray, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = rows[:, :2] - corner
        sheets = [np.array(sheet) for sheet in np.ndindex(5, 2)]
        copies = [np.c_[corner + sheet * size + np.where(sheet % 2, size - own, own), rows[:, 2]] for sheet in sheets]
        return np.vstack(copies), np.concatenate([line + k * (line.max() + 1) for k in range(10)])

    given, line = tiled(split.given, split.line)
    rows, number = tiled(np.c_[streams.vertices.x, streams.vertices.y, streams.vertices.value], streams.part)
    write_points(scratch / "streams.gpkg", rows, split.crs, number, joined=True)
    large = replace(split, given=given, line=line)
    taken = _run("dem", large, QgisProcess(scratch).without_numba(), scratch, STREAMS=scratch / "streams.gpkg")[1]
    report(f"{large.grid}, whole command", taken, "s")
    report("  peak memory", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6, "GB")


MEASUREMENTS = (valleys, ten_times)
