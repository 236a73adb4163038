"""One synthetic survey for each job in the manual.

They lie in a square, and `east` and `north` are kilometres from its south-west corner. The coefficients in the
formulas are made up: they only shape the landscape and what is measured in it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ...core import Grid
from ..writing.contours import traced
from . import trench
from .files import raster_of, write_layer

# The corner and the pixel size are in metres, and the side is in kilometres.
_WEST = 400_000.0
_SOUTH = 1_200_000.0
_SIDE = 4.0
_PIXEL = 20.0
_PIXELS_A_SIDE = round(1000 * _SIDE / _PIXEL)
_CELLS = Grid(_WEST, _SOUTH + 1000 * _SIDE, _PIXEL, _PIXEL, _PIXELS_A_SIDE, _PIXELS_A_SIDE)
_EAST, _NORTH = np.meshgrid((_CELLS.x - _WEST) / 1000, (_CELLS.y - _SOUTH) / 1000)
# Samples and flight lines lie between these, a little inside the rasters.
_INSIDE = (0.05, 3.95)

# Each survey has a seed of its own, so that a change to one leaves the others as they are.
_STATIONS_SEED = 1
_SOIL_SEED = 2
_LAKE_SEED = 3
_FLIGHTS_SEED = 4
_DRILLING_SEED = 5
_WELLS_SEED = 6
_DRONE_SEED = 7
_QUARRY_SEED = 8
# The east, the north and the radius of each void.
_VOIDS = ((1.2, 2.5, 0.3), (2.9, 2.7, 0.22), (2.0, 1.2, 0.25), (3.2, 0.7, 0.15))
# In kilometres: how far behind its position each of the drone's readings is taken.
_DRONE_LAG = 0.04

_STREAM_VERTICES = 60
# For each side stream, the river's vertex at which it joins, and the east and north of its source.
_SIDE_STREAMS = {8: (0.4, 1.5), 16: (3.7, 1.7), 26: (0.5, 2.8), 34: (3.6, 3.1), 44: (1.0, 3.8)}
# The distance to a stream is measured to so many points on each of its segments.
_POINTS_A_SEGMENT = 10
# The standard atmosphere cools by so many degrees Celsius for each metre of height.
_LAPSE_RATE = 0.0065
# The slope of a sheet that dips 30°, in metres a kilometre.
_ORE_DIP = 577


def _placed(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Rows of x and y in the files' CRS."""
    return np.column_stack([_WEST + 1000 * east, _SOUTH + 1000 * north])


def _stream_courses() -> list[np.ndarray]:
    """The river and then its side streams. Each has rows of east and north, from its mouth upstream."""
    along = np.linspace(0, 1, _STREAM_VERTICES)
    river = np.column_stack([2 + 0.3 * np.sin(7 * along), _SIDE * along])

    courses = [river]
    for junction, source in _SIDE_STREAMS.items():
        mouth = river[junction]
        course = mouth + along[:, None] * (source - mouth)
        course[:, 1] += 0.1 * np.sin(2 * np.pi * along)
        courses.append(course)
    return courses


