"""What the network is shown of a contour map. Training and gridding both use this, so a change needs new weights.

Lengths are in cells, and heights in contour intervals, so that units and datum drop out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...data.grid import Grid
from ...data.proximity import nearest
from ...data.samples import Samples
from ...methods.tension import Tension
from ...model.constraints import UNCONSTRAINED, Constraints
from ...runtime.arrays import Floats
from ...runtime.blas import side_by_side
from ...runtime.progress import QUIET, Progress
from .intervals import local_intervals

# The plate bends over so many cells, which is a little less than the contours' usual spacing, and is taut beyond.
_BENDING_LENGTH = 7.2
# In cells: how far from a stream the two layers that show it fade.
_STREAM_WIDTHS = (1, 4)
# Contours and streams are sampled every so many cells.
STEP = 1 / 3
# The layers of `Sketch.layers` that turn with the map, those that show streams, and how many there are.
EASTWARD = 0
SOUTHWARD = 1
STREAMS = slice(14, 16)
LAYERS = 16

_PLATE = Tension(1 / (1 + _BENDING_LENGTH**2), edges="free", margin=0)
# A membrane never leaves the band between its contours, and lies flat within a last one, even if they are broken.
_MEMBRANE = Tension(1.0, edges="free", trend="mean", margin=0)
# In intervals: a tenth of the error on the smoothest ground. The membrane is only a hint, and may be rougher.
_PLATE_TOLERANCE = 2e-3
_MEMBRANE_TOLERANCE = 1e-2
# In cells. The network has seen no wider gaps, so all that are wider look alike to it.
_FARTHEST = 64
# In cells: blurs that take the kinks out of the membrane, and the spurs and valleys out of the plate.
_OVER_KINKS = 1.5
_OVER_SPURS = 6


@dataclass(frozen=True)
class Sketch:
    """Arrays with the cells' shape: a `plate` through the contours, their local `interval`, and the `distance` to them.

    `slack` is a smoothed membrane less the plate, in intervals. `layers` has shape (rows, columns, `LAYERS`).
    """

    plate: Floats
    interval: Floats
    distance: Floats
    slack: Floats
    layers: Floats

    @classmethod
    def of(
        cls,
        contours: Samples,
        cells: Grid,
        streams: Samples | None = None,
        constraints: Constraints = UNCONSTRAINED,
        progress: Progress = QUIET,
    ) -> Sketch:
        """From samples along two or more levels, on cells that are 1 wide. The constraints may have barriers."""
        distance, level = nearest_on(cells, contours)
        interval = local_intervals(level, distance, contours.value)
        interval_in_range = float(np.median(interval) / np.ptp(contours.value))

        def solved(method: Tension, tolerance: float, part: Progress) -> Floats:
            own = Tension(**method.options(), tolerance=tolerance * interval_in_range)
            heights = own.fit(contours, cells, constraints, part.muted()).on(cells)
            # Barriers may cut some cells off from all the contours.
            return np.where(np.isnan(heights), level, heights)

        first, second = progress.in_shares(2)
        plate, membrane = side_by_side(
            [partial(solved, _PLATE, _PLATE_TOLERANCE, first), partial(solved, _MEMBRANE, _MEMBRANE_TOLERANCE, second)]
        )
        slack = ndimage.gaussian_filter((membrane - plate) / interval, _OVER_KINKS)

        layers = np.zeros((*cells.shape, LAYERS), np.float32)
        for number, layer in enumerate(_of_the_ground(plate, membrane, level, interval, distance)):
            layers[..., number] = layer
        if streams:
            to_stream, _ = nearest_on(cells, streams)
            layers[..., STREAMS] = np.exp(-to_stream[..., None] / _STREAM_WIDTHS)
        return cls(plate, interval, distance, slack, layers)


def plate_under(fineness: float, tolerance: float) -> Tension:
    """The plate that the network corrects, for cells of which so many make one of the network's."""
    tension = 1 / (1 + (_BENDING_LENGTH * fineness) ** 2)
    # It is rounded, to be short in a command.
    return Tension(float(f"{tension:.3g}"), edges="free", tolerance=tolerance)


def nearest_on(cells: Grid, samples: Samples) -> tuple[Floats, Floats]:
    """For each cell, the distance to the nearest sample and that sample's value."""
    tree = cKDTree(np.column_stack([samples.x, samples.y]), balanced_tree=False)
    distance, index = nearest(tree, np.column_stack(cells.centres()))
    return distance.reshape(cells.shape), samples.value[index].reshape(cells.shape)


def _of_the_ground(
    plate: Floats, membrane: Floats, level: Floats, interval: Floats, distance: Floats
) -> Iterator[Floats]:
    """The layers, one at a time. The factors bring each to a spread of about 1, and asinh tames their tails."""
    southward, eastward = np.gradient(plate)
    yield np.arcsinh(16 * eastward / interval)
    yield np.arcsinh(16 * southward / interval)
    yield np.arcsinh(24 * ndimage.laplace(plate, mode="nearest") / interval)
    yield np.arcsinh(8 * (membrane - plate) / interval)
    yield np.arcsinh(4 * (plate - ndimage.gaussian_filter(plate, _OVER_SPURS, mode="nearest")) / interval)
    yield np.arcsinh(64 * np.hypot(*np.gradient(membrane)) / interval) - 2
    yield np.arcsinh(64 * np.hypot(eastward, southward) / interval) - 2

    for heights in (plate, membrane):
        phase = 2 * np.pi * (heights - level) / interval
        yield np.sin(phase)
        yield np.cos(phase)

    distance = np.minimum(distance, _FARTHEST)
    yield np.log1p(distance) - 1
    yield 2 * np.exp(-2 * distance)
    # How far the plate strays from the nearest contour's level, whichever way.
    yield np.arcsinh(4 * np.abs(plate - level) / interval) - 1


def turned(layers: Floats, symmetry: int) -> Floats:
    """The layers (rows, columns, `LAYERS`) of the map as it looks after one of the square's eight symmetries."""
    layers = moved(layers, symmetry).copy()
    if symmetry & 1:
        layers[..., SOUTHWARD] *= -1
    if symmetry & 2:
        layers[..., EASTWARD] *= -1
    if symmetry & 4:
        layers[..., [EASTWARD, SOUTHWARD]] = layers[..., [SOUTHWARD, EASTWARD]]
    return layers


def moved(image: Floats, symmetry: int) -> Floats:
    """A view. The symmetry's three bits say whether to flip the rows, to flip the columns, and then to swap them."""
    if symmetry & 1:
        image = image[::-1]
    if symmetry & 2:
        image = image[:, ::-1]
    return image.swapaxes(0, 1) if symmetry & 4 else image


def moved_back(image: Floats, symmetry: int) -> Floats:
    """The inverse of `moved`."""
    if symmetry & 4:
        image = image.swapaxes(0, 1)
    return moved(image, symmetry & 3)
