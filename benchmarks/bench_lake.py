"""A real lake and a real river through qgis_process, beside GMT at the best of three tensions and a TIN."""

from __future__ import annotations

import csv
import gzip
import time
from pathlib import Path

import numpy as np
from checkout import QgisProcess
from harness import data_file, report, table, write_points
from holdout import Split
from osgeo import gdal, ogr
from peers import gmt_surface
from scipy.interpolate import griddata


def _compare(name: str, split: Split, shore: str, scratch: Path, **options: object) -> dict[str, float]:
    """With a fixed shore, the peers are also tried with its vertices as soundings of 0."""
    scratch.mkdir()
    write_points(scratch / "given.gpkg", split.given, split.crs, split.line)
    place = {"EXTENT": ",".join(map(str, split.grid.extent)), "PIXEL_SIZE": split.pixel, "OUTPUT": scratch / "bed.tif"}
    qgis = QgisProcess(scratch)
    started = time.perf_counter()
    layers = {"INPUT": scratch / "given.gpkg", "FIELD": "value", "SHORE": shore}
    results = qgis.run("drumhead:lake", **layers, **place, **options)
    print(f"{name}, {time.perf_counter() - started:.1f} s:", *(t for t in results["log"]["info"] if "Chosen" in t))
    bed = gdal.Open(results["OUTPUT"]).ReadAsArray()
    peers = {}
    store = ogr.Open(shore.split("|")[0])
    water = store.GetLayer(0).GetNextFeature()
    outline = None if options else water.GetGeometryRef().Boundary()
    for rim in [np.zeros((0, 2))] + ([np.array(outline.GetPoints())[:, :2]] if outline else []):
        rows = np.vstack([split.given, np.c_[rim, np.zeros(len(rim))]])
        for pull in (0, 0.25, 0.75):
            peers[f"GMT at {pull}, {len(rim)} on the shore"] = split.at_hidden(gmt_surface(split, pull, scratch, rows))
        peers[f"TIN, {len(rim)} on the shore"] = griddata(rows[:, :2], rows[:, 2], split.hidden[:, :2])
    ours = split.at_hidden(np.where(bed == -99999, np.nan, bed))
    known = np.isfinite([ours, *peers.values()]).all(axis=0)
    errors = {who: np.sqrt(np.mean((z - split.hidden[:, 2])[known] ** 2)) for who, z in {**peers, "": ours}.items()}
    for kind in ("GMT", "TIN"):
        best = min((who for who in peers if who.startswith(kind)), key=errors.get)
        report(
            f"  error {errors['']:.4g} beside {errors[best]:.4g} for {best}", errors[""] / errors[best], "", most=0.9
        )
    return errors


def caputh(scratch: Path) -> None:
    """Each fifth of the runs is held out in turn."""
    with gzip.open(data_file("caputh_sonar.csv.gz"), "rt") as text:
        found = list(csv.DictReader(text))
    rows = np.array([[row[name] for name in ("x", "y", "depth_m")] for row in found], float)
    run = np.unique([row["run"] for row in found], return_inverse=True)[1]
    fifths = []
    for fifth in range(5):
        hide = run % 5 == fifth
        split = Split(rows[~hide], rows[hide], 4, "EPSG:25833", run[~hide])
        fifths.append(
            _compare(f"Caputh, fifth {fifth}", split, str(data_file("caputh_shore.gpkg")), scratch / str(fifth))
        )
    for who in fifths[0]:
        report(f"Over the five, {who or 'Drumhead'}", np.mean([each[who] ** 2 for each in fifths]) ** 0.5, "m")


def maumee(scratch: Path) -> None:
    """The boat's path is cut at its jumps into sections, and every third is held out."""
    rows = table("maumee_sonar.csv.gz")
    section = np.append(0, np.cumsum(np.hypot(*np.diff(rows[:, :2], axis=0).T) > 30))
    shore = f"{data_file('maumee_outline.gpkg')}|layername=outline"
    for third in (0, 1):
        hide = section % 3 == third
        split = Split(rows[~hide], rows[hide], 10, "EPSG:32617", section[~hide])
        _compare(f"Maumee, third {third}", split, shore, scratch / str(third), FIX_SHORE="false", SHORE_VALUE=175)


MEASUREMENTS = (caputh, maumee)
