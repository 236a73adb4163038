"""Contours and streams of a window of ground, with the habits and the faults of real maps."""

from __future__ import annotations

import contourpy
import numpy as np
from osgeo import ogr
from scipy import ndimage

from drumhead.core.data.lines import Lines
from drumhead.core.data.samples import Samples
from drumhead.core.water.drainage.sinks import Basins

from .ground import AT, FINER, SIDE, log_uniform, smooth_noise

# The least and the most cells between contours, on average. Parts of one map differ by about this much.
_SPACINGS = (4.0, 15.0)
# The shares of maps with each habit.
_SHARE_GENERALISED = 0.4
_SHARE_BY_HAND = 0.25
_SHARE_WITH_LABELS = 0.12
_SHARE_WITH_TWO_INTERVALS = 0.08
_SHARE_WITH_UNEVEN_LEVELS = 0.04
_SHARE_CLIPPED = 0.1
# A stream is mapped once it drains between so many cells.
_CATCHMENTS = (20, 1500)
# In cells. Streams often come from another map than the contours do.
_MOST_STREAM_SLIP = 2.0


def generalised(heights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The ground as some maps show it: smoothed, and at times with its valleys kept sharp, as cartographers do."""
    if random.random() > _SHARE_GENERALISED:
        return heights
    blurred = ndimage.gaussian_filter(heights, FINER * log_uniform(random, 0.5, 2.5), mode="nearest")
    if random.random() < 0.5:
        return blurred
    valleys = ndimage.gaussian_filter(np.minimum(heights - blurred, 0), FINER * 0.5)
    return blurred + random.uniform(0.5, 1.5) * valleys


def contours(heights: np.ndarray, random: np.random.Generator) -> Lines | None:
    """In cells, with y upwards from the first row. None if the window has fewer than two levels."""
    interval = log_uniform(random, *_SPACINGS) * np.hypot(*np.gradient(heights, 1 / FINER)).mean()
    count = int(np.ptp(heights) / interval) + 2
    steps = np.ones(count)
    if random.random() < _SHARE_WITH_UNEVEN_LEVELS:
        steps = np.sort(random.choice([0.5, 1, 2], count))[:: random.choice([-1, 1])]
    levels = heights.min() + interval * (np.cumsum(steps) - steps[0] * random.random())

    is_by_hand = random.random() < _SHARE_BY_HAND
    slip = random.uniform(0.05, 0.35)
    tolerance = random.uniform(0, 0.3)
    tracer = contourpy.contour_generator(AT, -AT, heights)
    found = []
    for rank, level in enumerate(levels):
        for line in tracer.lines(level):
            if is_by_hand:
                line = _by_hand(line, slip, tolerance, random)
            if len(line) > 1:
                found.append(np.column_stack([line, np.full(len(line), level), np.full(len(line), rank)]))
    if not found:
        return None

    x, y, level, rank = np.vstack(found).T
    part = np.repeat(np.arange(len(found)), [len(line) for line in found])
    lines = Lines(Samples(x, y, level, line=rank.astype(np.int64)), part).densified(1.0)
    lines = lines.kept_where(lambda vertices: _is_drawn(vertices, random))
    return lines if len(np.unique(lines.vertices.value[lines.level()])) > 1 else None


def _by_hand(line: np.ndarray, slip: float, tolerance: float, random: np.random.Generator) -> np.ndarray:
    """The line off its course by about `slip` cells, and digitised with few vertices. A tiny ring is left out."""
    is_ring = (line[0] == line[-1]).all()
    if is_ring and np.ptp(line, axis=0).max() < 3:
        return line[:0]
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    knots = np.linspace(0, along[-1], int(along[-1] / 8) + 2)
    slips = slip * random.normal(size=(2, len(knots)))
    if is_ring:
        slips[:, -1] = slips[:, 0]
    line = line + np.column_stack([np.interp(along, knots, each) for each in slips])

    geometry = ogr.Geometry(ogr.wkbLineString)
    for x, y in line.tolist():
        geometry.AddPoint_2D(x, y)
    return np.array(geometry.Simplify(tolerance).GetPoints() or line)


def _is_drawn(vertices: Samples, random: np.random.Generator) -> np.ndarray:
    """Leaves out gaps for labels, every second level on a neighbouring sheet, and what lies beyond the map's edge."""

    def beyond_a_line(least: float, most: float) -> np.ndarray:
        angle = random.uniform(0, 2 * np.pi)
        across = (vertices.x - SIDE / 2) * np.cos(angle) + (vertices.y + SIDE / 2) * np.sin(angle)
        return across > SIDE * random.uniform(least, most)

    is_drawn = np.ones(len(vertices), bool)
    if random.random() < _SHARE_WITH_LABELS:
        for label in random.integers(len(vertices), size=random.integers(3, 25)):
            is_near = np.hypot(vertices.x - vertices.x[label], vertices.y - vertices.y[label]) < random.uniform(2, 8)
            is_drawn &= ~(is_near & (vertices.line == vertices.line[label]))
    if random.random() < _SHARE_WITH_TWO_INTERVALS:
        is_drawn &= ~(beyond_a_line(-0.1, 0.3) & (vertices.line % 2 == 0))
    if random.random() < _SHARE_CLIPPED:
        is_drawn &= ~beyond_a_line(0.35, 0.5)
    return is_drawn


def streams(truth: np.ndarray, random: np.random.Generator) -> Samples:
    """Samples along the paths of water over the cells' heights, a little off their course as mapped streams are."""
    no_outlets = np.zeros(truth.shape, bool)
    drained = Basins(truth, no_outlets).drained(no_outlets)
    receiver = Basins(drained, no_outlets).receiver
    catchment = [1] * truth.size
    below = receiver.tolist()
    for cell in np.argsort(-drained, axis=None).tolist():
        if below[cell] != cell:
            catchment[below[cell]] += catchment[cell]

    cells = np.flatnonzero(np.array(catchment) > log_uniform(random, *_CATCHMENTS))
    one, two, three = (np.array(np.divmod(each, SIDE)) for each in (cells, receiver[cells], receiver[receiver[cells]]))
    # From the middle of one step to the middle of the next, which rounds off the lattice's corners.
    places = np.hstack([(one + two) / 2 + share * (three - one) / 2 for share in (0, 0.25, 0.5, 0.75)])
    slip = random.uniform(0, _MOST_STREAM_SLIP)
    row, column = (
        axis + slip * ndimage.map_coordinates(smooth_noise(random, random.uniform(2, 16), SIDE), places, order=1)
        for axis in places
    )
    return Samples(column, -row, np.zeros(len(row)))
