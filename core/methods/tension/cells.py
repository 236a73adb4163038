"""The one datum that each cell of the plate takes, and the limits that it must keep to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data import blocks
from ...data.blocks import Blocks
from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.rounding import counted
from ...data.samples import Samples
from ...model.bounds import Bounds
from ...model.constraints import BreakLines, Constraints
from ...runtime.arrays import Floats, Integers
from ...runtime.progress import Progress


def with_break_lines(samples: Samples, breaklines: BreakLines, grid: Grid, is_smoothed: bool) -> Samples:
    """The samples and the break lines' heights. Where both lie in one cell, the break line holds."""
    for heights in breaklines.heights(grid):
        is_shared = np.isin(grid.cell_of(samples.x, samples.y), grid.cell_of(heights.x, heights.y))
        samples = samples[~(is_shared & grid.contains(samples.x, samples.y))]
        # Errors count relative to their median, so the heights can have none only while they are the fewer.
        if is_smoothed and len(samples) > len(heights):
            if samples.sigma is None:
                samples = samples.replace(sigma=np.ones(len(samples)))
            heights = heights.replace(sigma=np.zeros(len(heights)))
        samples = samples.joined(heights)
    return samples


def one_a_cell(
    samples: Samples, grid: Grid, cuts: Cuts | None, statistic: str, is_smoothed: bool, progress: Progress
) -> Blocks:
    """The samples' `statistic` in each cell, where a sample belongs to a cell on its own side of the `cuts`.

    If the plate `is_smoothed`, each datum's standard error is relative to that of the survey's typical sample.
    """
    node = cuts.visible_node(samples.x, samples.y) if cuts else None
    progress.check()
    reduced = blocks.reduce(samples, grid, statistic, node)
    progress.check()

    count = reduced.count.sum()
    if count > len(reduced.cell):
        progress.info(f"{count:,} samples were reduced to {len(reduced.cell):,}, one a cell, by their {statistic}.")
    if len(reduced.cell) == 1:
        progress.warn("All the data fall in one pixel, so the surface is flat. Use a smaller pixel size.")

    sigma = _relative_errors(samples, reduced.cell, node, grid) if is_smoothed else None
    return replace(reduced, samples=reduced.samples.replace(sigma=sigma))


def _relative_errors(samples: Samples, cell: Integers, node: Integers | None, grid: Grid) -> Floats | None:
    """For each `cell`, the mean standard error of its samples over the survey's median."""
    if samples.sigma is None or not np.median(samples.sigma):
        return None
    if node is None:
        node = grid.cell_of(samples.x, samples.y)
    is_used = (node >= 0) & grid.contains(samples.x, samples.y)
    total = np.bincount(node[is_used], samples.sigma[is_used], grid.cells)[cell]
    count = np.bincount(node[is_used], minlength=grid.cells)[cell]
    return total / np.maximum(count, 1) / np.median(samples.sigma)


def within_limits(
    reduced: Blocks, constraints: Constraints, grid: Grid, progress: Progress
) -> tuple[Blocks, Bounds | None]:
    """The data brought within the lower and the upper limit, and the bounds that those and any bands make."""
    bounds = None
    if constraints.lower is not None or constraints.upper is not None:
        bounds = Bounds.between(constraints.lower, constraints.upper, grid)
        reduced = replace(reduced, samples=_clipped(reduced, bounds, progress))
    if constraints.bands:
        bands = constraints.bands(grid)
        bounds = bounds.narrowed_by(bands) if bounds else bands
    return reduced, bounds


def _clipped(reduced: Blocks, bounds: Bounds, progress: Progress) -> Samples:
    """Each datum gets the widest limits of the nine pixels around it. On a slope its own would be too narrow."""
    data = reduced.samples
    rows, columns = bounds.lower.shape
    row, column = np.divmod(reduced.cell[:, None, None], columns)
    steps = np.array([-1, 0, 1])
    rows_around = (row + steps[:, None]).clip(0, rows - 1)
    columns_around = (column + steps).clip(0, columns - 1)
    lowest = bounds.lower[rows_around, columns_around].min(axis=(1, 2))
    highest = bounds.upper[rows_around, columns_around].max(axis=(1, 2))

    value = np.clip(data.value, lowest, highest)
    count = np.count_nonzero(value != data.value)
    if count:
        progress.warn(
            f"The data lie beyond the limits in {counted(count, 'pixel')}. The surface keeps to the limits there."
        )
    return data.replace(value=value)
