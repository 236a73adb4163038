"""Copies of the map's own gaps, cut out of the data as discs."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.arrays import Flags, Integers
from ..runtime.seed import seeded_random
from .folds import Layout
from .gaps import Gaps, widest_copied

NOT_HELD = -1
# The data that are left between two discs are at least this share of the smaller one's radius wide.
_RIM = 0.7
# A round ends when it holds this share of the samples, or after so many throws.
_MOST_HELD = 0.3
_THROWS = 600
# So many discs give the error to within about a fifth.
_ENOUGH = 40
# A disc's middle is the first of so many random samples that lies as deep among the data as its gap does.
_TRIES = 8


def cut_discs(layout: Layout, gaps: Gaps, is_wanted: Flags, enlargement: float, most_rounds: int) -> list[Integers]:
    """For each round, every sample's disc or `NOT_HELD`.

    The discs are `enlargement` times as wide as the gaps of the wanted probes, and are numbered from 0.
    """
    random = seeded_random()
    # A sample is chosen by its position, and not by its row, so that the order of the rows does not matter.
    in_order = np.lexsort(layout.places.T)
    tree = cKDTree(layout.places, balanced_tree=False)
    wanted = np.flatnonzero(is_wanted)

    rounds: list[Integers] = []
    count = 0
    while count < _ENOUGH and len(rounds) < most_rounds:
        middles = gaps.middles(random.choice(wanted, _THROWS))
        radii = np.minimum(enlargement * gaps.distance[middles], widest_copied(gaps.hull, layout))
        depths = np.minimum(gaps.hull.depth(gaps.places[middles, :2]), radii)
        tried = in_order[random.integers(len(in_order), size=(_THROWS, _TRIES))]
        depth_of_tried = gaps.hull.depth(layout.places[tried.ravel(), :2]).reshape(tried.shape)
        chosen = np.argmax(np.minimum(depth_of_tried, depths[:, None]), axis=1)
        centres = layout.places[tried[np.arange(_THROWS), chosen]]

        disc = np.full(len(in_order), NOT_HELD, np.int64)
        placed: list[int] = []
        held = 0
        for throw, (centre, radius) in enumerate(zip(centres, radii)):
            apart = np.linalg.norm(centres[placed] - centre, axis=1) - radii[placed] - radius
            if (apart < _RIM * np.minimum(radii[placed], radius)).any():
                continue
            members = tree.query_ball_point(centre, radius)
            if len(members) > _MOST_HELD * len(disc):
                continue
            disc[members] = count + len(placed)
            placed.append(throw)
            held += len(members)
            if held > _MOST_HELD * len(disc):
                break
        if not placed:
            break
        rounds.append(disc)
        count += len(placed)
    return rounds
