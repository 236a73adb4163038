"""The near sums of a tree's points on one another. Each pair's kernel is found once, and serves both points.

Two boxes that touch are summed directly if either is a leaf. Otherwise their children share the work.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...runtime import memory
from ...runtime.progress import Progress
from ...runtime.threads import in_ranges
from ..table import is_computed
from . import loops
from .boxes import Sources, Targets

# A crowded leaf is cut into pieces of so many points, for the threads to share.
_PIECE = 128
# Looking a kernel up takes three times as long as reading it back, which is worth this much memory.
_MOST_BYTES_KEPT = 2.5e8


class NearPairs:
    """Each piece lists runs of the curve: its own points, then those that they pair with."""

    def __init__(self, sources: Sources, targets: Targets, points: Floats, table: Floats) -> None:
        self._points, self._table = points, table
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
        # Each point pairs with itself and those after it.
        pairs = (stop - start) * (2 * sizes - (stop - start) + 1) // 2
        self._first_pairs, size = np.append(0, np.cumsum(pairs)), 8.0 * pairs.sum()
        is_kept = not is_computed(table) and size <= _MOST_BYTES_KEPT and memory.fits(4 * size)
        self._kept, self._are_known = np.empty(pairs.sum() if is_kept else 0), False

    def sums(self, weights: Floats, progress: Progress) -> Floats:
        # Pieces overlap, so each writes to a stretch of its own.
        shares, sums = np.empty(self._ends[-1]), np.zeros(len(weights))
        given = (self._runs, self._ends, self._longest, self._points, weights, self._table)
        kept, work = (self._kept, self._first_pairs, self._are_known), float(self._first_pairs[-1])
        in_ranges(loops.sum_pairs, len(self._runs), *given, *kept, shares, work=work, progress=progress)
        self._are_known = len(self._kept) > 0
        loops.collect_shares(self._runs, shares, sums)
        return sums
