"""Summing kernels over a raster by tiles: far kernels are summed at a few nodes of a tile, and interpolated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ...runtime.arrays import Floats, Integers
from ...runtime.blas import product
from ...runtime.progress import Progress
from ...runtime.threads import in_ranges, thread_count

# The Chebyshev nodes along each side of a tile.
_NODES = 14
# In radii of the tile, how far off a centre must be. Weights that are large and cancel need the second.
FAR = (2.0, 3.5)
# What splitting a tile costs, in pairs that compiled loops, or NumPy, would sum in that time.
_COMPILED_PAIRS_A_LEAF = 600_000
_NUMPY_PAIRS_A_LEAF = 200_000
# A pair with its derivatives counts as this many without.
_DERIVATIVES_COST = 3
# About how many pairs each centre takes in all.
PAIRS_A_CENTRE = 10_000
# A tile's far centres are moved to its nodes only if it has over so many pixels, and over this share of a leaf's pairs.
# With fewer pixels than nodes, nothing would be saved.
_FEWEST_TO_INTERPOLATE = 1.5 * _NODES**2
_LEAF_SHARE_TO_INTERPOLATE = 0.25
# A tile of up to this many pixels is not split, as its quarters would have no more pixels than nodes.
_MOST_UNSPLIT = 4 * _NODES**2
# A side is halved if it is at least this share of the other, which keeps tiles nearly square in space.
_SHORTEST_HALVED = 0.6
# Tiles are split on one thread until there are this many for each, so that the work can be shared evenly.
_TILES_A_THREAD = 8
# The rough work that `in_ranges` is told of: for each of those tiles, in leaves, and for each entry of the jets.
_LEAVES_A_TILE = 3.0
_WORK_AN_ENTRY = 20
# The most by which the nodes may miss a tile's corner, as a share of the distance at which centres are far, squared.
_SQUARED_CORNER_ERROR = 1e-18
# How many sets of nodes, and of each kind of interpolation matrix, are kept. Tiles come in few sizes.
_SIZES_KEPT = 256

# Takes fractional columns and rows, and gives positions in space.
Place = Callable[[Floats, Floats], Floats]
# Takes positions, which centres to sum, and the jets to add them to.
Add = Callable[[Floats, Integers, Floats], None]


@dataclass(frozen=True)
class _Tile:
    """Some `rows` and `columns` of a lattice, and the indices of the `near` centres, which are still to be summed.

    `far` is the sum of all the other centres at the tile's nodes, shape (entries, node rows, node columns).
    """

    rows: range
    columns: range
    near: Integers
    far: Floats

    @property
    def pixels(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def window(self) -> tuple[slice, slice]:
        return slice(self.rows.start, self.rows.stop), slice(self.columns.start, self.columns.stop)


class Lattice:
    """One sum of kernels over a raster, whose pixels lie at `points`, shape (rows, columns, 3).

    `place` gives positions between the pixels, and `add` sums some of the `centres`, shape (n, 3). A centre is far
    from a tile beyond `far` of its radii. The sum is added to `jets`, shape (rows, columns, entries).
    """

    def __init__(
        self, points: Floats, place: Place, centres: Floats, add: Add, jets: Floats, far: float, is_compiled: bool
    ) -> None:
        self._points = points
        self._place = place
        self._centres = centres
        self._add = add
        self._jets = jets
        self._far = far

        self._leaf: float = _COMPILED_PAIRS_A_LEAF if is_compiled else _NUMPY_PAIRS_A_LEAF
        has_derivatives = jets.shape[2] > 1
        if has_derivatives:
            self._leaf /= _DERIVATIVES_COST

    def fill(self, progress: Progress) -> None:
        """Add the kernels of all the centres to the jets of all the pixels."""
        rows, columns, entries = self._jets.shape
        nothing_far = np.zeros((entries, min(rows, _NODES), min(columns, _NODES)))
        tiles = [_Tile(range(rows), range(columns), np.arange(len(self._centres)), nothing_far)]
        while 0 < len(tiles) < _TILES_A_THREAD * thread_count():
            progress.check()
            tiles = [part for tile in tiles for part in self._visit(tile)]

        def finish(start: int, stop: int) -> None:
            pending = tiles[start:stop]
            while pending:
                pending += self._visit(pending.pop())

        work = _LEAVES_A_TILE * len(tiles) * self._leaf + _WORK_AN_ENTRY * self._jets.size
        in_ranges(finish, len(tiles), work=work, progress=progress)

    def _visit(self, tile: _Tile) -> list[_Tile]:
        """Finish a tile, or else return its parts."""
        pixels = tile.pixels
        if pixels > _FEWEST_TO_INTERPOLATE and pixels * len(tile.near) > _LEAF_SHARE_TO_INTERPOLATE * self._leaf:
            tile = self._without_far(tile)

        if pixels <= _MOST_UNSPLIT or pixels * len(tile.near) <= self._leaf:
            self._finish(tile)
            return []
        return self._split(tile)

    def _without_far(self, tile: _Tile) -> _Tile:
        """The tile with its far centres summed at its nodes, and no longer among the near ones."""
        node_rows = tile.rows.start + _nodes(len(tile.rows))
        node_columns = tile.columns.start + _nodes(len(tile.columns))
        nodes = self._place(np.tile(node_columns, len(node_rows)), np.repeat(node_rows, len(node_columns)))
        middle = nodes.mean(axis=0)
        offsets = nodes - middle
        squared_reach = self._far**2 * (offsets**2).sum(axis=1).max()

        # Over much of a globe the nodes cannot follow even the positions, so they are tried on the first pixel's.
        down = _to_pixels(len(tile.rows))
        across = _to_pixels(len(tile.columns))
        corner = np.outer(down[0], across[0]).ravel() @ offsets + middle
        miss = corner - self._points[tile.rows.start, tile.columns.start]
        if not (miss**2).sum() <= _SQUARED_CORNER_ERROR * squared_reach:
            return tile

        is_far = ((self._centres[tile.near] - middle) ** 2).sum(axis=1) > squared_reach
        jets = np.zeros((len(nodes), len(tile.far)))
        self._add(nodes, tile.near[is_far], jets)
        far = tile.far + jets.T.reshape(tile.far.shape)
        return _Tile(tile.rows, tile.columns, tile.near[~is_far], far)

    def _finish(self, tile: _Tile) -> None:
        """Sum the near centres at each of a tile's pixels, and interpolate the far ones from its nodes."""
        window = tile.window
        near = np.zeros((tile.pixels, len(tile.far)))
        self._add(self._points[window].reshape(-1, 3), tile.near, near)

        down = _to_pixels(len(tile.rows))
        across = _to_pixels(len(tile.columns))
        far = np.stack([product(down, entry, across.T) for entry in tile.far], axis=2)
        self._jets[window] += near.reshape(far.shape) + far

    def _split(self, tile: _Tile) -> list[_Tile]:
        """A tile's halves or quarters, each with the far sum interpolated to its own nodes."""
        points = self._points[tile.window]
        width = _longer_edge(points)
        height = _longer_edge(points.swapaxes(0, 1))

        parts = []
        for rows, down in _parts(tile.rows, height >= _SHORTEST_HALVED * width):
            for columns, across in _parts(tile.columns, width >= _SHORTEST_HALVED * height):
                parts.append(_Tile(rows, columns, tile.near, down @ tile.far @ across.T))
        return parts


