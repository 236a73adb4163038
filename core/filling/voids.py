"""Finding the voids of a raster that is read a strip at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from ..runtime import sparse
from ..runtime.arrays import Flags, Integers, slices_of
from ..runtime.progress import Progress

# Strips have about so many pixels, in a multiple of so many rows, which fills a GeoTIFF's tiles.
_PIXELS_A_STRIP = 4_000_000
_TILE = 256
# Voids of at most so many pixels a side are filled together, by squares of so many pixels.
_SPECK = 4
_SQUARE = 256
# A window reaches beyond its void by this share of the void's shorter side, and so many pixels, but at most so many.
_MARGIN = 0.4
_LEAST_MARGIN = 6
_MOST_MARGIN = 100


@dataclass(frozen=True)
class Void:
    """One void, or some specks, with the `rows` and `columns` of a window round it, and one of the `seeds` in each.

    The seeds have the shape (n, 2), and are a row and a column in the window.
    """

    rows: slice
    columns: slice
    seeds: Integers

    def among(self, flags: Flags) -> Flags:
        """Its own pixels, among the window's `flags` of all that `find_voids` was shown."""
        label, _ = ndimage.label(flags)
        return np.isin(label, label[tuple(self.seeds.T)]) & flags


def strips_of(shape: tuple[int, int]) -> list[slice]:
    """The rows of each strip in which a raster of this shape is read or written."""
    return list(slices_of(0, shape[0], _TILE * max(_PIXELS_A_STRIP // (_TILE * shape[1]), 1)))


def find_voids(
    read: Callable[[slice], Flags], shape: tuple[int, int], at_edges: bool, progress: Progress
) -> tuple[list[Void], int]:
    """The connected flags of a raster, of which `read` gives any rows, and how many were left out.

    Those that reach the raster's edge are left out, unless `at_edges` is on.
    """
    boxes, seeds = _pieces_joined(read, shape, progress)
    is_kept = at_edges | ((boxes[:, :2] > 0) & (boxes[:, 2:] < shape)).all(axis=1)
    boxes = boxes[is_kept]
    seeds = seeds[is_kept]

    sides = boxes[:, 2:] - boxes[:, :2]
    square = (boxes[:, :2] // _SQUARE) @ [shape[1], 1]
    group = np.where(sides.max(axis=1) <= _SPECK, square, -1 - np.arange(len(boxes)))
    order = np.argsort(group, kind="stable")
    voids = []
    for own in np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []:
        margin = min(int(_MARGIN * sides[own].min(axis=1).max()) + _LEAST_MARGIN, _MOST_MARGIN)
        first = np.maximum(boxes[own, :2].min(axis=0) - margin, 0)
        last = np.minimum(boxes[own, 2:].max(axis=0) + margin, shape)
        rows, columns = map(slice, first.tolist(), last.tolist())
        voids.append(Void(rows, columns, seeds[own] - first))
    return sorted(voids, key=lambda void: void.rows.start), int(np.count_nonzero(~is_kept))


def _pieces_joined(
    read: Callable[[slice], Flags], shape: tuple[int, int], progress: Progress
) -> tuple[Integers, Integers]:
    """For each void, its top, left, bottom and right, of which the last two are beyond it, and one of its pixels."""
    boxes = [np.zeros((0, 4), np.int64)]
    seeds = [np.zeros((0, 2), np.int64)]
    links = [np.zeros((2, 0), np.int64)]
    count = 0
    above = np.full(shape[1], -1, np.int64)
    for rows in strips_of(shape):
        progress.advance(rows.start / shape[0])
        flags = read(rows)
        label, found = ndimage.label(flags)
        pixels = np.flatnonzero(flags)
        _, first = np.unique(label.ravel()[pixels], return_index=True)
        seeds.append(np.column_stack(np.divmod(pixels[first], shape[1])) + np.array([rows.start, 0]))
        own = [(down.start, across.start, down.stop, across.stop) for down, across in ndimage.find_objects(label)]
        boxes.append(np.array(own, np.int64).reshape(-1, 4) + np.array([rows.start, 0, rows.start, 0]))

        top, bottom = np.where(label[[0, -1]] > 0, label[[0, -1]].astype(np.int64) + count - 1, -1)
        links.append(np.array([above, top])[:, (above >= 0) & (top >= 0)])
        above = bottom
        count += found
    if not count:
        return boxes[0], seeds[0]

    pairs = np.hstack(links)
    _, void = connected_components(sparse.Coo((np.ones(pairs.shape[1]), tuple(pairs)), (count, count)), False)
    order = np.argsort(void, kind="stable")
    starts = np.flatnonzero(np.diff(void[order], prepend=-1))
    pieces = np.vstack(boxes)[order]
    joined = np.hstack([np.minimum.reduceat(pieces[:, :2], starts), np.maximum.reduceat(pieces[:, 2:], starts)])
    return joined, np.vstack(seeds)[order[starts]]
