"""Levelling real surveys, and finding the crossings of a million points."""

from __future__ import annotations

import csv
import gzip
from functools import partial
from pathlib import Path

import numpy as np
from harness import data_file, projected, report, seconds, table
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from drumhead.core import Progress, Samples, level

SILENT = Progress(warn=lambda _: None)


def _survey(file: str, line: str, *columns: str) -> Samples:
    with gzip.open(data_file(file), "rt") as text:
        found = [row for row in csv.DictReader(text) if row[columns[-1]]]
    rows = np.array([[row[name] for name in columns] for row in found], float)
    rows = projected(rows, "EPSG:32723") if columns[0] == "longitude" else rows
    return Samples(*rows.T, line=np.unique([row[line] for row in found], return_inverse=True)[1])


def surveys(scratch: Path) -> None:
    for name, samples in {
        "Newfoundland gravity": _survey("newfoundland_ship.csv.gz", "line", "x", "y", "freeair_mgal"),
        "Newfoundland magnetics": _survey("newfoundland_ship.csv.gz", "line", "x", "y", "mag_res_nt"),
        "Rio": _survey("rio_magnetic.csv.gz", "line_number", "longitude", "latitude", "total_field_anomaly_nt"),
        "Wisconsin": _survey("wisconsin_magnetic.csv.gz", "line", "x", "y", "uncorrected_nt"),
    }.items():
        found = level(samples, progress=SILENT)
        sizes = (
            np.sqrt(np.sum(each**2) / max(len(each), 1))
            for each in (found.crossings.value, found.after, found.held_out)
        )
        print(
            f"{name}: {len(found.crossings)} crossings, {found.model};",
            "before {:.3g}, after {:.3g}, held out {:.3g}".format(*sizes),
        )


def added_offsets(scratch: Path) -> None:
    """Random offsets of 5 mGal. What is left of them is taken about each connected group's mean."""
    samples = _survey("newfoundland_ship.csv.gz", "line", "x", "y", "freeair_mgal")
    own = level(samples, progress=SILENT)
    count = samples.line.max() + 1
    links = sparse.coo_matrix((np.ones(len(own.after)), tuple(own.lines)), (count, count))
    group = connected_components(links, directed=False)[1][samples.line]
    offsets = np.random.default_rng(0).normal(0, 5, count)[samples.line]
    left = offsets + level(samples.replace(value=samples.value + offsets), progress=SILENT).correction
    for name, each in (
        ("with the survey's own offsets", left),
        ("less the survey's own offsets", left - own.correction),
    ):
        about = each - (np.bincount(group, each) / np.bincount(group))[group]
        report(f"RMS of what is left, {name}", float(about[np.isin(samples.line, own.lines)].std()), "mGal", most=0.5)


def no_ties(scratch: Path) -> None:
    """Wisconsin's real error, and Osborne's flight lines with offsets of 20 nT and a lag of 40 m added."""
    wisconsin = _survey("wisconsin_magnetic.csv.gz", "line", "x", "y", "uncorrected_nt")
    error = wisconsin.value - _survey("wisconsin_magnetic.csv.gz", "line", "x", "y", "corrected_nt").value
    print(
        f"Wisconsin: error {error.std():.3g}, left {np.std(error + level(wisconsin, progress=SILENT).correction):.3g}"
    )

    survey = table("osborne_magnetic.csv.gz")
    x, y, truth = projected(survey[:, [1, 2, 4]], "EPSG:32754").T
    random = np.random.default_rng(0)
    parts = []
    for number, rows in enumerate(np.split(np.arange(len(x)), np.flatnonzero(np.diff(survey[:, 0])) + 1)):
        if np.ptp(x[rows]) > np.ptp(y[rows]):
            along = np.append(0, np.cumsum(np.hypot(np.diff(x[rows]), np.diff(y[rows]))))
            read = np.interp(along - 40, along, truth[rows]) + random.normal(0, 20)
            parts.append([x[rows], y[rows], truth[rows], read, np.full(len(rows), number)])
    x, y, truth, read, line = np.hstack(parts)
    for name, value in (("as published", truth), ("spoilt", read)):
        found = level(Samples(x, y, value, line=line), progress=SILENT)
        print(
            f"Osborne with no ties, {name}: lag {found.lag:.3g}, error {np.std(value - truth):.3g}, "
            f"left {np.std(value + found.correction - truth):.3g}, spread {truth.std():.3g}"
        )


def a_million_points(scratch: Path) -> None:
    survey = table("osborne_magnetic.csv.gz")
    samples = Samples(*projected(survey[:, [1, 2, 4]], "EPSG:32754").T, line=survey[:, 0])
    report(
        f"Osborne: {len(level(samples).crossings):,} crossings, found and adjusted",
        seconds(partial(level, samples)),
        "s",
    )


MEASUREMENTS = (surveys, added_offsets, no_ties, a_million_points)
