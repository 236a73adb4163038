"""The Green's function spline in tension beside `gmt greenspline -St`, on synthetic points."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from harness import random_hills, report, seconds, shell_seconds
from osgeo import gdal

from drumhead.core import Grid, Samples, greenspline


def beside_gmt(scratch: Path) -> None:
    rows, grid = random_hills(4000) * [4.5, 4.5, 1], Grid.covering((-0.5, 285.5, -0.5, 285.5), 1)
    np.savetxt(scratch / "points.xyz", rows)

    def core(trend: str) -> np.ndarray:
        return greenspline.fit(Samples(*rows.T), length_scale=4.5, trend=trend).on(grid)

    peer = shell_seconds("gmt greenspline points.xyz -R0/285/0/285 -I1 -St0.5/4.5 -Z1 -Ggmt.nc", scratch)
    difference = np.abs(core("plane-removed") - gdal.Open(str(scratch / "gmt.nc")).ReadAsArray()).max()
    print(f"{len(rows):,} points, {grid}: GMT {peer:.1f} s")
    report("  difference with the plane removed", difference / np.ptp(rows[:, 2]), "of the range", most=1e-4)
    for trend in ("plane-removed", "fitted"):
        ours = seconds(lambda trend=trend: core(trend))
        report(f"  core with the trend {trend}, {ours:.2f} s", peer / ours, "times faster", least=20)


MEASUREMENTS = (beside_gmt,)
