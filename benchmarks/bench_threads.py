"""Each engine on two threads beside one, on the job of its own benchmark. BLAS has the same limit."""

from __future__ import annotations

import os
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
import numpy as np
from harness import random_hills, report, seconds

from drumhead.core.runtime import blas
from drumhead.core.runtime.threads import in_ranges
from drumhead.core.solvers.radial.kernels import Cone
from drumhead.core.solvers.radial.loops import sum_kernels
from drumhead.core.solvers.radial.sums import packed
from drumhead.core.solvers.radial.table import tabulate

_TURNS = 5


def jobs() -> dict[str, Callable[[], object]]:
    return {
        "tension": partial(bench_tension.core, bench_tension.baja(), bench_tension.grid_at(500)),
        "rst": partial(bench_rst.core, holdout.ship()),
        "greenspline": partial(bench_greenspline.core, random_hills(4000), "plane-removed"),
        "globalspline": partial(bench_globalspline.fit, bench_globalspline.survey("Baja")),
        "curves": partial(bench_curves.core, holdout.ship()),
    }


def two_beside_one(scratch: Path) -> None:
    """In turn, and the fastest of each: other work only adds time. A plain sum shows what the cores allow."""
    points = np.random.default_rng(0).random((30_000, 3))
    table = tabulate(Cone())
    pairs = (points, packed(points[:2000], 1.0), table, np.zeros((len(points), 1)))
    plain = partial(in_ranges, sum_kernels, len(points), *pairs, work=1e9)
    sum_kernels.load()
    for name, job in jobs().items():
        job()
        times = []
        for _ in range(_TURNS):
            with mock.patch.dict(os.environ, DRUMHEAD_THREADS="1"), blas.one_thread():
                on_one = seconds(job, 1), seconds(plain)
            with mock.patch.dict(os.environ, DRUMHEAD_THREADS="2"):
                times.append((*on_one, seconds(job, 1), seconds(plain)))
        one, plain_one, two, plain_two = np.min(times, axis=0)
        label = f"{name}, {two:.2f} s beside {one:.2f} s, while a plain sum gains {plain_one / plain_two:.2f}"
        report(label, one / two, "times faster", least=round(0.85 * plain_one / plain_two, 2))


MEASUREMENTS = (two_beside_one,)
