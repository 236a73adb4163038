"""Measured slopes as equations of the dense solver, on a line, the plane, the sphere or in space."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.rounding import counted
from ...data.samples import Samples, finite_column
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from .charts import Chart
from .dense import Slopes
from .sites import Sites

# The poles of a slope lie this share of the way to the nearest other datum.
_POLE_SHARE = 0.25
# That datum is sought among this many, which include the slope itself and any others at its place.
_CANDIDATES = 5
# These three are in median distances between neighbouring sites.
# A datum nearer than this counts as lying at the slope's own place, and does not draw its poles in.
_LEAST_ROOM = 0.05
# A slope that is farther than this from any datum has its poles as if it were this far.
_MOST_ROOM = 4
# Slopes within this of each other are at one place.
_SAME_PLACE = 1e-3
# Of the directions at one place, a component below this share of the strongest is dropped. It would magnify noise.
_LEAST_COMPONENT = 0.02
# At the Earth's poles east has no length, so directions are taken a hair away along the meridian.
_HIGHEST_LATITUDE = 90 - 1e-5


def place_slopes(
    given: Samples, azimuth: Floats, dip: Floats | None, chart: Chart, sites: Sites, progress: Progress
) -> Slopes:
    """Slopes in the space of the `chart`, from `given` rates of change per map unit, or per metre on an ellipsoid.

    Each is measured towards its `azimuth`, clockwise from north, and its `dip` below the horizontal, in degrees.
    """
    bearing = np.radians(finite_column("azimuth", azimuth, len(given)))
    steps = _level_steps(given, bearing, chart)
    if dip is not None:
        down = np.radians(finite_column("dip", dip, len(given)))[:, None]
        up = chart.stretch[:, 2]
        steps = steps * np.cos(down) - up * np.sin(down)

    lengths = np.linalg.norm(steps, axis=1)
    heights = None if dip is None else given.z
    places = chart.place(given.x, _off_the_poles(given), heights)
    return slopes_at(places, steps / lengths[:, None], given.value / lengths, sites, progress)


def _off_the_poles(given: Samples) -> Floats:
    if given.ellipsoid is None:
        return given.y
    return np.clip(given.y, -_HIGHEST_LATITUDE, _HIGHEST_LATITUDE)


def _level_steps(given: Samples, bearing: Floats, chart: Chart) -> Floats:
    """The vectors in the chart's space, shape (n, 3), of a step of one unit on the ground along each bearing."""
    y = _off_the_poles(given)
    eastward = np.sin(bearing)
    northward = np.cos(bearing)
    if given.ellipsoid is not None:
        metres_east, metres_north = given.ellipsoid.metres_per_degree(y)
        eastward = eastward / metres_east
        northward = northward / metres_north

    east, north = chart.tangents(given.x, y)
    return east * eastward[:, None] + north * northward[:, None]


def slopes_at(points: Floats, directions: Floats, value: Floats, sites: Sites, progress: Progress) -> Slopes:
    """Slopes with their poles, from derivatives `value` at `points` along the unit vectors `directions`.

    Those two have shape (n, 3), in the kernel's space. Slopes that repeat others at the same place are merged.
    """
    count = len(value)
    points, directions, value = _independent(points, directions, value, sites)
    if len(value) < count:
        repeats = counted(count - len(value), "slope that repeats others was", "slopes that repeat others were")
        progress.info(f"{repeats} merged with those at the same place.")

    places = np.vstack([sites.points, points])
    ranks = range(1, min(len(places), _CANDIDATES) + 1)
    distances, _ = cKDTree(places).query(points, ranks)
    scale = sites.neighbour_distance()
    room = np.where(distances > _LEAST_ROOM * scale, distances, np.inf).min(axis=1)
    room = np.minimum(room, _MOST_ROOM * scale)

    reach = _POLE_SHARE * room[:, None] * directions
    return Slopes(points, directions, value, np.array([points + reach, points - reach]))


def _independent(points: Floats, directions: Floats, value: Floats, sites: Sites) -> tuple[Floats, Floats, Floats]:
    """The points, directions and values, with the slopes at each place replaced by their least-squares equivalent.

    A place has only as many slopes to give as there are dimensions, and more would make the equations singular.
    """
    neighbourhoods = cKDTree(points).query_ball_point(points, _SAME_PLACE * sites.neighbour_distance())
    rows = []
    is_taken = np.zeros(len(points), bool)
    for near in neighbourhoods:
        group = np.array(near)[~is_taken[near]]
        if not len(group):
            continue
        is_taken[group] = True

        place = points[group[0]]
        left, sizes, right = np.linalg.svd(directions[group], full_matrices=False)
        for k in np.flatnonzero(sizes > _LEAST_COMPONENT * sizes[0]):
            slope = left[:, k] @ value[group] / sizes[k]
            rows.append([*place, *right[k], slope])

    table = np.array(rows)
    return table[:, :3], table[:, 3:6], table[:, 6]
