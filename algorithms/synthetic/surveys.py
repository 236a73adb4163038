"""One synthetic survey for each job in the manual. They lie in a square whose positions are given in kilometres."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ...core import Grid
from ..writing.contours import traced
from . import trench
from .files import raster_of, write_layer

_CORNER = np.array([400_000.0, 1_200_000.0])
_SIDE = 4.0
_PIXEL = 20.0
_CELLS = Grid(_CORNER[0], _CORNER[1] + 1000 * _SIDE, _PIXEL, _PIXEL, 200, 200)
_EAST, _NORTH = np.meshgrid((_CELLS.x - _CORNER[0]) / 1000, (_CELLS.y - _CORNER[1]) / 1000)


def _placed(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return _CORNER + 1000 * np.column_stack([east, north])


def _streams() -> list[np.ndarray]:
    along = np.linspace(0, 1, 60)
    river = np.column_stack([2 + 0.3 * np.sin(7 * along), _SIDE * along])
    ends = {8: (0.4, 1.5), 16: (3.7, 1.7), 26: (0.5, 2.8), 34: (3.6, 3.1), 44: (1.0, 3.8)}
    bends = 0.1 * np.sin(2 * np.pi * along)[:, None]
    return [river, *(river[k] + along[:, None] * (end - river[k]) + bends * [0, 1] for k, end in ends.items())]


def ground(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Height in metres: a valley that falls to the south, with five side valleys."""
    beds = np.vstack([np.linspace(each[:-1], each[1:], 10).reshape(-1, 2) for each in _streams()])
    distance = cKDTree(beds).query(np.stack([east, north], axis=-1))[0]
    return 300 + 45 * north + 70 * np.hypot(east - 2, 0.5) + 130 * np.tanh(np.hypot(distance, 0.04) / 0.45)


def _contours(path: Path) -> None:
    lines = traced(ground(_EAST, _NORTH), _CELLS, np.arange(300.0, 900, 40))
    parts = np.split(np.column_stack([lines.vertices.x, lines.vertices.y]), lines.starts()[1:])
    write_layer(path, "LineString", parts, height=lines.vertices.value[lines.starts()].tolist())


def _stations(path: Path) -> None:
    random = np.random.default_rng(1)
    east, north = random.uniform(0.05, 3.95, (2, 50))
    temperature = 18 - 0.0065 * ground(east, north) + 0.3 * np.sin(east) + random.normal(0, 0.05, 50)
    write_layer(path, "Point", list(_placed(east, north)), temperature=temperature.round(2).tolist())


def _rock(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return 1.0 + np.digitize(east + 0.4 * np.sin(2 * north) - 0.3 * north, [0.6, 1.9])


def _soil(path: Path) -> None:
    random = np.random.default_rng(2)
    east, north = random.uniform(0.05, 3.95, (2, 180))
    plume = 2.2 * np.exp(-((east - 2.7) ** 2) / 0.3 - (north - 1.5) ** 2 / 0.8)
    zinc = 60 * np.exp(plume + 0.9 * (_rock(east, north) == 2) + random.normal(0, 0.12, 180))
    write_layer(path, "Point", list(_placed(east, north)), zinc=zinc.round().tolist())


def _shore_radius(turn: np.ndarray) -> np.ndarray:
    return 0.4 + 0.1 * np.cos(2 * turn) + 0.06 * np.sin(3 * turn)


def _shore(path: Path) -> None:
    turn = np.linspace(0, 2 * np.pi, 200) % (2 * np.pi)
    write_layer(path, "Polygon", [_placed(_shore_radius(turn) * np.cos(turn), _shore_radius(turn) * np.sin(turn))])


def _lake_soundings(path: Path) -> None:
    north, east = (each.ravel() for each in np.meshgrid(np.arange(-0.5, 0.5, 0.008), np.arange(-0.55, 0.6, 0.07)))
    inward = 1 - (np.hypot(east, north) / _shore_radius(np.arctan2(north, east))) ** 2
    depth = inward * (9 + 4 * np.sin(7 * east) + 2 * np.cos(9 * north)) + np.random.default_rng(3).normal(
        0, 0.03, len(east)
    )
    write_layer(path, "Point", list(_placed(east, north)[inward > 0.1]), depth=depth[inward > 0.1].round(2).tolist())


def _flights(path: Path) -> None:
    """Twenty flight lines and three ties over two dykes, each with an offset of its own."""
    along = np.linspace(0, _SIDE, 160)
    random = np.random.default_rng(4)
    lines = [(along, 0 * along + at) for at in np.linspace(0.05, 3.95, 20)] + [
        (0 * along + at, along) for at in (0.3, 2.1, 3.7)
    ]
    rows = []
    for number, (east, north) in enumerate(lines, 1):
        field = 300 / (1 + ((east - 0.5 * north - 0.6) / 0.2) ** 2) - 180 / (
            1 + ((east + 0.3 * north - 3.9) / 0.3) ** 2
        )
        rows.append(
            np.column_stack(
                [0 * along + number, _placed(east, north), field + random.normal(0, 20) + random.normal(0, 1, 160)]
            )
        )
    np.savetxt(path, np.vstack(rows), "%d,%.1f,%.1f,%.1f", header="line,x,y,synthetic_nt", comments="")


def _drill_holes(path: Path) -> None:
    """Through a sheet of ore that strikes north, and dips 30° to the east."""
    random = np.random.default_rng(5)
    east, north = np.repeat(
        np.mgrid[0:0.41:0.08, 0:0.41:0.1].reshape(2, -1) + random.normal(0, 0.005, (2, 30)), 30, axis=1
    )
    z = np.tile(np.arange(-5.0, -300, -10), 30)
    grade = (
        0.1
        + 2 * np.exp(-(((z + 40 + 577 * east) / 25) ** 2)) * (1 + 0.3 * np.sin(12 * north))
        + 0.05 * random.random(900)
    )
    write_layer(
        path,
        "Point",
        list(np.column_stack([_placed(east, north), z])),
        copper=grade.round(3).tolist(),
        hole=(np.arange(900) // 30).tolist(),
    )


WRITERS: dict[str, Callable[[Path], object]] = {
    "soundings.xyz": trench.write_soundings,
    "tracks.gpkg": trench.write_tracks,
    "contours.gpkg": _contours,
    "streams.gpkg": lambda path: write_layer(path, "LineString", [_placed(*each.T) for each in _streams()]),
    "lake_soundings.gpkg": _lake_soundings,
    "shore.gpkg": _shore,
    "stations.gpkg": _stations,
    "elevation.tif": lambda path: raster_of(ground(_EAST, _NORTH), _CELLS.west, _CELLS.north, _PIXEL, path),
    "soil.gpkg": _soil,
    "geology.tif": lambda path: raster_of(_rock(_EAST, _NORTH), _CELLS.west, _CELLS.north, _PIXEL, path),
    "flights.csv": _flights,
    "drill_holes.gpkg": _drill_holes,
}
