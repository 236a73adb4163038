"""The near sums of a tree's points on one another. Each pair's kernel is found once, and serves both points.

Two boxes that touch are summed directly if either is a leaf. Otherwise their children share the work.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...runtime.progress import Progress
from ...runtime.threads import in_ranges
from . import loops
from .boxes import Sources, Targets

# A crowded leaf is cut into pieces of so many points, for the threads to share.
_PIECE = 128


class NearPairs:
    """Each piece lists runs of the curve: its own points, then those that they pair with."""

    def __init__(self, sources: Sources, targets: Targets) -> None:
        leaves = targets.held_leaves(sources)
        own, near = targets.own[leaves], targets.near[leaves]
        is_leaf = np.zeros(len(sources.span), bool)
        is_leaf[own] = True
        partners = near * (targets.splits(sources)[near] | (is_leaf[near] & (near > own[:, None])))
        first, last = sources.span[own].T
        counts = -(-(last - first) // _PIECE)
        leaf = np.repeat(np.arange(len(leaves)), counts)
        start = first[leaf] + _PIECE * (np.arange(len(leaf)) - (np.cumsum(counts) - counts)[leaf])
        stop = np.minimum(start + _PIECE, last[leaf])
        in_leaf = np.column_stack([start, stop, stop, last[leaf]]).reshape(-1, 2, 2)
        self._runs = np.concatenate([in_leaf, sources.span[partners[leaf]]], axis=1)
        sizes = np.diff(self._runs)[..., 0].sum(axis=1)
        self._ends, self._longest = np.append(0, np.cumsum(sizes)), int(sizes.max())
        self._work = float(sizes @ (stop - start))

    def add(self, points: Floats, weights: Floats, table: Floats, sums: Floats, progress: Progress) -> None:
        # Pieces overlap, so each writes to a stretch of its own.
        shares = np.empty(self._ends[-1])
        given = (self._runs, self._ends, self._longest, points, weights, table, shares)
        in_ranges(loops.sum_pairs, len(self._runs), *given, work=self._work, progress=progress)
        loops.collect_shares(self._runs, shares, sums)
