"""The contour interval at each place of a map that may have several: two sheets, or half intervals on a plain."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...runtime.arrays import Floats

# In cells. Contours that are nearer together than twice this may have others between them, which no cell is nearest to.
_CLEAR = 0.75
# The interval is taken in blocks of so many cells, and then by the median of so many blocks each way. So a stray level,
# or a gap left for a label, is outvoted.
_BLOCK = 8
_VOTERS = 5


def local_intervals(level: Floats, distance: Floats, values: Floats) -> Floats:
    """A smooth map of the interval, from each cell's nearest contour: its `level`, and the `distance` to it.

    Midway between two contours that level steps by the interval. `values` are all the levels, for where it never does.
    """
    block_rows = -(-level.shape[0] // _BLOCK)
    block_columns = -(-level.shape[1] // _BLOCK)
    blocks = []
    steps = []
    for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        step = np.abs(level[here] - level[there])
        row, column = np.nonzero((step > 0) & (distance[here] + distance[there] > 2 * _CLEAR))
        blocks.append(row // _BLOCK * block_columns + column // _BLOCK)
        steps.append(step[row, column])
    block = np.concatenate(blocks)
    step = np.concatenate(steps)
    if not len(step):
        return np.full(level.shape, np.median(np.diff(np.unique(values))))

    counts = np.bincount(block, minlength=block_rows * block_columns)
    middle = np.minimum(np.cumsum(counts) - counts + counts // 2, len(step) - 1)
    medians = step[np.lexsort((step, block))][middle].reshape(block_rows, block_columns)
    is_empty = (counts == 0).reshape(medians.shape)
    nearest = ndimage.distance_transform_edt(is_empty, return_distances=False, return_indices=True)
    voted = ndimage.median_filter(medians[tuple(nearest)], _VOTERS, mode="reflect")

    spread = voted.repeat(_BLOCK, axis=0).repeat(_BLOCK, axis=1)[: level.shape[0], : level.shape[1]]
    if not np.ptp(voted):
        return spread
    return np.exp(ndimage.gaussian_filter(np.log(spread), _BLOCK / 2, mode="nearest"))
