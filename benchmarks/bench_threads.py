"""Each engine on two threads beside one. Every run is a process of its own, so that BLAS has the same limit."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from checkout import import_as_drumhead
from harness import data_file, random_hills, report, seconds


def jobs() -> dict[str, Callable[[], Callable[[], object]]]:
    """Each makes the job that its own benchmark times."""
    import bench_curves
    import bench_globalspline
    import bench_greenspline
    import bench_rst
    import bench_tension
    import holdout

    return {
        "tension": lambda: partial(bench_tension.core, bench_tension.baja(), bench_tension.grid_at(500)),
        "rst": lambda: partial(bench_rst.core, holdout.ship()),
        "greenspline": lambda: partial(bench_greenspline.core, random_hills(4000), "plane-removed"),
        "globalspline": lambda: partial(bench_globalspline.fit, bench_globalspline.survey("Baja")),
        "curves": lambda: partial(bench_curves.core, holdout.ship()),
    }


def two_beside_one(scratch: Path) -> None:
    def timed(name: str, threads: str) -> float:
        limits = {"DRUMHEAD_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}
        return float(subprocess.check_output([sys.executable, __file__, name], env={**os.environ, **limits}))

    data_file("baja_ship.csv.gz")
    for name in jobs():
        one, two = timed(name, "1"), timed(name, "2")
        report(f"{name}: {two:.2f} s beside {one:.2f} s", one / two, "times faster", least=1.6)


MEASUREMENTS = (two_beside_one,)

if __name__ == "__main__":
    import_as_drumhead()
    job = jobs()[sys.argv[1]]()
    print(seconds(job, 5 if seconds(job, 1) < 5 else 1))
