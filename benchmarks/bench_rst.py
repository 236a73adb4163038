"""The regularized spline beside GRASS's `v.surf.rst`, both with their defaults and on the same cores."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import holdout
import numpy as np
from checkout import QgisProcess
from harness import peak_bytes, random_hills, report, seconds, write_points
from peers import grass

from drumhead.core import Grid, Samples, rst


def core(split: holdout.Split) -> np.ndarray:
    survey = split.survey
    samples = survey.samples_for(split.grid, survey.natural_step(1_000_000))
    return rst.fit(samples, length_scale=rst.length_for_lines(survey)).on(split.grid)


def speed(scratch: Path) -> None:
    split = holdout.ship()
    write_points(scratch / "ship.gpkg", split.given, split.crs)
    place = {"EXTENT": ",".join(map(str, split.grid.extent)), "PIXEL_SIZE": split.pixel, "OUTPUT": scratch / "out.tif"}
    error = split.error(core(split))
    raster, peer = grass(split, scratch)
    ours = seconds(partial(core, split))
    command = seconds(
        partial(QgisProcess(scratch).run, "drumhead:rst", INPUT=scratch / "ship.gpkg", FIELD="value", **place)
    )
    print(f"Ship, {len(split.given):,} soundings, {split.grid}")
    print(f"  GRASS {peer:.1f} s, core {ours:.2f} s, qgis_process {command:.2f} s")
    report("  core", peer / ours, "times faster", least=40)
    report("  whole command", peer / command, "times faster", least=25)
    print(f"  hold-out error {error:.4g}, GRASS's {split.error(raster):.4g}")


def accuracy(scratch: Path) -> None:
    for make in (holdout.lidar, holdout.gravity, holdout.contours):
        split = make()
        ours = split.error(core(split))
        theirs = split.error(grass(split, scratch)[0])
        report(
            f"{make.__name__.title()}: hold-out error {ours:.5g}, GRASS's {theirs:.5g}",
            100 * (ours / theirs - 1),
            "% more",
            most=0,
        )


def scaling(scratch: Path) -> None:
    def job(rows: np.ndarray) -> None:
        samples = Samples(*rows.T)
        rst.fit(samples).on(Grid.covering(samples.extent, 1))

    job(random_hills(5000))
    costs = []
    for count in (100_000, 1_000_000):
        run = partial(job, random_hills(count))
        costs.append((1e6 * seconds(run, 1_000_000 // count) / count, peak_bytes(run) / count))
        print(f"{count:,} synthetic points and cells: {costs[-1][0]:.1f} s a million, {costs[-1][1]:.0f} bytes a point")
    report("  time a point, larger over smaller", costs[1][0] / costs[0][0], "", most=1.25)
    report("  memory a point, larger over smaller", costs[1][1] / costs[0][1], "", most=1.25)


MEASUREMENTS = (speed, accuracy, scaling)
