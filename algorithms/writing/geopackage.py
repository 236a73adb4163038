"""Many points into an empty GeoPackage layer, several times faster than one feature at a time."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ...core.runtime.arrays import Floats
from .staging import write_failure

# Turns columns into rows of Python values.
Rows = Callable[[list[np.ndarray]], Iterable[tuple[Any, ...]]]
_COUNTING_TRIGGERS = "SELECT name, sql FROM sqlite_master WHERE name LIKE 'trigger_insert_feature_count%'"
# SQLite's default limit on the values in one statement, before version 3.32.
_MOST_BOUND_VALUES = 999
# The standard's magic letters, its version, and flags that say little-endian with no envelope.
_HEADER = b"GP\x00\x01"
# The codes of well-known binary.
_LITTLE_ENDIAN = 1
_POINT = 1
_POINT_Z = 1001


def fill_with_points(path: str, coordinates: Floats, columns: list[np.ndarray], rows_of: Rows, name: str) -> None:
    """Store points in the only layer of the GeoPackage at `path`, which messages call `name`.

    `coordinates` has shape (n, 2) or (n, 3). The layer must be empty, and have these `columns` and no spatial index.
    """
    try:
        with closing(sqlite3.connect(path)) as database, database:
            # The file is staged, so a crash can lose nothing.
            database.execute("PRAGMA synchronous = OFF")
            table, system = database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns").fetchone()

            # GDAL's triggers count the rows one at a time, which takes as long as storing them.
            triggers = database.execute(_COUNTING_TRIGGERS).fetchall()
            for trigger, _ in triggers:
                database.execute(f"DROP TRIGGER {_quoted(trigger)}")

            all_columns = [_blobs(coordinates, system), *columns]
            _insert(database, table, iter(rows_of(all_columns)), len(all_columns))

            for _, definition in triggers:
                database.execute(definition)
                database.execute("UPDATE gpkg_ogr_contents SET feature_count = ?", [len(coordinates)])

            least = coordinates[:, :2].min(axis=0).tolist()
            greatest = coordinates[:, :2].max(axis=0).tolist()
            database.execute("UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?", least + greatest)
    except sqlite3.Error as error:
        raise write_failure(name, str(error)) from None


def _insert(database: sqlite3.Connection, table: str, rows: Iterator[tuple[Any, ...]], width: int) -> None:
    """Add rows of `width` cells to the table, each with a new key in front."""
    # A statement costs more than a row, so each takes as many rows as any SQLite allows.
    rows_at_once = max(_MOST_BOUND_VALUES // width, 1)
    one_row = "(NULL" + ",?" * width + ")"
    while batch := list(itertools.islice(rows, rows_at_once)):
        places = ",".join([one_row] * len(batch))
        cells = list(itertools.chain.from_iterable(batch))
        # The values are bound. Only the table's quoted name is part of the text, as SQL cannot bind a name.
        database.execute(f"INSERT INTO {_quoted(table)} VALUES {places}", cells)  # nosec B608


def _quoted(name: str) -> str:
    escaped = name.replace('"', '""')
    return f'"{escaped}"'


def _blobs(coordinates: Floats, system: int) -> np.ndarray:
    """Each point as a GeoPackage stores it: a header with the id of its CRS, and then well-known binary."""
    count, axes = coordinates.shape
    layout = [("start", "S4"), ("system", "<i4"), ("order", "u1"), ("kind", "<u4"), ("at", "<f8", axes)]
    blobs = np.empty(count, layout)
    blobs["start"] = _HEADER
    blobs["system"] = system
    blobs["order"] = _LITTLE_ENDIAN
    blobs["kind"] = _POINT_Z if axes == 3 else _POINT
    blobs["at"] = coordinates
    return blobs.view(f"V{blobs.itemsize}")
