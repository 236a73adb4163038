"""A survey's samples joined into lines, and where those cross."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from ...data.samples import NO_LINE, Samples
from ...data.survey import Survey
from ...data.tracks import LONG_JUMP
from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress
from .crossings import Crossings, find_crossings
from .order import Order, in_order


@dataclass(frozen=True)
class Tracks:
    """The `samples` that are on lines, in this `order`. Their `line` counts from 0, and is an index into `names`.

    Each sample but the last is a `step` from the next, and `is_joined` to it or not.
    """

    order: Order
    samples: Samples
    names: Integers
    line: Integers
    time: Floats | None
    step: Floats
    is_joined: Flags
    crossings: Crossings

    @classmethod
    def of(cls, samples: Samples, time: Floats | None, part: Integers | None, progress: Progress) -> Tracks:
        """See `level` for the `time` and the `part`."""
        line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
        if samples:
            samples = Survey.of_points(samples).around_longitude().points
        places = samples.places()
        if part is None:
            order = in_order(places, line, time, progress)
        else:
            on_lines = np.flatnonzero(line != NO_LINE)
            order = Order(on_lines[np.argsort(line[on_lines], kind="stable")])

        rows = order.rows
        track = samples[rows]
        names, own_line = np.unique(line[rows], return_inverse=True)
        step = np.linalg.norm(np.diff(places[rows], axis=0), axis=1)
        is_joined = _joined(own_line, step, None if part is None else part[rows])
        found = find_crossings(track.x, track.y, own_line, np.flatnonzero(is_joined), progress)
        return cls(order, track, names, own_line, None if time is None else time[rows], step, is_joined, found)

    @property
    def pairs(self) -> Integers:
        """The two lines at each crossing, shape (2, crossings)."""
        return self.line[self.crossings.vertex]

    def steepness(self, value: Floats) -> Floats:
        """The size of the gradient of these values at each crossing."""
        gradients = np.diff(value)[self.crossings.vertex] / self.step[self.crossings.vertex]
        return np.hypot(gradients[0], gradients[1])

    def from_start_to_end(self) -> Floats:
        """Each sample's time, or else its distance along its line, scaled to run from −1 to 1 on every line."""
        line = self.line
        time = self.time
        if time is None:
            time = np.append(0, np.cumsum(np.where(np.diff(line) == 0, self.step, 0)))
        first = np.flatnonzero(np.diff(line, prepend=-1))
        start = np.minimum.reduceat(time, first)[line]
        stop = np.maximum.reduceat(time, first)[line]
        return (2 * time - start - stop) / np.where(stop > start, stop - start, 1)

    def connected(self) -> Integers:
        """For each sample, a number that it shares with all that a chain of crossings leads to."""
        count = len(self.names)
        links = sparse.Coo((np.ones(len(self.crossings)), tuple(self.pairs)), (count, count))
        return connected_components(links, directed=False)[1][self.line]


def _joined(line: Integers, step: Floats, part: Integers | None) -> Flags:
    """Whether each sample is joined to the next, which is `step` away."""
    is_joined = np.diff(line) == 0
    if part is not None:
        return is_joined & (np.diff(part) == 0)
    is_moving = is_joined & (step > 0)
    if not is_moving.any():
        return is_joined
    line_of_step = line[1:]
    moving_lines = np.unique(line_of_step[is_moving])
    usual = np.zeros(line.max() + 1)
    usual[moving_lines] = ndimage.median(step[is_moving], line_of_step[is_moving], moving_lines)
    usual = np.maximum(usual, np.median(step[is_moving]))
    return is_joined & (step <= LONG_JUMP * usual[line_of_step])
