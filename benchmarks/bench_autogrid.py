"""Automatic gridding through qgis_process, beside the best of four peers' settings chosen with hindsight."""

from __future__ import annotations

import time
from pathlib import Path

import holdout
import numpy as np
from checkout import QgisProcess
from harness import report, write_points
from osgeo import gdal
from peers import gmt_surface, grass

SPLITS = (holdout.ship, holdout.airborne, holdout.gravity, holdout.rainfall, holdout.lidar, holdout.contours)


def autogrid(split: holdout.Split, qgis: QgisProcess, folder: Path) -> tuple[dict, float, float, float]:
    """Its results, its hold-out error, the share of hidden values within two uncertainties, and its seconds."""
    (folder / "given.gpkg").unlink(missing_ok=True)
    write_points(folder / "given.gpkg", split.given, split.crs, split.line, split.is_contours)
    layer = {"INPUT": folder / "given.gpkg", "FIELD": "value", **({} if split.line is None else {"LINE_FIELD": "line"})}
    place = {"EXTENT": ",".join(map(str, split.grid.extent)), "PIXEL_SIZE": split.pixel}
    started = time.perf_counter()
    results = qgis.run(
        "drumhead:autogrid", **layer, **place, OUTPUT=folder / "out.tif", UNCERTAINTY=folder / "doubt.tif"
    )
    taken = time.perf_counter() - started
    surface, doubt = (gdal.Open(results[name]).ReadAsArray() for name in ("OUTPUT", "UNCERTAINTY"))
    covered = np.abs(split.at_hidden(surface) - split.hidden[:, 2]) <= 2 * split.at_hidden(doubt)
    return results, split.error(surface), float(covered.mean()), taken


def beside_peers(scratch: Path) -> None:
    qgis, ratios, ours, theirs = QgisProcess(scratch), [], 0.0, 0.0
    for make in SPLITS:
        split = make()
        results, error, covered, taken = autogrid(split, qgis, scratch)
        raster, peer_time = grass(split, scratch)
        peers = {f"GMT at {pull}": split.error(gmt_surface(split, pull, scratch)) for pull in (0, 0.25, 0.75)}
        peers["v.surf.rst"] = split.error(raster)
        best = min(peers, key=peers.get)
        ratios.append(error / peers[best])
        ours, theirs = ours + taken, theirs + peer_time
        print(
            f"{make.__name__.title()}, {taken:.1f} s:",
            *(text for text in results["log"]["info"] if text.startswith("Chosen")),
        )
        report(f"  hold-out error {error:.4g} beside {peers[best]:.4g} for {best}", ratios[-1], "", most=1.03)
        estimate = results["VALIDATION_RMSE"]
        report(
            f"  estimated as {estimate:.4g}, out by a factor of", max(estimate / error, error / estimate), "", most=1.5
        )
        report("  within two uncertainties", 100 * covered, "%", least=90, most=99)
    report("Geometric mean of the ratios", float(np.exp(np.log(ratios).mean())), "", most=0.98)
    report(f"All six, {ours:.0f} s beside {theirs:.0f} s for one v.surf.rst each", ours / theirs, "", most=1)


MEASUREMENTS = (beside_peers,)
