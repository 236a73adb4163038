"""The whole commands that the README quotes, with Numba and without, beside one run of GMT on the same job."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from bench_tension import CRS, baja, gmt_seconds, grid_at
from checkout import QgisProcess
from harness import report, seconds, write_points

# For each tool, how many times faster than GMT it aims to be with Numba, and without.
TARGETS = {"autogrid": (8, 2.5), "tension": (22, 6)}


def beside_gmt(scratch: Path) -> None:
    points = baja()
    write_points(scratch / "baja.gpkg", points, CRS)
    job = {"INPUT": scratch / "baja.gpkg", "FIELD": "value", "OUTPUT": scratch / "out.tif"}
    job |= {"EXTENT": ",".join(map(str, grid_at(500).extent)), "PIXEL_SIZE": 500}
    usual = QgisProcess(scratch / "usual")
    bare = QgisProcess(scratch / "bare").without_numba()
    # The loops are compiled on the first run only.
    usual.run("drumhead:tension", **job)

    peer = gmt_seconds(points, 0.25, scratch)
    print(f"gmt blockmedian | gmt surface -T0.25: {peer:.1f} s")
    for tool, targets in TARGETS.items():
        for qgis, how, target in zip((usual, bare), ("with", "without"), targets):
            taken = seconds(partial(qgis.run, f"drumhead:{tool}", **job))
            report(f"{tool} {how} Numba, {taken:.1f} s", peer / taken, "times faster", least=target)


MEASUREMENTS = (beside_gmt,)
