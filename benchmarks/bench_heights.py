"""Data with heights: equivalent sources beside Harmonica's, and kriging of drill holes."""

from __future__ import annotations

import csv
import gzip
import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import holdout
import numpy as np
from checkout import ROOT
from harness import data_file, projected, report, table
from scipy.spatial import cKDTree

from drumhead.core import GlobalSpline, Grid, Progress, Samples, Survey, volume
from drumhead.core.validation.holes import hold_out_holes

SILENT = Progress(warn=lambda _: None)
SOURCES = GlobalSpline("equivalent-source")


def _harmonica(given: np.ndarray, hidden: np.ndarray, depth: float, scratch: Path) -> list[float]:
    """The error and the seconds of the better of two dampings."""
    python = ROOT / "build" / "harmonica" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "harmonica==0.7.0"], check=True)
    np.savez(scratch / "arrays.npz", given=given, hidden=hidden)
    command = [python, Path(__file__).with_name("harmonica_peer.py"), scratch / "arrays.npz", str(depth)]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def beside_harmonica(scratch: Path) -> None:
    for split, file, columns in (
        (holdout.gravity(), "southern_africa_gravity.csv", [0, 1, 2]),
        (holdout.airborne(), "osborne_magnetic.csv.gz", [1, 2, 3]),
    ):
        stations = projected(table(file)[:, columns], split.crs)
        tree = cKDTree(stations[:, :2])
        given = np.insert(split.given, 2, stations[tree.query(split.given[:, :2])[1], 2], 1)
        hidden = np.insert(split.hidden, 2, stations[tree.query(split.hidden[:, :2])[1], 2], 1)
        started = time.perf_counter()
        surface = SOURCES.fit(Samples(*given.T[[0, 1, 3]], line=split.line, z=given[:, 2]), progress=SILENT)
        error = surface.at_samples(Samples(*hidden.T[[0, 1, 3]], z=hidden[:, 2])) - hidden[:, 3]
        taken = time.perf_counter() - started
        peer = _harmonica(given, hidden, surface.length_scale, scratch)
        print(
            f"{file}, depth {surface.length_scale:g}: {np.sqrt(np.mean(error**2)):.4g} in {taken:.1f} s;",
            "Harmonica {:.4g} in {:.1f} s".format(*peer),
        )


def whole_survey(scratch: Path) -> None:
    survey = table("osborne_magnetic.csv.gz")
    samples = Samples(*projected(survey[:, [1, 2, 4]], "EPSG:32754").T, line=survey[:, 0], z=survey[:, 3])
    started = time.perf_counter()
    grid = Grid.covering(samples.extent, 50)
    surface = GlobalSpline("equivalent-source", height=500).fit(samples, grid, progress=SILENT)
    surface.on(grid)
    report(f"All of Osborne at 500 m, on {grid}, {surface.iterations} iterations", time.perf_counter() - started, "s")


def drill_holes(scratch: Path) -> None:
    """Copper in the Babbitt zone, with every fourth sample of each hole."""
    with gzip.open(data_file("babbitt_drillholes.csv.gz"), "rt") as text:
        found = list(csv.DictReader(text))[::4]
    x, y, z, copper = np.array([[row[name] for name in ("x", "y", "z", "cu")] for row in found], float).T
    survey = Survey.of_points(
        Samples(x, y, copper, line=np.unique([row["hole"] for row in found], return_inverse=True)[1], z=z)
    )
    print(f"Standard deviation of the grades: {copper.std():.3f}")
    sheet = {"angle": 55, "ratio": 3, "second_ratio": 3, "roll": 30}
    for name, options in {
        "default spline": {},
        "kriging": {"kernel": "exponential"},
        "kriging in a sheet": {"kernel": "exponential", **sheet},
    }.items():
        fit = partial(lambda options, samples, inner: volume.fit(samples, **options, progress=inner), options)
        report(f"{name}: RMS error on held-out holes", hold_out_holes(fit, survey, SILENT).rmse, "%")


MEASUREMENTS = (beside_harmonica, whole_survey, drill_holes)
