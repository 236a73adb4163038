"""Whole commands on 1,000 synthetic points with default settings, beside one that runs a trivial native tool."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from checkout import QgisProcess
from harness import random_hills, report, seconds

# On stations, autogrid is timed with kriging.
RASTER_TOOLS = ("tension", "rst", "greenspline", "globalspline", "curves", "volume")
OWN_VALUES = {"volume": {"Z_FIELD": "h"}, "profile": {"X_FIELD": "h"}}
_TURNS = 5


def beside_a_native_tool(scratch: Path) -> None:
    qgis = QgisProcess(scratch)
    text = scratch / "points.csv"
    points = scratch / "points.gpkg"
    # As in any installation, Python may keep what it has compiled.
    qgis.environment.pop("PYTHONDONTWRITEBYTECODE", None)
    table = np.c_[random_hills(1000), np.random.default_rng(0).uniform(0, 10, 1000)]
    np.savetxt(text, table, "%.4f", ",", header="x,y,z,h", comments="")
    qgis.run("drumhead:importsurvey", INPUT=text, CRS="EPSG:32612", KEEP_COLUMNS="h", OUTPUT=points)
    native = partial(qgis.run, "native:centroids", INPUT=points, OUTPUT=scratch / "out.gpkg")
    print("Beside native:centroids")
    for tool in (*RASTER_TOOLS, "profile", "blockreduce", "importsurvey"):
        values = {"INPUT": text} if tool == "importsurvey" else {"INPUT": points, "FIELD": "value"}
        values |= {"OUTPUT": scratch / ("out.tif" if tool in RASTER_TOOLS else "out.gpkg"), **OWN_VALUES.get(tool, {})}
        ours = partial(qgis.run, f"drumhead:{tool}", **values)
        ours()
        # In turn, and the fastest of each: other work on the machine only ever adds time.
        own, least = np.min([(seconds(ours, 1), seconds(native, 1)) for _ in range(_TURNS)], axis=0)
        report(f"  {tool}, {own:.2f} s beside {least:.2f} s", own - least, "s more", most=1)


MEASUREMENTS = (beside_a_native_tool,)
