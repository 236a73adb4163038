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

_NODES = 14
# In radii of the tile, how far off a centre must be. Weights that are large and cancel need the second.
FAR = (2.0, 3.5)
# What splitting a tile costs, in pairs that compiled loops, or NumPy, would sum in that time.
_PAIRS_A_LEAF = {True: 600_000, False: 200_000}
# About how many pairs each centre takes in all.
PAIRS_A_CENTRE = 10_000

# Takes fractional columns and rows, and gives positions in space.
Place = Callable[[Floats, Floats], Floats]
# Takes positions, which centres to sum, and the jets to add them to.
Add = Callable[[Floats, Integers, Floats], None]


@dataclass(frozen=True)
class _Tile:
    """`far` sums all but the `near` centres, at the nodes of `rows` and `columns`: (entries, rows, columns)."""

    rows: range
    columns: range
    near: Integers
    far: Floats


class Lattice:
    """`points` has shape (rows, columns, 3), and `jets` (rows, columns, entries) is added to."""

    def __init__(
        self, points: Floats, place: Place, centres: Floats, add: Add, jets: Floats, far: float, is_compiled: bool
    ) -> None:
        self._points = points
        self._place = place
        self._centres = centres
        self._add = add
        self._jets = jets
        self._far = far
        self._leaf = _PAIRS_A_LEAF[is_compiled] / (1 if jets.shape[2] == 1 else 3)

    def fill(self, progress: Progress) -> None:
        rows, columns, entries = self._jets.shape
        none = np.zeros((entries, min(rows, _NODES), min(columns, _NODES)))
        tiles = [_Tile(range(rows), range(columns), np.arange(len(self._centres)), none)]
        while 0 < len(tiles) < 8 * thread_count():
            progress.check()
            tiles = [part for tile in tiles for part in self._visit(tile)]

        def finish(start: int, stop: int) -> None:
            pending = tiles[start:stop]
            while pending:
                pending += self._visit(pending.pop())

        in_ranges(finish, len(tiles), work=3.0 * len(tiles) * self._leaf + 20 * self._jets.size, progress=progress)

    def _visit(self, tile: _Tile) -> list[_Tile]:
        """Finish a tile, or else return its parts."""
        window = slice(tile.rows.start, tile.rows.stop), slice(tile.columns.start, tile.columns.stop)
        points = self._points[window]
        near = tile.near
        far = tile.far
        cells = len(tile.rows) * len(tile.columns)
        if cells > 1.5 * _NODES**2 and cells * len(near) > self._leaf / 4:
            near, far = self._without_far(tile, points)
        if cells <= 4 * _NODES**2 or cells * len(near) <= self._leaf:
            jets = np.zeros((cells, len(far)))
            self._add(points.reshape(-1, 3), near, jets)
            down, across = (_to_pixels(len(span)) for span in (tile.rows, tile.columns))
            smooth = np.stack([product(down, entry, across.T) for entry in far], axis=2)
            self._jets[window] += jets.reshape(smooth.shape) + smooth
            return []
        edges = points[:: len(points) - 1 or 1], points[:, :: points.shape[1] - 1 or 1].swapaxes(0, 1)
        width, height = (np.linalg.norm(np.diff(edge, axis=1), axis=2).sum(axis=1).max() for edge in edges)
        return [
            _Tile(rows, columns, near, down @ far @ across.T)
            for rows, down in _parts(tile.rows, height >= 0.6 * width)
            for columns, across in _parts(tile.columns, width >= 0.6 * height)
        ]

    def _without_far(self, tile: _Tile, points: Floats) -> tuple[Integers, Floats]:
        down, across = (span.start + _nodes(len(span)) for span in (tile.rows, tile.columns))
        nodes = self._place(np.tile(across, len(down)), np.repeat(down, len(across)))
        middle = nodes.mean(axis=0)
        reach = self._far**2 * ((nodes - middle) ** 2).sum(axis=1).max()
        # Over much of a globe the nodes cannot follow even the positions.
        corner = np.outer(_to_pixels(len(tile.rows))[0], _to_pixels(len(tile.columns))[0]).ravel() @ (nodes - middle)
        if not ((corner + middle - points[0, 0]) ** 2).sum() <= 1e-18 * reach:
            return tile.near, tile.far
        is_far = ((self._centres[tile.near] - middle) ** 2).sum(axis=1) > reach
        jets = np.zeros((len(nodes), len(tile.far)))
        self._add(nodes, tile.near[is_far], jets)
        return tile.near[~is_far], tile.far + jets.T.reshape(tile.far.shape)


@lru_cache(maxsize=256)
def _nodes(pixels: int) -> Floats:
    """In pixels from the first. A short run is its own nodes."""
    return np.arange(float(pixels)) if pixels <= _NODES else (chebyshev.chebpts1(_NODES) + 1) * (pixels - 1) / 2


def _interpolation(pixels: int, wanted: Floats) -> Floats:
    if pixels <= _NODES:
        return np.eye(pixels)[wanted.astype(int)]
    at_nodes, at_wanted = (chebyshev.chebvander(2 * x / (pixels - 1) - 1, _NODES - 1) for x in (_nodes(pixels), wanted))
    return at_wanted @ np.linalg.inv(at_nodes)


@lru_cache(maxsize=256)
def _to_pixels(pixels: int) -> Floats:
    return _interpolation(pixels, np.arange(float(pixels)))


@lru_cache(maxsize=256)
def _to_part(pixels: int, start: int, stop: int) -> Floats:
    return _interpolation(pixels, start + _nodes(stop - start))


def _parts(span: range, is_halved: bool) -> list[tuple[range, Floats]]:
    """Each with the map from the nodes of the whole to its own."""
    ends = (0, len(span) // 2, len(span)) if is_halved and len(span) > 1 else (0, len(span))
    return [(span[start:stop], _to_part(len(span), start, stop)) for start, stop in zip(ends, ends[1:])]
