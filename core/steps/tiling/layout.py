"""Where the tiles lie, and the weights that blend them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.grid import Grid
from ...runtime.arrays import Floats

# Tiles are blended within a third of their margin from the seam, where their rims are still far off.
_MARGINS_A_BLEND = 3


@dataclass(frozen=True)
class Tile:
    """It is fitted on `fitted`, and kept on `shown`, whose first pixel is at row `top` and column `left` of the whole.

    `down` has a weight for each row of `shown`, and `across` one for each column.
    """

    fitted: Grid
    shown: Grid
    top: int
    left: int
    down: Floats
    across: Floats

    def weighted(self, values: Floats) -> Floats:
        """Its share of the mosaic, from its values on `shown`. The weights of all the tiles add up to 1."""
        return values * self.down[:, None] * self.across


class _Stretch(NamedTuple):
    """A tile along one axis: the pixels that are fitted, the first that is kept, and the weights from there on."""

    fitted: range
    first_kept: int
    weights: Floats


def lay_tiles(domain: Grid, size: int, overlap: int) -> list[Tile]:
    """Equal tiles of up to `size` pixels a side, row by row. Each is fitted with a margin of `overlap` pixels."""
    tiles = []
    for rows in _stretches(domain.rows, size, overlap):
        for columns in _stretches(domain.columns, size, overlap):
            fitted = domain.window(rows.fitted.start, columns.fitted.start, len(rows.fitted), len(columns.fitted))
            shown = domain.window(rows.first_kept, columns.first_kept, len(rows.weights), len(columns.weights))
            tiles.append(Tile(fitted, shown, rows.first_kept, columns.first_kept, rows.weights, columns.weights))
    return tiles


def _stretches(count: int, size: int, overlap: int) -> list[_Stretch]:
    seams = np.linspace(0, count, math.ceil(count / size) + 1).round().astype(np.int64).tolist()
    # The blends at a tile's two ends must not meet.
    blend = min(overlap // _MARGINS_A_BLEND, (seams[1] - 1) // 2)
    stretches = []
    for start, stop in zip(seams, seams[1:]):
        first_kept = max(start - blend, 0)
        centres = np.arange(first_kept, min(stop + blend, count)) + 0.5
        weights = np.ones(len(centres))
        if start > 0:
            weights = _rising(centres - start, blend)
        if stop < count:
            weights = weights - _rising(centres - stop, blend)
        fitted = range(max(start - overlap, 0), min(stop + overlap, count))
        stretches.append(_Stretch(fitted, first_kept, weights))
    return stretches


def _rising(past_seam: Floats, blend: int) -> Floats:
    """From 0 at `blend` before a seam to 1 as far past it: the quintic with no slope or curvature at either end."""
    t = (past_seam / (2 * blend) + 0.5).clip(0, 1)
    return t**3 * (10 + t * (6 * t - 15))
