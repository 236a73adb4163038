"""The global thin plate beside ferreus_rbf, at the same tolerance, and beside other surfaces on uneven stations."""

from __future__ import annotations

import json
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import holdout
import numpy as np
from checkout import ROOT
from harness import peak_bytes, projected, report, seconds, table
from scipy.spatial import cKDTree

from drumhead.core import Extent, Grid, Progress, Samples, globalspline, tension

TOLERANCE = 1e-5
SILENT = Progress(warn=lambda _: None)


@cache
def survey(name: str) -> np.ndarray:
    """Rows of x, y and value from south to north, with one row a position."""
    file, columns, crs = {
        "Southern Africa": ("southern_africa_gravity.csv", [0, 1, 3], "EPSG:32734"),
        "Baja": ("baja_ship.csv.gz", [0, 1, 2], "EPSG:32612"),
        "Osborne": ("osborne_magnetic.csv.gz", [1, 2, 4], "EPSG:32754"),
    }[name]
    rows = projected(table(file)[:, columns], crs)
    return rows[np.unique(rows[:, 1::-1], axis=0, return_index=True)[1]]


def fit(rows: np.ndarray) -> globalspline.GlobalSurface:
    return globalspline.fit(Samples(*rows.T), tolerance=TOLERANCE, merge_distance=0)


def ferreus(rows: np.ndarray, cells: np.ndarray, scratch: Path) -> dict[str, float]:
    """It needs a newer NumPy than QGIS has, and so an environment of its own."""
    python = ROOT / "build" / "ferreus" / "bin" / "python"
    if not python.exists() or subprocess.run([python, "-c", "import ferreus_rbf"], capture_output=True).returncode:
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "ferreus-rbf==0.3.0", "numpy"], check=True)
    middle = np.append(rows[:, :2].mean(axis=0), 0)
    np.savez(scratch / "arrays.npz", rows=rows - middle, cells=cells - middle[:2])
    command = [python, Path(__file__).with_name("ferreus_peer.py"), scratch / "arrays.npz", str(TOLERANCE)]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def beside_ferreus(scratch: Path) -> None:
    for name, target in (("Southern Africa", 2), ("Baja", 25)):
        rows = survey(name)
        box = Extent.of(*rows.T[:2])
        grid = Grid(box.west, box.north, box.width / 1000, box.height / 1000, 1000, 1000)
        surface = fit(rows)
        evaluating = seconds(partial(surface.on, grid), 1)
        fitting = seconds(partial(fit, rows))
        misfit = np.abs(surface.at(*rows.T[:2]) - rows[:, 2]).max() / np.ptp(rows[:, 2])
        peer = ferreus(rows, np.column_stack(grid.centres()), scratch)
        print(f"{name}, {len(rows):,} points: misfit {misfit:.1e} of the range, ferreus_rbf's {peer['misfit']:.1e}")
        report("  iterations", surface.iterations, "", most=20)
        report(
            f"  fit, {fitting:.2f} s beside {peer['fit']:.1f} s", peer["fit"] / fitting, "times faster", least=target
        )
        label = f"  a million cells, {evaluating:.2f} s beside {peer['evaluate']:.1f} s"
        report(label, peer["evaluate"] / evaluating, "times faster", least=2)


def scaling(scratch: Path) -> None:
    rows = survey("Osborne")
    report(f"All {len(rows):,} Osborne points: iterations", fit(rows).iterations, "", most=20)
    tenth = seconds(lambda: [fit(strip).iterations for strip in np.array_split(rows, 10)], 1) / 10
    whole = seconds(partial(fit, rows), 1)
    report(f"  {whole:.1f} s, over the mean of its ten strips, {tenth:.2f} s", whole / tenth, "", most=12)
    report("  memory", peak_bytes(partial(fit, rows)) / 1e9, "GB", most=1.5)


def uneven_stations(scratch: Path) -> None:
    """The paper's comparison, with hidden stations as the judge."""
    split = holdout.gravity()
    samples = Samples(*split.given.T)
    (x, y, truth) = split.hidden.T
    nearest = cKDTree(split.given[:, :2]).query(split.hidden[:, :2], 4)[0].mean(axis=1)
    dense = nearest < np.percentile(nearest, 10)
    sparse = nearest > np.percentile(nearest, 90)
    surfaces = {"thin-plate": globalspline.fit(samples)}
    for pixel in (2500, 10_000):
        grid = Grid.covering(split.grid.extent, pixel)
        surfaces[f"minimum curvature, {pixel / 1000:g} km cells"] = tension.fit(samples, grid, 0, progress=SILENT)
    for kernel in ("regularized", "multiquadric", "equivalent-source"):
        for length in (None, 4000 if kernel == "regularized" else 15_000):
            surface = globalspline.fit(samples, kernel, length_scale=length, progress=SILENT)
            surfaces[f"{kernel}, {surface.length_scale / 1000:.2g} km{' (default)' * (not length)}"] = surface
    for kernel in ("sinc", "gaussian", "triharmonic"):
        surfaces[f"{kernel} (default)"] = globalspline.fit(samples, kernel, progress=SILENT)
    print(f"{'Southern Africa, RMS in mGal':<42}{'all':>8}{'densest':>10}{'sparsest':>10}{'from the thin plate':>22}")
    for name, surface in surfaces.items():
        error = surface.at(x, y) - truth
        apart = surface.at(x, y) - surfaces["thin-plate"].at(x, y)
        rms = [np.sqrt(np.mean(part**2)) for part in (error, error[dense], error[sparse], apart)]
        print(f"  {name:<40}{rms[0]:>8.1f}{rms[1]:>10.1f}{rms[2]:>10.1f}{rms[3]:>22.1f}")


MEASUREMENTS = (beside_ferreus, scaling, uneven_stations)
