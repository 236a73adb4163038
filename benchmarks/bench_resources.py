"""Memory beside its estimate, the wait after Cancel, and very large rasters. All on synthetic data."""

from __future__ import annotations

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import tools
from checkout import QgisProcess
from harness import peak_bytes, random_hills, report, write_points

from drumhead.core.runtime import memory

CRS = "EPSG:32612"

# A child's peak starts at its parent's size, so a small process starts the command.
PEAK_OF = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _points(scratch: Path, count: int) -> dict[str, object]:
    path = scratch / f"{count}.gpkg"
    if not path.exists():
        table = np.c_[random_hills(count), np.random.default_rng(0).uniform(0, count**0.5 / 5, count)]
        np.savetxt(scratch / "points.csv", table, "%.4f", ",", header="x,y,z,h", comments="")
        tools.run("importsurvey", INPUT=scratch / "points.csv", CRS=CRS, KEEP_COLUMNS="h", OUTPUT=path)
    return {"INPUT": path, "FIELD": "value"}


def _contours(scratch: Path) -> dict[str, object]:
    turn, radius = np.meshgrid(np.linspace(0, 2 * np.pi, 300), np.arange(1.0, 21))
    wavy = radius * (1 + 0.1 * np.sin(3 * turn))
    table = np.column_stack([each.ravel() for each in (wavy * np.cos(turn), wavy * np.sin(turn), -radius)])
    write_points(scratch / "contours.gpkg", table, CRS, radius.ravel().astype(int), joined=True)
    return {"INPUT": scratch / "contours.gpkg", "FIELD": "value"}


def estimates_and_cancelling(scratch: Path) -> None:
    some = partial(_points, scratch)
    contours = _contours(scratch)
    between = {**contours, "STAY_BETWEEN_CONTOURS": True}
    jobs = (
        ("tension", "sparse data, 9 million cells", some(10_000) | {"PIXEL_SIZE": 1 / 30}),
        ("tension", "a million points", some(1_000_000)),
        ("tension", "a limit", some(1000) | {"PIXEL_SIZE": 1 / 50, "LOWER": -0.8}),
        ("tension", "barriers", some(1000) | {"PIXEL_SIZE": 1 / 50, "BARRIERS": contours["INPUT"]}),
        ("tension", "between contours", between | {"PIXEL_SIZE": 1 / 30}),
        ("curves", "a fine mesh", contours | {"ELEMENT_SIZE": 0.06, "SMOOTHING": 1e-4}),
        ("curves", "a point in every element", some(300_000) | {"ELEMENT_SIZE": 2, "SMOOTHING": 1}),
        ("curves", "between contours", between | {"PIXEL_SIZE": 0.015, "ELEMENT_SIZE": 0.5, "SMOOTHING": 1e-3}),
        ("greenspline", "one dense system", some(12_000) | {"TREND": "plane-removed"}),
        ("greenspline", "an SVD", some(4000) | {"SVD_CUTOFF": 1e-6}),
        ("rst", "300,000 points", some(300_000)),
        ("globalspline", "a million points", some(1_000_000)),
        ("autogrid", "300,000 points", some(300_000)),
        ("volume", "50,000 points", some(50_000) | {"Z_FIELD": "h", "SMOOTHING": 0.1}),
        ("blockreduce", "lines, finely", contours | {"PIXEL_SIZE": 0.001, "OUTPUT": scratch / "out.gpkg"}),
    )
    for tool in ("tension", "globalspline"):
        tools.run(tool, **some(4000), PIXEL_SIZE=0.2, OUTPUT=scratch / "out.tif")
    for tool, label, values in jobs:
        watch = tools.Watch()
        with mock.patch.object(memory, "fits", wraps=memory.fits) as fits:
            peak = peak_bytes(partial(tools.run, tool, watch, **{"OUTPUT": scratch / "out.tif"} | values))
        estimate = max(call.args[0] for call in fits.call_args_list)
        report(f"{tool}, {label}: estimate over a peak of {peak / 1e9:.2f} GB", estimate / peak, "", 0.5, 2)
        report(f"  longest wait after Cancel ({watch.where})", watch.longest, "s", most=1)


def huge_rasters(scratch: Path) -> None:
    qgis = QgisProcess(scratch)
    points = _points(scratch, 2500)["INPUT"]
    for tool in ("rst", "greenspline", "globalspline", "curves"):
        given = (f"INPUT={points}", "EXTENT=0,50,0,50", "PIXEL_SIZE=0.0025", f"OUTPUT={scratch / 'out.tif'}")
        command = [qgis.program, "run", f"drumhead:{tool}", "--", *given]
        started = time.perf_counter()
        peak = float(subprocess.check_output([sys.executable, "-c", PEAK_OF, *command], env=qgis.environment))
        label = f"{tool}, 20,000 × 20,000 cells in {time.perf_counter() - started:.0f} s: the whole process"
        report(label, peak / 1e9, "GB", most=2)


MEASUREMENTS = (estimates_and_cancelling, huge_rasters)
