"""Timing, measuring memory, and printing a figure beside its target."""

from __future__ import annotations

import ctypes
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from checkout import DATA
from osgeo import ogr, osr


class MissingDataError(Exception):
    pass


def data_file(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingDataError(f"{name} is not in {DATA}. See docs/reference/data.md.")
    return DATA / name


def table(name: str) -> np.ndarray:
    return np.loadtxt(data_file(name), delimiter=",", skiprows=1)


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The median of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def shell_seconds(command: str, folder: Path) -> float:
    run = ["bash", "-o", "pipefail", "-c", command]
    return seconds(lambda: subprocess.run(run, cwd=folder, check=True, capture_output=True), repeats=1)


def peak_bytes(job: Callable[[], object]) -> float:
    """How far the job raises this process's resident memory."""

    def status(name: str) -> float:
        return 1024 * float(re.findall(rf"{name}:\s+(\d+)", Path("/proc/self/status").read_text())[0])

    # Memory that earlier jobs freed must not be reused unseen.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    job()
    return status("VmHWM") - before


def report(label: str, figure: float, unit: str, least: float | None = None, most: float | None = None) -> None:
    limits = [f"{words} {limit:g}" for words, limit in (("at least", least), ("at most", most)) if limit is not None]
    is_met = (least is None or figure >= least) and (most is None or figure <= most)
    verdict = f"{'meets' if is_met else 'MISSES'} the target of {' and '.join(limits)}" if limits else ""
    print(f"{label:<72}{figure:>10.4g} {unit:<14}{verdict}", flush=True)


def reference(crs: str) -> osr.SpatialReference:
    system = osr.SpatialReference()
    system.SetFromUserInput(crs)
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def projected(lon_lat_value: np.ndarray, crs: str) -> np.ndarray:
    lon, lat, value = lon_lat_value.T
    transform = osr.CoordinateTransformation(reference("EPSG:4326"), reference(crs))
    return np.c_[np.array(transform.TransformPoints(np.c_[(lon + 180) % 360 - 180, lat]))[:, :2], value]


def random_hills(count: int) -> np.ndarray:
    """Synthetic rows of x, y and value, with about one point a square unit."""
    random = np.random.default_rng(count)
    x, y = random.uniform(0, count**0.5, (2, count))
    return np.c_[x, y, np.sin(x / 7) * np.cos(y / 11) + 3 * np.sin((x + y) / 90) + random.normal(0, 0.01, count)]


def write_points(
    path: Path, points: np.ndarray, crs: str, line: np.ndarray | None = None, joined: bool = False
) -> None:
    """A GeoPackage with the fields `value` and `line`. If `joined`, each line is one feature."""
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = store.CreateLayer("points", reference(crs), ogr.wkbLineString if joined else ogr.wkbPoint)
    layer.CreateFields([ogr.FieldDefn("value", ogr.OFTReal), ogr.FieldDefn("line", ogr.OFTInteger)])
    layer.StartTransaction()
    starts = np.flatnonzero(np.diff(line, prepend=-1)) if joined else np.arange(len(points))
    for start, stop in zip(starts, [*starts[1:], len(points)]):
        feature = ogr.Feature(layer.GetLayerDefn())
        shape = ogr.Geometry(layer.GetGeomType())
        for x, y, _ in points[start:stop].tolist():
            shape.AddPoint_2D(x, y)
        feature.SetGeometry(shape)
        feature["value"] = float(points[start, 2])
        feature["line"] = None if line is None else int(line[start])
        layer.CreateFeature(feature)
    layer.CommitTransaction()
