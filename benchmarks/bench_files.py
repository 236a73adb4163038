"""Whole commands on long inputs: importing a million rows, and gridding a year of rain gauges."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from checkout import QgisProcess
from harness import random_hills, report, seconds, write_points


def importing(scratch: Path) -> None:
    rows = random_hills(1_000_000)
    qgis = QgisProcess(scratch)
    np.savetxt(scratch / "points.csv", rows, "%.4f", ",", header="x,y,z", comments="")
    write_points(scratch / "few.gpkg", rows[:10], "EPSG:32612")
    jobs = (
        partial(qgis.run, "drumhead:importsurvey", INPUT=scratch / "points.csv", OUTPUT=scratch / "out.gpkg"),
        partial(np.loadtxt, scratch / "points.csv", delimiter=",", skiprows=1),
        partial(qgis.run, "native:centroids", INPUT=scratch / "few.gpkg", OUTPUT=scratch / "middles.gpkg"),
    )
    ours, loading, start = np.median([[seconds(job, 1) for job in jobs] for _ in range(5)], axis=0)
    label = f"A million rows, {ours:.1f} s beside {loading:.2f} s for loadtxt and {start:.1f} s for QGIS's start"
    report(label, ours / (loading + start), "times as long", most=3)


def a_year_of_gauges(scratch: Path) -> None:
    """Synthetic showers, which leave many gauges dry."""
    random = np.random.default_rng(2021)
    days = []
    x, y = random.uniform(0, 100_000, (2, 200))
    for _ in range(365):
        waves = random.normal(0, 1e-4, (2, 12))
        rain = np.sin(np.c_[x, y] @ waves + random.uniform(0, 7, 12)).sum(axis=1) + random.normal(0, 0.5, 200)
        days.append(np.c_[x, y, np.maximum(3 * rain, 0).round(1)])
    write_points(scratch / "rain.gpkg", np.vstack(days), "EPSG:32612", np.repeat(np.arange(365), 200))
    given = {"INPUT": scratch / "rain.gpkg", "FIELD": "value", "GROUP_FIELD": "line", "OUTPUT": scratch / "rain.tif"}
    run = partial(QgisProcess(scratch).run, "drumhead:autogrid", **given)
    report("autogrid on 365 days of 200 gauges", seconds(run, 1), "s", most=60)


MEASUREMENTS = (importing, a_year_of_gauges)
