"""Lowering a default pixel size where the surface has reliable detail between the pixels."""

from __future__ import annotations

import numpy as np

from ..data.grid import Grid
from ..data.rounding import round_sizes
from ..data.samples import Samples
from ..model.surface import Surface
from ..runtime.progress import Progress
from ..runtime.seed import seeded_random
from ..validation.validation import Validation

# Errors add as squares, so one of this share of another adds 2% to it.
_NEGLIGIBLE = 0.2
# Finer pixels than were asked for must not make a small job a large one.
_MOST_CELLS = 4e6
_MOST_STEPS = 2
# Interpolation is tried at so many of the samples.
_PROBES = 1000
# As a share of the largest value. An exact surface has no error to compare with.
_ROUNDING = 1e-9


def finer_pixel_size(surface: Surface, grid: Grid, validation: Validation, progress: Progress) -> float:
    """The grid's pixel size, or one up to two round sizes smaller if interpolating between pixels would add error."""
    random = seeded_random()
    samples = validation.layout.samples
    probes = samples[random.integers(len(samples), size=_PROBES)]
    allowed = _NEGLIGIBLE * validation.rmse + _ROUNDING * np.abs(probes.value).max()

    size = grid.pixel_width
    for _ in range(_MOST_STEPS):
        finer, _above = round_sizes(0.99 * size)
        is_affordable = grid.cells * (grid.pixel_width / finer) ** 2 <= _MOST_CELLS
        if _loss(surface, probes, size, random) <= allowed or not is_affordable:
            break
        size = finer
    if size < grid.pixel_width:
        progress.info(f"The pixel size is lowered to {size:g}, because the data hold finer detail.")
    return size


def _loss(surface: Surface, probes: Samples, size: float, random: np.random.Generator) -> float:
    """The RMS error of reading the surface bilinearly, where each probe lies at random among four pixels."""
    across, up = random.random((2, len(probes), 1))
    is_east = np.array([0, 1, 0, 1])
    is_north = np.array([0, 0, 1, 1])
    corners = surface.at(probes.x[:, None] + size * (is_east - across), probes.y[:, None] + size * (is_north - up))
    between = (corners * np.abs(1 - is_east - across) * np.abs(1 - is_north - up)).sum(axis=1)
    return float(np.sqrt(np.nanmean((between - surface.at(probes.x, probes.y)) ** 2)))
