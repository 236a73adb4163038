"""What the network adds to a plate through contours, and the error that it expects to be left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from ...data.grid import Extent, Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...model.constraints import Constraints
from ...runtime.arrays import Floats, slices_of
from ...runtime.blas import side_by_side
from ...runtime.progress import Progress
from .cells import blocks_of, fading_beyond, in_cells, smooth_step
from .network import OUTPUTS, Network
from .sketch import STEP, Sketch, moved_back, nearest_on, turned

# The network's first output is the correction in intervals, times this. Its last is the logarithm of the standard
# error, plus this. Both are then about 0 to 1, which it learns most easily.
CORRECTION_SCALE = 8
LOG_ERROR_SHIFT = 2
# In cells. The network has seen no cliffs, so it is not heard beside one, and in full only from this far off.
_FROM_A_CLIFF = 6
# It is read as a cubic B-spline, whose curvature has no steps.
_CUBIC = 3
# In cells. This blur leaves no detail that would show as streaks beyond the cells.
_BLUR_BEYOND = 12
# Each view of a block takes some hundreds of megabytes while the network looks at it.
_SEEN_AT_ONCE = 2


@dataclass(frozen=True)
class Correction:
    """`heights` to add to the plate, and the standard `errors` of the sum. Both are on the `cells`, in the data's unit.

    The errors are NaN where there are too few contours for the network.
    """

    cells: Grid
    heights: Floats
    errors: Floats

    is_smooth = True

    @classmethod
    def of(
        cls,
        network: Network,
        contours: Lines,
        cells: Grid,
        constraints: Constraints,
        symmetries: Sequence[int],
        progress: Progress,
    ) -> Correction:
        """The mean of what the network says of the map, as it looks after each of these symmetries of the square."""
        along = in_cells(contours, cells).sampled(STEP)
        streams = in_cells(constraints.streams, cells).sampled(STEP) if constraints.streams else None
        cliffs = in_cells(constraints.barriers, cells) if constraints.barriers else None

        heights = np.zeros(cells.shape)
        errors = np.zeros(cells.shape)
        blocks = blocks_of(cells)
        for number, block in enumerate(blocks):
            own = block.cells
            place = (block.rows, block.columns)
            near = _within(along, own)
            if not near or not np.ptp(near.value):
                errors[place] = np.nan
                continue

            part = progress.part(number / len(blocks), (number + 1) / len(blocks))
            near_streams = _within(streams, own) if streams else None
            sketch = Sketch.of(near, own, near_streams, Constraints(barriers=cliffs), part.part(0, 0.6))
            height, error = _predicted(network, sketch, symmetries, part.part(0.6, 1))
            if cliffs:
                to_cliff, _ = nearest_on(own, cliffs.sampled(STEP))
                height *= smooth_step(to_cliff / _FROM_A_CLIFF)
            heights[place] += block.weight * height
            errors[place] += block.weight * error
        return cls(cells, _levelled_beyond(contours.vertices.extent, heights, cells), errors)

    def at(self, x: Floats, y: Floats) -> Floats:
        """The heights at flat arrays of positions. Beyond the cells they are those of the nearest."""
        return self._read(self.heights, x, y, _CUBIC)

    def error_at(self, x: Floats, y: Floats) -> Floats:
        """The standard errors at flat arrays of positions. Beyond the cells they are NaN."""
        return np.where(self.cells.contains(x, y), self._read(self.errors, x, y, 1), np.nan)

    def _read(self, image: Floats, x: Floats, y: Floats, order: int) -> Floats:
        places = [self.cells.row_at(y), self.cells.column_at(x)]
        return ndimage.map_coordinates(image, places, order=order, mode="nearest", prefilter=False)


def _levelled_beyond(drawn: Extent, heights: Floats, cells: Grid) -> Floats:
    """The heights lose their detail beyond the contours, and have no slope across the cells' edge, to run on there."""
    share = fading_beyond(drawn, cells)
    if share.min() == 1:
        return heights
    blurred = ndimage.gaussian_filter(heights, _BLUR_BEYOND, mode="reflect")
    return blurred + share * (heights - blurred)


def _within(samples: Samples, cells: Grid) -> Samples:
    return samples[cells.contains(samples.x, samples.y)]


def _predicted(
    network: Network, sketch: Sketch, symmetries: Sequence[int], progress: Progress
) -> tuple[Floats, Floats]:
    """The correction and its standard error on the sketch's cells."""

    def seen(symmetry: int, share: Progress) -> Floats:
        outputs = moved_back(network(turned(sketch.layers, symmetry), share), symmetry)
        share.advance(1)
        return outputs

    total = np.zeros((*sketch.plate.shape, OUTPUTS))
    calls = [partial(seen, *each) for each in zip(symmetries, progress.in_shares(len(symmetries)))]
    for some in slices_of(0, len(calls), _SEEN_AT_ONCE):
        total += sum(side_by_side(calls[some]))
    own, share, log_error = np.moveaxis(total, -1, 0) / len(symmetries)
    correction = own / CORRECTION_SCALE + share * sketch.slack
    return correction * sketch.interval, np.exp(log_error - LOG_ERROR_SHIFT) * sketch.interval
