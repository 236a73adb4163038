"""The spline in tension beside `gmt blockmedian | gmt surface`, on the Baja California soundings."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from checkout import QgisProcess
from harness import peak_bytes, projected, report, seconds, shell_seconds, table, write_points
from osgeo import gdal

from drumhead.algorithms.synthetic import trench
from drumhead.core import Grid, Lines, Progress, Samples, tension

CRS = "EPSG:32612"
# The outermost nodes: 1,921 × 2,241 of them at 500 m.
WEST = 100_000
EAST = 1_060_000
SOUTH = 2_205_000
NORTH = 3_325_000
SILENT = Progress(warn=lambda _: None)


def baja() -> np.ndarray:
    points = projected(table("baja_ship.csv.gz")[:, :3], CRS)
    return points[(points[:, 0] >= WEST) & (points[:, 0] <= EAST)]


def grid_at(pixel: float) -> Grid:
    return Grid.covering((WEST - pixel / 2, EAST + pixel / 2, SOUTH - pixel / 2, NORTH + pixel / 2), pixel)


def core(points: np.ndarray, grid: Grid, pull: float = 0.25, tolerance: float = 1e-5) -> np.ndarray:
    return tension.fit(Samples(*points.T), grid, pull, tolerance=tolerance, progress=SILENT).on(grid)


def gmt_seconds(points: np.ndarray, pull: float, scratch: Path) -> float:
    np.savetxt(scratch / "baja.xyz", points, fmt="%.3f")
    region = f"-R{WEST}/{EAST}/{SOUTH}/{NORTH} -I500"
    return shell_seconds(f"gmt blockmedian baja.xyz {region} | gmt surface {region} -T{pull} -Ggmt.nc", scratch)


def first_run(scratch: Path) -> None:
    trench.write_tracks(scratch / "tracks.gpkg")
    qgis = QgisProcess(scratch)
    qgis.environment["NUMBA_CACHE_DIR"] = str(scratch / "cache")
    run = partial(qgis.run, "drumhead:tension", INPUT=scratch / "tracks.gpkg", OUTPUT=scratch / "out.tif")
    report("First run, less a later one", seconds(run, 1) - seconds(run, 1), "s", most=15)


def beside_gmt(scratch: Path) -> None:
    points = baja()
    grid = grid_at(500)
    print(f"{len(points):,} soundings, {grid}")
    write_points(scratch / "baja.gpkg", points, CRS)
    core(points, grid_at(4000))
    qgis = QgisProcess(scratch)
    layer = {"INPUT": scratch / "baja.gpkg", "FIELD": "value", "OUTPUT": scratch / "out.tif"}
    place = {"EXTENT": ",".join(map(str, grid.extent)), "PIXEL_SIZE": 500}
    for pull, core_target, command_target in ((0.25, 20, 22), (0, 1, 15)):
        peer = gmt_seconds(points, pull, scratch)
        ours = seconds(partial(core, points, grid, pull))
        command = seconds(partial(qgis.run, "drumhead:tension", TENSION=pull, **layer, **place))
        print(f"Tension {pull}: GMT {peer:.1f} s, core {ours:.2f} s, qgis_process {command:.2f} s")
        report("  core", peer / ours, "times faster", least=core_target)
        report("  whole command", peer / command, "times faster", least=command_target)
        exact = core(points, grid, pull, tolerance=1e-8)
        written = gdal.Open(str(layer["OUTPUT"])).ReadAsArray()
        distance = np.abs(written - exact).max() / np.ptp(points[:, 2])
        report("  distance from a solve to 1e-8", distance, "of the range", most=1e-5)
    report("Memory at tension 0.25", peak_bytes(partial(core, points, grid)) / grid.cells, "bytes a cell", most=120)


def held_back(scratch: Path) -> None:
    """Limits that the land and the trench press on, and synthetic faults."""
    samples = Samples(*baja().T)
    grid = grid_at(1000)
    random = np.random.default_rng(5)
    steps = random.normal(0, 3000, (10, 50, 2)) + random.normal(0, 5000, (10, 1, 2))
    x, y = (random.uniform((WEST, SOUTH), (EAST, NORTH), (10, 1, 2)) + steps.cumsum(axis=1)).reshape(-1, 2).T
    faults = Lines(Samples(x, y, 0 * x), np.arange(len(x)) // 50)
    cases = {
        "10 faults": {"barriers": faults},
        "sea level as the upper limit": {"upper": 0},
        "a lower limit of −5,000 m": {"lower": -5000},
    }
    core(baja(), grid_at(4000))
    for pull in (0.25, 0):
        fit = partial(tension.fit, samples, grid, pull, progress=SILENT)
        plain = seconds(fit)
        for name, options in cases.items():
            report(
                f"Tension {pull} on {grid}, {name}",
                seconds(partial(fit, **options)) / plain,
                "times as long",
                most=4,
            )


def scaling(scratch: Path) -> None:
    points = baja()
    costs = []
    core(points, grid_at(4000))
    for pixel in (1000, 500, 250):
        grid = grid_at(pixel)
        costs.append(1e6 * seconds(partial(core, points, grid)) / grid.cells)
        report(f"Core on {grid}", costs[-1], "s a million")
    report("Time a cell, largest grid over smallest", costs[-1] / costs[0], "", most=1.25)


MEASUREMENTS = (first_run, beside_gmt, held_back, scaling)
