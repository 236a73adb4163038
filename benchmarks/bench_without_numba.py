"""The core on NumPy and SciPy alone, as on Windows and macOS: beside its peers, and beside itself with Numba."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import bench_curves
import bench_globalspline
import bench_rst
import holdout
import numpy as np
from harness import report, seconds
from peers import grass

from drumhead.core import grid
from drumhead.core.runtime import availability
from drumhead.core.runtime.progress import QUIET

SPLITS = (
    holdout.ship, holdout.airborne, holdout.gravity, holdout.rainfall, holdout.lidar, holdout.contours,
    holdout.temperature, holdout.zinc, holdout.valleys,
)  # fmt: skip
_NO_NUMBA = mock.patch.object(availability, "_compiler_fault", "is hidden")


def _both_ways(job: Callable[[], np.ndarray]) -> tuple[float, float, float]:
    """Seconds without Numba and with it, once it is loaded, and how far apart the results are, over their range."""
    results = [job()]
    compiled = seconds(job, 1)
    with _NO_NUMBA:
        plain = seconds(lambda: results.append(job()), 1)
    return plain, compiled, float(np.abs(results[1] - results[0]).max() / np.ptp(results[0]))


def _beside(label: str, job: Callable[[], np.ndarray], peer: float, least: float) -> None:
    plain, compiled, apart = _both_ways(job)
    report(
        f"{label}: {plain:.1f} s beside {peer:.1f} s; {compiled:.1f} s with Numba", peer / plain, "times faster", least
    )
    report("  distance from the surface with Numba", apart, "of the range", most=1e-5)


def globalspline(scratch: Path) -> None:
    rows = bench_globalspline.survey("Baja")
    peer = bench_globalspline.ferreus(rows, np.zeros((0, 2)), scratch)["fit"]
    _beside("globalspline, ferreus_rbf", lambda: bench_globalspline.fit(rows).at(*rows[::100].T[:2] + 500), peer, 1)


def rst(scratch: Path) -> None:
    split = holdout.ship()
    _beside("rst, v.surf.rst", partial(bench_rst.core, split), grass(split, scratch)[1], 3)


def curves_and_autogrid(scratch: Path) -> None:
    for make in SPLITS:
        split = make()
        jobs = {
            "curves": bench_curves.core,
            "autogrid": lambda split: grid(split.survey, extent=split.grid, progress=QUIET.muted()).values,
        }
        for name, job in jobs.items():
            plain, compiled, apart = _both_ways(partial(job, split))
            label = f"{name}, {make.__name__}: {plain:.2f} s beside {compiled:.2f} s, {apart:.0e} of the range apart"
            report(label, plain / compiled, "times as long", most=8)


MEASUREMENTS = (globalspline, rst, curves_and_autogrid)
