"""Many points into an empty GeoPackage layer, several times faster than one feature at a time."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

import numpy as np

from ...core.runtime.arrays import Floats
from .staging import write_failure

Rows = Callable[[list[np.ndarray]], Iterable[tuple[Any, ...]]]
_COUNTING_TRIGGERS = "SELECT name, sql FROM sqlite_master WHERE name LIKE 'trigger_insert_feature_count%'"


def fill_with_points(path: str, coordinates: Floats, columns: list[np.ndarray], rows_of: Rows, name: str) -> None:
    """`coordinates` has shape (n, 2) or (n, 3). The layer must have these columns, and no spatial index."""
    try:
        with closing(sqlite3.connect(path)) as database, database:
            # The file is staged, so a crash can lose nothing.
            database.execute("PRAGMA synchronous = OFF")
            table, system = database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns").fetchone()
            # GDAL's triggers count the rows one at a time, which takes as long as storing them.
            triggers = database.execute(_COUNTING_TRIGGERS).fetchall()
            for trigger, _ in triggers:
                database.execute(f"DROP TRIGGER {_quoted(trigger)}")
            rows = iter(rows_of([_blobs(coordinates, system), *columns]))
            width = 1 + len(columns)
            # A statement costs more than a row, so each takes as many rows as any SQLite allows.
            while cells := list(itertools.chain.from_iterable(itertools.islice(rows, max(999 // width, 1)))):
                places = ",".join([f"(NULL{',?' * width})"] * (len(cells) // width))
                # The values are bound. Only the table's quoted name is part of the text, as SQL cannot bind a name.
                database.execute(f"INSERT INTO {_quoted(table)} VALUES {places}", cells)  # nosec B608
            for _, definition in triggers:
                database.execute(definition)
                database.execute("UPDATE gpkg_ogr_contents SET feature_count = ?", [len(coordinates)])
            box = [*coordinates[:, :2].min(axis=0).tolist(), *coordinates[:, :2].max(axis=0).tolist()]
            database.execute("UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?", box)
    except sqlite3.Error as error:
        raise write_failure(name, str(error)) from None


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _blobs(coordinates: Floats, system: int) -> np.ndarray:
    """The standard's header with no envelope, and then well-known binary, all little-endian."""
    count, axes = coordinates.shape
    blobs = np.empty(count, [("start", "S4"), ("system", "<i4"), ("order", "u1"), ("kind", "<u4"), ("at", "<f8", axes)])
    blobs["start"], blobs["system"], blobs["order"] = b"GP\x00\x01", system, 1
    blobs["kind"], blobs["at"] = 1 + 1000 * (axes == 3), coordinates
    return blobs.view(f"V{blobs.itemsize}")
