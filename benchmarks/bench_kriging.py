"""Whole commands without Numba on synthetic stations, beyond the time that QGIS takes to start."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from checkout import QgisProcess
from harness import peak_bytes, report, seconds, write_points

from drumhead.core import Kriging, grid

# For so many stations, the most seconds that a command may take beyond QGIS's start.
TARGETS = {100: 2, 1000: 10, 10_000: 100, 100_000: 1000}
_MOST_FOR_AUTOGRID = 1000


def _stations(count: int, kind: str) -> np.ndarray:
    """Rows of x, y and value. The field has detail at every scale, and as "rain" half of it is 0."""
    random = np.random.default_rng(count)
    places = random.uniform(0, 10_000, (count, 2))
    lengths = np.geomspace(30, 5000, 60)
    waves = random.normal(size=(2, 60)) / lengths
    field = np.sin(places @ waves + random.uniform(0, 7, 60)) @ lengths**0.5
    field = (field - np.median(field)) / field.std() + random.normal(0, 0.15, count)
    return np.column_stack([places, np.maximum(field, 0) ** 2 if kind == "rain" else np.exp(field / 2)])


def commands(scratch: Path) -> None:
    (scratch / "sitecustomize.py").write_text("import sys; sys.modules['numba'] = None")
    qgis = QgisProcess(scratch / "qgis")
    qgis.environment["PYTHONPATH"] = str(scratch)
    write_points(scratch / "few.gpkg", _stations(10, "soil"), "EPSG:32612")
    start = seconds(partial(qgis.run, "native:centroids", INPUT=scratch / "few.gpkg", OUTPUT=scratch / "out.gpkg"))

    for count, most in TARGETS.items():
        is_small = count <= _MOST_FOR_AUTOGRID
        for kind in ("soil", "rain") if is_small else ("soil",):
            points = scratch / f"{kind}{count}.gpkg"
            write_points(points, _stations(count, kind), "EPSG:32612")
            for tool in ("kriging", "autogrid") if is_small else ("kriging",):
                run = partial(qgis.run, f"drumhead:{tool}", INPUT=points, FIELD="value", OUTPUT=scratch / "out.tif")
                own = seconds(run, 3 if is_small else 1)
                report(f"{tool}, {count:,} stations of {kind}", own - start, "s beyond QGIS's start", most=most)


def memory(scratch: Path) -> None:
    x, y, value = _stations(max(TARGETS), "soil").T
    peak = peak_bytes(lambda: grid(x, y, value, method=Kriging()).values)
    report(f"Memory for {len(x):,} stations", peak / 1e9, "GB", most=2)


MEASUREMENTS = (commands, memory)
