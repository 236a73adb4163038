"""Change on a real lake that cannot have changed much, and the coverage of its error on synthetic surveys."""

from __future__ import annotations

import csv
import gzip
import time
from pathlib import Path

import numpy as np
from checkout import QgisProcess
from harness import data_file, report, write_points

from drumhead.core import Grid, Progress, Samples, measure_change

SEEDS = 40


def caputh(scratch: Path) -> None:
    with gzip.open(data_file("caputh_sonar.csv.gz"), "rt") as text:
        found = list(csv.DictReader(text))
    rows = np.array([[row[name] for name in ("x", "y", "depth_m")] for row in found], float)
    run = np.array([row["run"] for row in found], int)
    is_march = np.array([row["date"] >= "20250301" for row in found])
    qgis = QgisProcess(scratch)
    for name, is_later in (("March less January", is_march), ("Odd runs less even ones", run % 2 == 1)):
        layers = {"INPUT": scratch / f"{name} later.gpkg", "BEFORE": scratch / f"{name} earlier.gpkg"}
        write_points(layers["INPUT"], rows[is_later], "EPSG:25833")
        write_points(layers["BEFORE"], rows[~is_later], "EPSG:25833")
        started = time.perf_counter()
        made = qgis.run("drumhead:change", **layers, FIELD="value", BEFORE_FIELD="value", OUTPUT=scratch / "out.tif")
        print(f"{name}, {time.perf_counter() - started:.0f} s:", *made["log"]["info"][-5:], sep="\n  ")
        print(*made["log"].get("warning", []), sep="\n  ")
        report("  net volume over its error", abs(made["NET_VOLUME"] / made["NET_VOLUME_ERROR"]), "", most=2)


def coverage(scratch: Path) -> None:
    """Two noisy surveys of the same synthetic ground."""

    def survey(random: np.random.Generator, is_on_tracks: bool) -> Samples:
        x, y = random.uniform(0, 100, (2, 400))
        line = np.repeat(np.arange(20), 20) if is_on_tracks else None
        error = random.normal(0, 0.1, 400)
        if line is not None:
            x = 5.0 * line + random.uniform(0, 5)
            y = np.tile(np.linspace(0, 100, 20), 20) + np.repeat(random.uniform(-2, 2, 20), 20)
            error = error / 3 + random.normal(0, 0.1, 20)[line]
        return Samples(x, y, np.sin(x / 9) * np.cos(y / 13) + error, line=line)

    for name, is_on_tracks in (("Points", False), ("Tracks with offsets", True)):
        scores = []
        for random in map(np.random.default_rng, range(SEEDS)):
            pair = survey(random, is_on_tracks), survey(random, is_on_tracks)
            total = measure_change(*pair, Grid(0, 100, 2, 2, 50, 50), progress=Progress().muted()).total
            scores.append(abs(total.net / total.net_error))
        report(f"{name}: within two errors of no change, of {SEEDS}", 100 * np.mean(np.less(scores, 2)), "%", least=88)
        report("  true error over the stated one", float(np.sqrt(np.mean(np.square(scores)))), "")


MEASUREMENTS = (caputh, coverage)
