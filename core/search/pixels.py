"""Lowering a default pixel size where the surface has reliable detail between the pixels."""

from __future__ import annotations

import numpy as np

from ..data.grid import Grid
from ..data.rounding import round_sizes
from ..model.surface import Surface
from ..runtime.progress import Progress
from ..validation.validation import Validation

# Errors add as squares, so one of this share of another adds 2% to it.
_NEGLIGIBLE = 0.2
_MOST_CELLS = 4e6


def finer_pixel_size(surface: Surface, grid: Grid, validation: Validation, progress: Progress) -> float:
    """The grid's pixel size, or one up to two round sizes smaller if interpolating between pixels would add error."""
    samples = validation.layout.samples
    random = np.random.default_rng(1993)
    some = samples[random.integers(len(samples), size=1000)]
    size = grid.pixel_width
    for _ in range(2):
        (across, up) = random.random((2, len(some), 1))
        corners = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
        x = some.x[:, None] + size * (corners[0] - across)
        y = some.y[:, None] + size * (corners[1] - up)
        between = (surface.at(x, y) * np.abs(1 - corners[0] - across) * np.abs(1 - corners[1] - up)).sum(axis=1)
        loss = np.sqrt(np.nanmean((between - surface.at(some.x, some.y)) ** 2))
        finer = round_sizes(0.99 * size)[0]
        if loss <= _NEGLIGIBLE * validation.rmse + 1e-9 * np.abs(some.value).max():
            break
        if grid.cells * (grid.pixel_width / finer) ** 2 > _MOST_CELLS:
            break
        size = finer
    if size < grid.pixel_width:
        progress.info(f"The pixel size is lowered to {size:g}, because the data hold finer detail.")
    return size
