"""The near sums of a tree's points on one another. Each pair's kernel is found once, and serves both points.

Two boxes that touch are summed directly if either is a leaf. Otherwise their children share the work.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ....runtime import memory, sparse
from ....runtime.arrays import Floats, Integers, batches_of, ends_of, joined_ranges
from ....runtime.compiled import compiled, helper
from ....runtime.progress import Progress
from ....runtime.threads import in_ranges, thread_count
from ....runtime.vectors import dot, fill, subtract
from ..loops import MATRIX, PAIRS_AT_ONCE, RUN, TABLE, separations
from ..table import highest_s, is_computed, values_at, values_of
from .boxes import Sources, Targets

# A crowded leaf is cut into pieces of so many points, for the threads to share.
_PIECE = 128
# Looking a kernel up takes three times as long as reading it back, which is worth this much memory.
_MOST_BYTES_KEPT = 2.5e8
# In NumPy the looking up takes nearly half of a whole fit. This holds the pairs of about half a million points.
_MOST_BYTES_KEPT_IN_NUMPY = 1e9
# The kernels are kept only if this many times their size is free.
_ROOM_TO_SPARE = 4
# When it only reads the kernels back, NumPy takes this many pairs at a time.
_KNOWN_PAIRS_AT_ONCE = 4 * PAIRS_AT_ONCE
_RUNS = "i8[:, :, ::1]"


class NearPairs:
    """The direct sums among the `points` (n, 3) of a tree, which are in the order of its curve.

    The work is cut into pieces. Each lists runs of the curve: its own points, then those that they pair with.
    """

    def __init__(self, sources: Sources, targets: Targets, points: Floats, table: Floats) -> None:
        self._points = points
        self._table = table
        self._runs = _pieces(sources, targets)

        lengths = self._runs[..., 1] - self._runs[..., 0]
        sizes = lengths.sum(axis=1)
        self._ends = ends_of(sizes)
        self._longest = int(sizes.max())

        # Each of a piece's own points pairs with itself and those after it.
        own_counts = lengths[:, 0]
        pairs = own_counts * (2 * sizes - own_counts + 1) // 2
        self._first_pairs = ends_of(pairs)

        pair_count = int(pairs.sum())
        self._kept = np.empty(pair_count if _is_worth_keeping(pair_count, table) else 0)
        self._are_known = False

    def sums(self, weights: Floats, progress: Progress) -> Floats:
        """At each point, the sum of the near points' kernels times their `weights`. Both have shape (n,)."""
        # Pieces overlap, so each writes to a stretch of its own.
        shares = np.empty(self._ends[-1])
        given = (self._runs, self._ends, self._longest, self._points, weights, self._table)
        kept = (self._kept, self._first_pairs, self._are_known)
        work = float(self._first_pairs[-1])
        in_ranges(sum_pairs, len(self._runs), *given, *kept, shares, work=work, progress=progress)
        self._are_known = len(self._kept) > 0

        sums = np.zeros(len(weights))
        collect_shares(self._runs, shares, sums)
        return sums


def _pieces(sources: Sources, targets: Targets) -> Integers:
    """The starts and stops of each piece's runs, shape (pieces, runs, 2).

    The first run is its own points, and the second is the rest of its leaf. Each neighbour of the leaf then has one,
    which is empty unless this leaf is the one to sum their pairs.
    """
    leaves = targets.held_leaves(sources)
    own = targets.own[leaves]
    near = targets.near[leaves]

    # A leaf sums its pairs with the neighbours that are split. Of two leaves, the one with the lower number does.
    is_leaf = np.zeros(len(sources.span), bool)
    is_leaf[own] = True
    is_later_leaf = is_leaf[near] & (near > own[:, None])
    is_split = targets.splits(sources)
    partners = np.where(is_split[near] | is_later_leaf, near, 0)

    first, last = sources.span[own].T
    piece_counts = (last - first + _PIECE - 1) // _PIECE
    leaf = np.repeat(np.arange(len(leaves)), piece_counts)
    start = first[leaf] + _PIECE * joined_ranges(0, piece_counts)
    stop = np.minimum(start + _PIECE, last[leaf])
    in_leaf = np.column_stack([start, stop, stop, last[leaf]]).reshape(-1, 2, 2)
    return np.concatenate([in_leaf, sources.span[partners[leaf]]], axis=1)


def _is_worth_keeping(pair_count: int, table: Floats) -> bool:
    """Whether the kernels of so many pairs should be kept from one product to the next."""
    is_cheap = is_computed(table) and sum_pairs.is_compiled
    size = 8.0 * pair_count
    most = _MOST_BYTES_KEPT if sum_pairs.is_compiled else _MOST_BYTES_KEPT_IN_NUMPY
    # Every thread may be fitting a tile, and keeping kernels of its own.
    room = max(_ROOM_TO_SPARE, thread_count()) * size
    return not is_cheap and size <= most and memory.fits(room)


