"""The near sums of a tree's points on one another. Each pair's kernel is found once, and serves both points.

Two boxes that touch are summed directly if either is a leaf. Otherwise their children share the work.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ....runtime import memory
from ....runtime.arrays import Floats, Integers, batches_of, ends_of, joined_ranges
from ....runtime.compiled import compiled, helper
from ....runtime.progress import Progress
from ....runtime.threads import in_ranges
from ....runtime.vectors import dot, fill, subtract
from ..loops import MATRIX, PAIRS_AT_ONCE, RUN, TABLE, separations
from ..table import highest_s, is_computed, values_at, values_of
from .boxes import Sources, Targets

# A crowded leaf is cut into pieces of so many points, for the threads to share.
_PIECE = 128
# Looking a kernel up takes three times as long as reading it back, which is worth this much memory.
_MOST_BYTES_KEPT = 2.5e8
_RUNS = "i8[:, :, ::1]"


class NearPairs:
    """Each piece lists runs of the curve: its own points, then those that they pair with."""

    def __init__(self, sources: Sources, targets: Targets, points: Floats, table: Floats) -> None:
        self._points = points
        self._table = table
        leaves = targets.held_leaves(sources)
        own = targets.own[leaves]
        near = targets.near[leaves]
        is_leaf = np.zeros(len(sources.span), bool)
        is_leaf[own] = True
        partners = near * (targets.splits(sources)[near] | (is_leaf[near] & (near > own[:, None])))
        first, last = sources.span[own].T
        counts = -(-(last - first) // _PIECE)
        leaf = np.repeat(np.arange(len(leaves)), counts)
        start = first[leaf] + _PIECE * joined_ranges(0, counts)
        stop = np.minimum(start + _PIECE, last[leaf])
        in_leaf = np.column_stack([start, stop, stop, last[leaf]]).reshape(-1, 2, 2)
        self._runs = np.concatenate([in_leaf, sources.span[partners[leaf]]], axis=1)
        sizes = np.diff(self._runs)[..., 0].sum(axis=1)
        self._ends = ends_of(sizes)
        self._longest = int(sizes.max())
        # Each point pairs with itself and those after it.
        pairs = (stop - start) * (2 * sizes - (stop - start) + 1) // 2
        self._first_pairs = ends_of(pairs)
        size = 8.0 * pairs.sum()
        is_cheap = is_computed(table) and sum_pairs.is_compiled
        is_kept = not is_cheap and size <= _MOST_BYTES_KEPT and memory.fits(4 * size)
        self._kept = np.empty(pairs.sum() if is_kept else 0)
        self._are_known = False

    def sums(self, weights: Floats, progress: Progress) -> Floats:
        # Pieces overlap, so each writes to a stretch of its own.
        shares = np.empty(self._ends[-1])
        sums = np.zeros(len(weights))
        given = (self._runs, self._ends, self._longest, self._points, weights, self._table)
        kept = (self._kept, self._first_pairs, self._are_known)
        work = float(self._first_pairs[-1])
        in_ranges(sum_pairs, len(self._runs), *given, *kept, shares, work=work, progress=progress)
        self._are_known = len(self._kept) > 0
        collect_shares(self._runs, shares, sums)
        return sums


@helper()
def gather(run: Integers, points: Floats, weights: Floats, centres: Floats, count: int) -> int:
    """Append a run of the curve to the first `count` centres, and return their new number."""
    for i in range(run[0], run[1]):
        centres[0, count], centres[1, count], centres[2, count] = points[i, 0], points[i, 1], points[i, 2]
        centres[3, count] = weights[i]
        count += 1
    return count


@compiled(
    f"void(i8, i8, {_RUNS}, i8[::1], i8, {MATRIX}, f8[::1], {TABLE}, f8[::1], i8[::1], b1, f8[::1], "
    f"{MATRIX}, f8[::1], f8[::1])",
    scratch=lambda _, __, longest, *___: (np.empty((4, longest)), np.empty(RUN), np.empty(RUN)),
)
def sum_pairs(
    start: int, stop: int, runs: Integers, ends: Integers, longest: int, points: Floats, weights: Floats,
    table: Floats, kept: Floats, first_pairs: Integers, are_known: bool, shares: Floats,
    centres: Floats, s: Floats, passing: Floats,
) -> None:  # fmt: skip
    """For each piece, what its first run gives to itself and the other runs, and takes from them.

    The kernels are written to `kept`, unless that is empty, or read from it if they `are_known`.
    """
    top = highest_s(table)
    for piece in range(start, stop):
        size = 0
        share = shares[ends[piece] :]
        at = first_pairs[piece]
        for k in range(runs.shape[1]):
            size = gather(runs[piece, k], points, weights, centres, size)
        fill(share, 0.0, size)
        for i in range(runs[piece, 0, 1] - runs[piece, 0, 0]):
            for first in range(i, size, RUN):
                count = min(RUN, size - first)
                values = kept[at:] if len(kept) else passing
                at = at + count
                if not are_known:
                    separations(centres[0, i], centres[1, i], centres[2, i], centres, first, top, s[:count])
                    values_of(table, s, count, values)
                    if first == i:  # a point is both ends of its pair with itself
                        values[0] /= 2
                subtract(share[first:], -centres[3, i], values, count)
                share[i] += dot(values, centres[3, first:], count)


@sum_pairs.in_numpy_on_threads
def _sum_pairs(
    start: int, stop: int, runs: Integers, ends: Integers, longest: int, points: Floats, weights: Floats,
    table: Floats, kept: Floats, first_pairs: Integers, are_known: bool, shares: Floats,
) -> None:  # fmt: skip
    """The kernels of some pieces are a sparse matrix, with a row for each of their own points."""
    for batch in batches_of(first_pairs, start, stop, (4 if are_known else 1) * PAIRS_AT_ONCE):
        members = _points_of(runs[batch])
        pairs = slice(first_pairs[batch.start], first_pairs[batch.stop])
        own_counts = runs[batch, 0, 1] - runs[batch, 0, 0]
        own = joined_ranges(ends[batch] - ends[batch.start], own_counts)
        lengths = np.repeat(ends[1:][batch] - ends[batch.start], own_counts) - own
        columns = joined_ranges(own, lengths)
        rows = ends_of(lengths)
        if are_known:
            values = kept[pairs]
        else:
            s = np.zeros(len(columns))
            for axis in filter(np.any, np.ascontiguousarray(points.take(members, axis=0).T)):
                apart = axis.take(columns)
                apart -= np.repeat(axis[own], lengths)
                s += np.square(apart, out=apart)
            values = values_at(table, s)
            values[rows[:-1]] /= 2
            if len(kept):
                kept[pairs] = values
        matrix = sparse.csr_matrix((values, columns.astype(np.int32), rows.astype(np.int32)), (len(own), len(members)))
        given = weights[members]
        share = matrix.T @ given[own]
        share[own] += matrix @ given
        shares[ends[batch.start] : ends[batch.stop]] = share


def _points_of(runs: Integers) -> Integers:
    return joined_ranges(runs[..., 0].ravel(), (runs[..., 1] - runs[..., 0]).ravel())


@compiled(f"void({_RUNS}, f8[::1], f8[::1])", scratch=lambda *_: ())
def collect_shares(runs: Integers, shares: Floats, sums: Floats) -> None:
    at = 0
    for piece in range(len(runs)):
        for k in range(runs.shape[1]):
            count = runs[piece, k, 1] - runs[piece, k, 0]
            subtract(sums[runs[piece, k, 0] :], -1.0, shares[at:], count)
            at += count


@collect_shares.in_numpy
def _collect_shares(runs: Integers, shares: Floats, sums: Floats) -> None:
    sums += np.bincount(_points_of(runs), shares, len(sums))
