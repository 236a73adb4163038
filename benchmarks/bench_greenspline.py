"""The Green's function spline in tension beside `gmt greenspline -St`, on synthetic points."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from harness import random_hills, report, seconds, shell_seconds
from osgeo import gdal

from drumhead.core import Grid, Samples, greenspline

SPACING = 4.5
GRID = Grid.covering((-0.5, 285.5, -0.5, 285.5), 1)


def core(rows: np.ndarray, trend: str) -> np.ndarray:
    return greenspline.fit(Samples(*(rows * [SPACING, SPACING, 1]).T), length_scale=SPACING, trend=trend).on(GRID)


def beside_gmt(scratch: Path) -> None:
    rows = random_hills(4000)
    np.savetxt(scratch / "points.xyz", rows * [SPACING, SPACING, 1])

    peer = shell_seconds("gmt greenspline points.xyz -R0/285/0/285 -I1 -St0.5/4.5 -Z1 -Ggmt.nc", scratch)
    difference = np.abs(core(rows, "plane-removed") - gdal.Open(str(scratch / "gmt.nc")).ReadAsArray()).max()
    print(f"{len(rows):,} points, {GRID}: GMT {peer:.1f} s")
    report("  difference with the plane removed", difference / np.ptp(rows[:, 2]), "of the range", most=1e-4)
    for trend in ("plane-removed", "fitted"):
        ours = seconds(partial(core, rows, trend))
        report(f"  core with the trend {trend}, {ours:.2f} s", peer / ours, "times faster", least=40)


MEASUREMENTS = (beside_gmt,)
