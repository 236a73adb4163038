"""Automatic gridding through qgis_process, beside GMT at the best of three tensions, chosen with hindsight."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

import holdout
import numpy as np
from checkout import QgisProcess
from harness import data_file, report, write_points
from osgeo import gdal
from peers import gmt_surface

IN_VIEW = {
    name: getattr(holdout, name)
    for name in [
        "ship",
        "airborne",
        "contours",
        "valleys",
        "gravity",
        "rainfall",
        "lidar",
        "temperature",
        "zinc",
        "swiss",
    ]
}
# These were not run until the search had been designed.
SET_ASIDE = {
    "ship, another fifth": partial(holdout.ship, 4),
    "airborne, west": partial(holdout.airborne, 456_000, 7_585_000),
    "airborne, middle": partial(holdout.airborne, 474_000, 7_573_000),
    "rio": holdout.rio,
    "contours, 75 m": partial(holdout.contours, 75, (400, 200, 200, 200)),
    "valleys, 8 m": partial(holdout.valleys, 8, (280, 230, 220, 220)),
    **{metal: partial(holdout.zinc, metal) for metal in ("cadmium", "copper", "lead")},
}


def autogrid(split: holdout.Split, qgis: QgisProcess, folder: Path) -> tuple[dict, float, float, float]:
    """Its results, its hold-out error, the share of hidden values within two uncertainties, and its seconds."""
    (folder / "given.gpkg").unlink(missing_ok=True)
    write_points(folder / "given.gpkg", split.given, split.crs, split.line, split.is_contours)
    layer = {"INPUT": folder / "given.gpkg", "FIELD": "value", **({} if split.line is None else {"LINE_FIELD": "line"})}
    place = {"EXTENT": ",".join(map(str, split.grid.extent)), "PIXEL_SIZE": split.pixel}
    for name, files in (("COVARIATES", split.covariates), ("CLASSES", split.classes)):
        layer |= {name: [str(data_file(file)) for file in files]} if files else {}
    started = time.perf_counter()
    results = qgis.run(
        "drumhead:autogrid", **layer, **place, OUTPUT=folder / "out.tif", UNCERTAINTY=folder / "doubt.tif"
    )
    taken = time.perf_counter() - started
    surface = gdal.Open(results["OUTPUT"]).ReadAsArray()
    doubt = gdal.Open(results["UNCERTAINTY"]).ReadAsArray()
    surface = np.where(surface == -99999, np.nan, surface)
    doubt = np.where(doubt == -99999, np.nan, doubt)
    covered = np.abs(split.at_hidden(surface) - split.hidden[:, 2]) <= 2 * split.at_hidden(doubt)
    return results, split.error(surface), float(covered.mean()), taken


def _beside_gmt(tasks: dict, scratch: Path) -> None:
    qgis = QgisProcess(scratch)
    ratios = []
    for name, make in tasks.items():
        split = make()
        results, error, covered, taken = autogrid(split, qgis, scratch)
        peer = min(split.error(gmt_surface(split, pull, scratch)) for pull in (0, 0.25, 0.75))
        ratios.append(error / peer)
        print(f"{name}, {taken:.1f} s:", *(text for text in results["log"]["info"] if text.startswith("Chosen")))
        report(f"  hold-out error {error:.4g} beside {peer:.4g}", ratios[-1], "", most=1.03)
        # The hidden data do not lie as far from the rest as the pixels do, so this need not be 1.
        report("  VALIDATION_RMSE over that", results["VALIDATION_RMSE"] / error, "")
        report("  within two uncertainties", 100 * covered, "%", least=92, most=98)
    report("Geometric mean of the ratios", float(np.exp(np.log(ratios).mean())), "", most=0.98)


def in_view(scratch: Path) -> None:
    _beside_gmt(IN_VIEW, scratch)


def set_aside(scratch: Path) -> None:
    _beside_gmt(SET_ASIDE, scratch)


MEASUREMENTS = (in_view, set_aside)
