"""The parts of a survey from which its models are weighed, so that the cost of that does not grow with its size."""

from __future__ import annotations

import math

import numpy as np

from ..runtime.arrays import Integers
from ..runtime.seed import seeded_random
from .stations import Stations

# Some hundreds of models are tried. A block of this size takes about a millisecond for each.
_MOST_IN_A_BLOCK = 200
# An inequality costs several times what a reading does.
_MOST_INEQUALITIES_IN_A_BLOCK = 80
_MOST_BLOCKS = 5
# Two compact blocks are each long enough to show the long distances.
_FEWEST_FOR_A_SPREAD_BLOCK = 3


def blocks_of(stations: Stations) -> list[Stations]:
    """Sets that share no station, each with its readings first.

    A small survey is one block. A larger one has one that is spread over all of it, and shows the long distances,
    and compact ones, which show the short distances.
    """
    limits = np.count_nonzero(~stations.is_measured)
    count = max(math.ceil(len(stations) / _MOST_IN_A_BLOCK), math.ceil(limits / _MOST_INEQUALITIES_IN_A_BLOCK))
    if count == 1:
        return [stations.measured_first()]

    random = seeded_random()
    shuffled = random.permutation(len(stations))
    spread_count = len(stations) // count if count >= _FEWEST_FOR_A_SPREAD_BLOCK else 0
    compact = _compact_sets(stations, shuffled[spread_count:], count - bool(spread_count))
    if len(compact) >= _MOST_BLOCKS:
        # Neighbouring sets are next to each other in the list, so these lie all over the survey.
        middles = (np.arange(_MOST_BLOCKS - 1) + 0.5) * len(compact) / (_MOST_BLOCKS - 1)
        compact = [compact[int(index)] for index in middles]
    sets = [rows for rows in (shuffled[:spread_count], *compact) if len(rows)]

    if not any(stations.is_measured[rows].any() for rows in sets):
        sets[0] = np.append(sets[0], np.flatnonzero(stations.is_measured)[:_MOST_IN_A_BLOCK])
    return [stations[np.sort(rows)].measured_first() for rows in sets]


def _compact_sets(stations: Stations, rows: Integers, count: int) -> list[Integers]:
    """So many sets of about equal size, from cutting these stations across their longer side again and again."""
    if count == 1:
        return [rows]
    xy = stations.places.xy[rows]
    in_order = rows[np.argsort(xy[:, xy.std(axis=0).argmax()], kind="stable")]
    first_count = count // 2
    cut = len(rows) * first_count // count
    first = _compact_sets(stations, in_order[:cut], first_count)
    return first + _compact_sets(stations, in_order[cut:], count - first_count)