def ground(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The height in metres, in the shape of `east` and `north`: a valley that falls south, with five side valleys."""
    beds = [np.linspace(course[:-1], course[1:], _POINTS_A_SEGMENT).reshape(-1, 2) for course in _stream_courses()]
    to_stream, _ = cKDTree(np.vstack(beds)).query(np.stack([east, north], axis=-1))

    main_valley = 300 + 45 * north + 70 * np.hypot(east - 2, 0.5)
    banks = 130 * np.tanh(np.hypot(to_stream, 0.04) / 0.45)
    return main_valley + banks


def _elevation(path: Path) -> None:
    raster_of(ground(_EAST, _NORTH), _CELLS.west, _CELLS.north, _PIXEL, path)


def _elevation_with_voids(path: Path) -> None:
    is_void = np.zeros(_CELLS.shape, bool)
    for east, north, radius in _VOIDS:
        is_void |= np.hypot(_EAST - east, _NORTH - north) < radius
    raster_of(np.where(is_void, np.nan, ground(_EAST, _NORTH)), _CELLS.west, _CELLS.north, _PIXEL, path)


def _quarry(path: Path, is_dug: bool) -> None:
    """A survey of one hillside, before or after a pit is dug and its spoil is heaped."""
    random = np.random.default_rng(_QUARRY_SEED + is_dug)
    east, north = random.uniform((2.3, 0.4), (3.3, 1.4), (1200, 2)).T
    pit = 30 * np.exp(-((np.hypot(east - 2.6, north - 0.8) / 0.16) ** 4))
    heap = 25 * np.exp(-((np.hypot(east - 3.0, north - 1.05) / 0.12) ** 2))
    height = ground(east, north) + is_dug * (heap - pit) + random.normal(0, 0.3, len(east))
    write_layer(path, "Point", list(_placed(east, north)), height=height.tolist())


def _streams(path: Path) -> None:
    write_layer(path, "LineString", [_placed(*course.T) for course in _stream_courses()])


def _contours(path: Path) -> None:
    levels = np.arange(300.0, 900, 40)
    lines = traced(ground(_EAST, _NORTH), _CELLS, levels)
    vertices = lines.vertices
    starts = lines.starts()
    parts = np.split(np.column_stack([vertices.x, vertices.y]), starts[1:])
    write_layer(path, "LineString", parts, height=vertices.value[starts].tolist())


def _stations(path: Path) -> None:
    """Temperatures in degrees Celsius, which mostly follow the height of the ground."""
    count = 50
    random = np.random.default_rng(_STATIONS_SEED)
    east, north = random.uniform(*_INSIDE, (2, count))
    noise = random.normal(0, 0.05, count)
    temperature = 18 - _LAPSE_RATE * ground(east, north) + 0.3 * np.sin(east) + noise
    write_layer(path, "Point", list(_placed(east, north)), temperature=temperature.round(2).tolist())


def _rock(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The class of the rock: 1, 2 or 3, in wavy bands from west to east."""
    across_bands = east + 0.4 * np.sin(2 * north) - 0.3 * north
    return 1.0 + np.digitize(across_bands, [0.6, 1.9])


def _geology(path: Path) -> None:
    raster_of(_rock(_EAST, _NORTH), _CELLS.west, _CELLS.north, _PIXEL, path)


def _soil(path: Path) -> None:
    """Zinc, which is log-normal, and higher in a plume and on the middle band of rock."""
    count = 180
    random = np.random.default_rng(_SOIL_SEED)
    east, north = random.uniform(*_INSIDE, (2, count))
    plume = 2.2 * np.exp(-((east - 2.7) ** 2) / 0.3 - (north - 1.5) ** 2 / 0.8)
    from_rock = np.where(_rock(east, north) == 2, 0.9, 0.0)
    noise = random.normal(0, 0.12, count)
    zinc = 60 * np.exp(plume + from_rock + noise)
    write_layer(path, "Point", list(_placed(east, north)), zinc=zinc.round().tolist())


def benzene(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """In µg/l: a plume that widens and fades as it drifts to the north-east, on a site 400 m wide."""
    along = (east - 0.1) * 0.85 + (north - 0.11) * 0.53
    across = (north - 0.11) * 0.85 - (east - 0.1) * 0.53 - 0.012 * np.sin(22 * along)
    downstream = np.maximum(along, 0)
    fading = downstream / 0.033 + (np.minimum(along, 0) / 0.018) ** 2
    return 9000 * np.exp(-fading - (across / (0.02 + 0.09 * downstream)) ** 2)


def _wells(path: Path) -> None:
    """Monitoring wells on a rough lattice, as a laboratory reports them, with a detection limit of 0.5."""
    random = np.random.default_rng(_WELLS_SEED)
    planned = np.mgrid[0.02:0.4:0.05, 0.04:0.35:0.05].reshape(2, -1)
    east, north = planned + random.normal(0, 0.011, planned.shape)
    measured = benzene(east, north) * np.exp(random.normal(0, 0.25, len(east)))
    written = [f"{float(f'{each:.2g}'):g}" if each >= 0.5 else "<0.5" for each in measured]
    names = [f"MW-{number:02}" for number in range(1, len(east) + 1)]
    write_layer(path, "Point", list(_placed(east, north)), well=names, benzene=written)


def _shore_radius(turn: np.ndarray) -> np.ndarray:
    """Kilometres from the lake's middle, which is the square's corner, at `turn` radians anticlockwise from east."""
    return 0.4 + 0.1 * np.cos(2 * turn) + 0.06 * np.sin(3 * turn)


def _shore(path: Path) -> None:
    # The last angle wraps to 0, so that the ring closes exactly.
    turn = np.linspace(0, 2 * np.pi, 200) % (2 * np.pi)
    radius = _shore_radius(turn)
    write_layer(path, "Polygon", [_placed(radius * np.cos(turn), radius * np.sin(turn))])


def _lake_soundings(path: Path) -> None:
    """Depths in metres, on tracks that run north and stop short of the shore."""
    along_tracks = np.arange(-0.5, 0.5, 0.008)
    tracks = np.arange(-0.55, 0.6, 0.07)
    north = np.tile(along_tracks, len(tracks))
    east = np.repeat(tracks, len(along_tracks))

    # This is 1 in the middle of the lake, and 0 on its shore.
    inward = 1 - (np.hypot(east, north) / _shore_radius(np.arctan2(north, east))) ** 2
    noise = np.random.default_rng(_LAKE_SEED).normal(0, 0.03, len(east))
    depth = inward * (9 + 4 * np.sin(7 * east) + 2 * np.cos(9 * north)) + noise

    is_sounded = inward > 0.1
    points = _placed(east[is_sounded], north[is_sounded])
    write_layer(path, "Point", list(points), depth=depth[is_sounded].round(2).tolist())


def _magnetic_field(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """In nanoteslas, over two dykes of opposite sign."""
    western = 300 / (1 + ((east - 0.5 * north - 0.6) / 0.2) ** 2)
    eastern = 180 / (1 + ((east + 0.3 * north - 3.9) / 0.3) ** 2)
    return western - eastern


def _flights(path: Path) -> None:
    """Twenty flight lines and three ties, each with an offset of its own."""
    count = 160
    along = np.linspace(0, _SIDE, count)
    lines = [(along, np.full(count, north)) for north in np.linspace(*_INSIDE, 20)]
    ties = [(np.full(count, east), along) for east in (0.3, 2.1, 3.7)]

    random = np.random.default_rng(_FLIGHTS_SEED)
    rows = []
    for number, (east, north) in enumerate(lines + ties, 1):
        offset = random.normal(0, 20)
        noise = random.normal(0, 1, count)
        measured = _magnetic_field(east, north) + offset + noise
        rows.append(np.column_stack([np.full(count, number), _placed(east, north), measured]))
    np.savetxt(path, np.vstack(rows), "%d,%.1f,%.1f,%.1f", header="line,x,y,synthetic_nt", comments="")


def _drone(path: Path) -> None:
    """Forty lines that are flown to and fro with no ties. Each has an offset of its own, and the readings lag."""
    count = 200
    random = np.random.default_rng(_DRONE_SEED)
    rows = []
    for number, north in enumerate(np.linspace(*_INSIDE, 40)):
        heading = -1 if number % 2 else 1
        east = np.linspace(0, _SIDE, count)[::heading]
        measured = _magnetic_field(east - heading * _DRONE_LAG, np.full(count, north))
        measured += random.normal(0, 10) + random.normal(0, 1, count)
        rows.append(np.column_stack([_placed(east, np.full(count, north)), measured]))
    np.savetxt(path, np.vstack(rows), "%.1f,%.1f,%.1f", header="x,y,synthetic_nt", comments="")


def _drill_holes(path: Path) -> None:
    """Copper in vertical holes, through a sheet of ore that strikes north, and dips 30° to the east."""
    random = np.random.default_rng(_DRILLING_SEED)
    planned = np.mgrid[0:0.41:0.08, 0:0.41:0.1].reshape(2, -1)
    collars = planned + random.normal(0, 0.005, planned.shape)
    levels = np.arange(-5.0, -300, -10)

    hole_count = collars.shape[1]
    hole = np.repeat(np.arange(hole_count), len(levels))
    east, north = collars[:, hole]
    z = np.tile(levels, hole_count)

    above_sheet = z + 40 + _ORE_DIP * east
    ore = 2 * np.exp(-((above_sheet / 25) ** 2)) * (1 + 0.3 * np.sin(12 * north))
    noise = 0.05 * random.random(len(z))
    grade = 0.1 + ore + noise

    points = np.column_stack([_placed(east, north), z])
    write_layer(path, "Point", list(points), copper=grade.round(3).tolist(), hole=hole.tolist())


# For each file's name, the function that writes it to a path.
WRITERS: dict[str, Callable[[Path], object]] = {
    "soundings.xyz": trench.write_soundings,
    "tracks.gpkg": trench.write_tracks,
    "contours.gpkg": _contours,
    "streams.gpkg": _streams,
    "lake_soundings.gpkg": _lake_soundings,
    "shore.gpkg": _shore,
    "stations.gpkg": _stations,
    "elevation.tif": _elevation,
    "voids.tif": _elevation_with_voids,
    "before.gpkg": partial(_quarry, is_dug=False),
    "after.gpkg": partial(_quarry, is_dug=True),
    "soil.gpkg": _soil,
    "wells.gpkg": _wells,
    "geology.tif": _geology,
    "flights.csv": _flights,
    "drone.csv": _drone,
    "drill_holes.gpkg": _drill_holes,
}
