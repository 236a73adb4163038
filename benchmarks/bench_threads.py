"""Each engine on two threads beside one, on the job of its own benchmark. BLAS has the same limit."""

from __future__ import annotations

import os
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import bench_curves
import bench_globalspline
import bench_greenspline
import bench_rst
import bench_tension
import holdout
from harness import random_hills, report, seconds

from drumhead.core.runtime import blas


def jobs() -> dict[str, Callable[[], object]]:
    return {
        "tension": partial(bench_tension.core, bench_tension.baja(), bench_tension.grid_at(500)),
        "rst": partial(bench_rst.core, holdout.ship()),
        "greenspline": partial(bench_greenspline.core, random_hills(4000), "plane-removed"),
        "globalspline": partial(bench_globalspline.fit, bench_globalspline.survey("Baja")),
        "curves": partial(bench_curves.core, holdout.ship()),
    }


def two_beside_one(scratch: Path) -> None:
    """In turn, so that a drift in the machine's speed affects both alike."""
    for name, job in jobs().items():
        job()
        ratios = []
        for _ in range(3):
            with mock.patch.dict(os.environ, DRUMHEAD_THREADS="1"), blas.one_thread():
                one = seconds(job, 1)
            with mock.patch.dict(os.environ, DRUMHEAD_THREADS="2"):
                ratios.append(one / seconds(job, 1))
        report(name, statistics.median(ratios), "times faster", least=1.6)


MEASUREMENTS = (two_beside_one,)
