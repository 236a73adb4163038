"""The order of a line's rows along it, which a table loses when it is sorted by another column."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...data.rounding import counted
from ...data.samples import NO_LINE
from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import Progress

# Rows are tangled if over this share of them, and at least so many, turn straight back into a long step.
_SHARE_TANGLED = 0.03
_FEWEST_TURNS = 3
# In usual distances between neighbours: what a long step is.
_LONG_STEP = 3
# A new order is taken if its path is at most this share as long.
_CLEARLY_SHORTER = 0.75
# A path that is so many times longer than its points' spacing needs cannot be the one that was travelled.
_HOPELESS = 5
# A curved line is followed through so many neighbours of each point, which bridges its small gaps.
_NEIGHBOURS = 12
# The old order still shows the direction of travel if it is correlated with the new one by this much.
_SAME_WAY = 0.95


class OutOfOrderError(InputError):
    """The rows of a line are not in order along it, and its shape does not give their order."""


class Order(NamedTuple):
    """The `rows` that are on lines, line by line and in order, and whether that is the order of travel."""

    rows: Integers
    is_as_travelled: bool = True


def in_order(places: Floats, line: Integers, time: Floats | None, progress: Progress) -> Order:
    """By `time` if there is one, or as the rows come. A line that this leaves tangled is put in order by its shape."""
    rows = np.flatnonzero(line != NO_LINE)
    rows = rows[np.lexsort((rows if time is None else time[rows], line[rows]))]
    mended = 0
    is_as_travelled = True
    for own in np.split(rows, np.flatnonzero(np.diff(line[rows])) + 1):
        progress.check()
        order = _better_order(places[own])
        if order is None:
            continue
        agreement = np.corrcoef(order, np.arange(len(order)))[0, 1]
        own[:] = own[order if agreement >= 0 else order[::-1]]
        mended += abs(agreement) < _SAME_WAY
    if mended:
        is_as_travelled = False
        progress.warn(
            f"The rows of {counted(mended, 'line')} were not in order, so they were put in order by position. "
            "That leaves the direction of travel unknown, so no lag is looked for. A TIME_FIELD would give both."
        )
    return Order(rows, is_as_travelled)


def _better_order(places: Floats) -> Integers | None:
    """None if the places are in order as they are."""
    if not _are_too_many(_turns_back(places)):
        return None
    distinct = np.unique(places, axis=0)
    spacing = float(np.median(cKDTree(distinct).query(distinct, [2])[0]))
    if not _is_tangled(places, spacing):
        return None

    length = _length(places)
    for way in (_along_the_axis, _along_the_curve):
        order = way(places)
        if not _is_tangled(places[order], spacing) and _length(places[order]) < _CLEARLY_SHORTER * length:
            return order
    if length > _HOPELESS * max(spacing * len(distinct), float(np.ptp(places, axis=0).max())):
        raise OutOfOrderError(
            "The rows of a line are not in order along it, and it winds too much for their order to be found. "
            "Give a TIME_FIELD to 'Level survey lines', or sort the rows as they were logged."
        )
    return None


def _turns_back(places: Floats) -> Flags:
    steps = np.diff(places, axis=0)
    return (steps[1:] * steps[:-1]).sum(axis=1) < 0


def _are_too_many(turns: Flags) -> bool:
    return bool(np.count_nonzero(turns) >= max(_FEWEST_TURNS, _SHARE_TANGLED * len(turns)))


def _is_tangled(places: Floats, spacing: float) -> bool:
    is_long = np.linalg.norm(np.diff(places, axis=0), axis=1) > _LONG_STEP * spacing
    return _are_too_many(_turns_back(places) & is_long[1:] & is_long[:-1])


def _length(places: Floats) -> float:
    return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())


def _along_the_axis(places: Floats) -> Integers:
    about_middle = (places - places.mean(axis=0)) @ [1, 1j]
    axis = np.sqrt(np.sum(about_middle**2))
    return np.argsort((about_middle * axis.conj()).real, kind="stable")


def _along_the_curve(places: Floats) -> Integers:
    """By the distance through near neighbours from one end, which is the place that is furthest from any other."""
    distinct, own = np.unique(places, axis=0, return_inverse=True)
    count = min(_NEIGHBOURS, len(distinct))
    distance, other = cKDTree(distinct).query(distinct, count)
    links = sparse.Csr((distance.ravel(), other.ravel(), count * np.arange(len(distinct) + 1)))
    end = dijkstra(links, directed=False, indices=0).argmax()
    return np.argsort(dijkstra(links, directed=False, indices=end)[own.ravel()], kind="stable")