def _longer_edge(points: Floats) -> float:
    """The length in space of the first or the last row of `points`, shape (rows, columns, 3), whichever is longer."""
    first_to_last = max(len(points) - 1, 1)
    steps = np.diff(points[::first_to_last], axis=1)
    lengths = np.linalg.norm(steps, axis=2).sum(axis=1)
    return lengths.max()


@lru_cache(maxsize=_SIZES_KEPT)
def _nodes(pixels: int) -> Floats:
    """The nodes of a run of `pixels`, in pixels from its first. In a short run every pixel is a node."""
    if pixels <= _NODES:
        return np.arange(float(pixels))
    return (chebyshev.chebpts1(_NODES) + 1) * (pixels - 1) / 2


def _interpolation(pixels: int, wanted: Floats) -> Floats:
    """The matrix, shape (wanted, nodes), from values at the nodes of a run of `pixels` to the `wanted` places in it."""
    if pixels <= _NODES:
        return np.eye(pixels)[wanted.astype(int)]

    def polynomials_at(places: Floats) -> Floats:
        return chebyshev.chebvander(2 * places / (pixels - 1) - 1, _NODES - 1)

    return polynomials_at(wanted) @ np.linalg.inv(polynomials_at(_nodes(pixels)))


@lru_cache(maxsize=_SIZES_KEPT)
def _to_pixels(pixels: int) -> Floats:
    return _interpolation(pixels, np.arange(float(pixels)))


@lru_cache(maxsize=_SIZES_KEPT)
def _to_part(pixels: int, start: int, stop: int) -> Floats:
    return _interpolation(pixels, start + _nodes(stop - start))


def _parts(span: range, is_halved: bool) -> list[tuple[range, Floats]]:
    """The halves of a `span`, or else the whole. Each comes with the matrix from the whole's nodes to its own."""
    pixels = len(span)
    if is_halved and pixels > 1:
        ends = [(0, pixels // 2), (pixels // 2, pixels)]
    else:
        ends = [(0, pixels)]
    return [(span[start:stop], _to_part(pixels, start, stop)) for start, stop in ends]