@helper()
def gather(run: Integers, points: Floats, weights: Floats, centres: Floats, count: int) -> int:
    """Append a run of the curve to the first `count` centres, and return their new number.

    The rows of `centres` are x, y, z and the weight.
    """
    for i in range(run[0], run[1]):
        centres[0, count] = points[i, 0]
        centres[1, count] = points[i, 1]
        centres[2, count] = points[i, 2]
        centres[3, count] = weights[i]
        count += 1
    return count


def _pairs_scratch(runs: Integers, ends: Integers, longest: int, *_: Any) -> tuple[Floats, Floats, Floats]:
    centres = np.empty((4, longest))
    s = np.empty(RUN)
    passing = np.empty(RUN)
    return centres, s, passing


@compiled(
    f"void(i8, i8, {_RUNS}, i8[::1], i8, {MATRIX}, f8[::1], {TABLE}, f8[::1], i8[::1], b1, f8[::1], "
    f"{MATRIX}, f8[::1], f8[::1])",
    scratch=_pairs_scratch,
)
def sum_pairs(
    start: int, stop: int, runs: Integers, ends: Integers, longest: int, points: Floats, weights: Floats,
    table: Floats, kept: Floats, first_pairs: Integers, are_known: bool, shares: Floats,
    centres: Floats, s: Floats, passing: Floats,
) -> None:  # fmt: skip
    """For each piece, write to `shares` what its first run gives to itself and the other runs, and takes from them.

    `ends` says where each piece's points start in `shares`, and `first_pairs` where its pairs start in `kept`. The
    kernels are written to `kept`, unless that is empty, or read from it if they `are_known`.
    """
    top = highest_s(table)
    for piece in range(start, stop):
        size = 0
        share = shares[ends[piece] :]
        at = first_pairs[piece]
        for k in range(runs.shape[1]):
            size = gather(runs[piece, k], points, weights, centres, size)
        fill(share, 0.0, size)

        own_count = runs[piece, 0, 1] - runs[piece, 0, 0]
        for i in range(own_count):
            for first in range(i, size, RUN):
                count = min(RUN, size - first)
                values = kept[at:] if len(kept) else passing
                at += count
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
    at_once = _KNOWN_PAIRS_AT_ONCE if are_known else PAIRS_AT_ONCE
    for batch in batches_of(first_pairs, start, stop, at_once):
        members = _points_of(runs[batch])
        pairs = slice(first_pairs[batch.start], first_pairs[batch.stop])

        # A row's columns go from its own point to the end of its piece, counted among the members.
        piece_ends = ends[batch.start : batch.stop + 1] - ends[batch.start]
        own_counts = runs[batch, 0, 1] - runs[batch, 0, 0]
        own = joined_ranges(piece_ends[:-1], own_counts)
        lengths = np.repeat(piece_ends[1:], own_counts) - own
        columns = joined_ranges(own, lengths)
        rows = ends_of(lengths)

        if are_known:
            values = kept[pairs]
        else:
            s = _squared_distances(points.take(members, axis=0), own, lengths, columns)
            values = values_at(table, s)
            # A point is both ends of its pair with itself.
            values[rows[:-1]] /= 2
            if len(kept):
                kept[pairs] = values

        matrix = sparse.Csr((values, columns.astype(np.int32), rows.astype(np.int32)), (len(own), len(members)))
        given = weights[members]
        share = matrix.T @ given[own]
        share[own] += matrix @ given
        shares[ends[batch.start] : ends[batch.stop]] = share


def _squared_distances(points: Floats, own: Integers, lengths: Integers, others: Integers) -> Floats:
    """r² from each of the `own` points to its run of the `others`. The runs have these `lengths`."""
    s = np.zeros(len(others))
    for coordinate in np.ascontiguousarray(points.T):
        # In the plane, z is 0 throughout.
        if coordinate.any():
            apart = coordinate.take(others)
            apart -= np.repeat(coordinate[own], lengths)
            s += np.square(apart, out=apart)
    return s


def _points_of(runs: Integers) -> Integers:
    starts = runs[..., 0].ravel()
    stops = runs[..., 1].ravel()
    return joined_ranges(starts, stops - starts)


@compiled(f"void({_RUNS}, f8[::1], f8[::1])", scratch=lambda *_: ())
def collect_shares(runs: Integers, shares: Floats, sums: Floats) -> None:
    """Add the `shares` that `sum_pairs` wrote, piece by piece, to the `sums` at their points."""
    at = 0
    for piece in range(len(runs)):
        for k in range(runs.shape[1]):
            first = runs[piece, k, 0]
            count = runs[piece, k, 1] - first
            subtract(sums[first:], -1.0, shares[at:], count)
            at += count


@collect_shares.in_numpy
def _collect_shares(runs: Integers, shares: Floats, sums: Floats) -> None:
    sums += np.bincount(_points_of(runs), shares, len(sums))
