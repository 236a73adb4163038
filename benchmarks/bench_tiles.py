"""Tiled surfaces beside untiled ones, and synthetic surveys that are too large for memory."""

from __future__ import annotations

import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from bench_resources import PEAK_OF
from bench_tension import baja, grid_at
from checkout import QgisProcess
from harness import projected, report, table, write_points
from scipy import ndimage

from drumhead.core import Grid, Progress, Samples, Tension, Tiled

SILENT = Progress(warn=lambda _: None)
CAP = 4 << 30
# A GeoPackage's point: its header, and then the well-known binary.
_POINT = np.dtype([("magic", "S4"), ("crs", "<i4"), ("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def beside_untiled(scratch: Path) -> None:
    osborne = Samples(*projected(table("osborne_magnetic.csv.gz")[:, [1, 2, 4]], "EPSG:32754").T)
    for name, samples, grid in (
        ("Baja", Samples(*baja().T), grid_at(500)),
        ("Osborne", osborne, Grid.covering(osborne.extent, 25)),
    ):
        is_gap = np.ones(grid.shape, bool)
        is_gap.ravel()[grid.cell_of(samples.x, samples.y)] = False
        is_near = ndimage.distance_transform_edt(is_gap) <= 4
        for pull in (0.25, 0):
            whole = Tension(pull).fit(samples, grid, progress=SILENT).on(grid)
            tiled = Tiled(Tension(pull), 512).fit(samples, grid, progress=SILENT).on(grid)
            worst = np.abs(tiled - whole)[is_near].max() / np.ptp(samples.value)
            report(
                f"{name}, tension {pull}: largest difference within 4 pixels of data",
                100 * worst,
                "% of range",
                most=0.1,
            )


def _survey(path: Path, count: int) -> float:
    """Writes so many synthetic points in swaths, one for every eight square metres. Returns the survey's side."""
    side = (8 * count) ** 0.5
    random = np.random.default_rng(count)
    write_points(path, np.array([[0.0, 0, 0]]), "EPSG:32612")
    with closing(sqlite3.connect(path)) as store, store:
        for (name,) in store.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            store.execute(f'DROP TRIGGER "{name}"')
        for swath in range(swaths := count // 500_000):
            x = side * random.random(500_000)
            y = side * (swath + random.random(500_000)) / swaths
            shapes = np.zeros(len(x), _POINT)
            shapes["magic"] = b"GP\x00\x01"
            shapes["crs"] = 32612
            shapes["order"] = 1
            shapes["kind"] = 1
            shapes["x"] = x
            shapes["y"] = y
            value = np.sin(x / 20) * np.cos(y / 31) + 30 * np.sin((x + y) / 900)
            store.executemany(
                "INSERT INTO points (geom, value) VALUES (?, ?)",
                zip(shapes.view(f"V{_POINT.itemsize}").tolist(), value.tolist()),
            )
        store.execute("UPDATE gpkg_ogr_contents SET feature_count = ?", [count + 1])
    return side


def _run(qgis: QgisProcess, folder: Path, side: float, threads: int) -> tuple[float, float]:
    """The seconds and the peak bytes of the whole command, whose data segment is capped."""
    given = [
        f"INPUT={folder / 'points.gpkg'}",
        "FIELD=value",
        f"EXTENT=0,{side},0,{side}",
        "PIXEL_SIZE=1",
        f"OUTPUT={folder / 'out.tif'}",
    ]
    command = ["prlimit", f"--data={CAP}", qgis.program, "run", "drumhead:tension", "--", *given]
    started = time.perf_counter()
    environment = qgis.environment | {"DRUMHEAD_THREADS": str(threads)}
    peak = float(subprocess.check_output([sys.executable, "-c", PEAK_OF, *command], env=environment))
    return time.perf_counter() - started, peak


def larger_than_memory(scratch: Path, counts: tuple[int, ...] = (5_000_000, 50_000_000)) -> None:
    qgis = QgisProcess(scratch)
    costs = []
    for count in counts:
        (scratch / "points.gpkg").unlink(missing_ok=True)
        side = _survey(scratch / "points.gpkg", count)
        taken, peak = _run(qgis, scratch, side, 2)
        costs.append(taken / count)
        report(f"{count:,} points on {side**2:,.0f} cells, {taken:.0f} s: peak memory", peak / 1e9, "GB", most=4)
        if count == counts[0]:
            report("  two workers over one", _run(qgis, scratch, side, 1)[0] / taken, "times faster")
    report("Time a point, the larger over the smaller", costs[-1] / costs[0], "", most=1.3)


MEASUREMENTS = (beside_untiled, larger_than_memory)
