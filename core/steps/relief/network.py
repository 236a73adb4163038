"""The trained U-Net, in NumPy. scripts/training/model.py is the same in PyTorch.

Images have the shape (rows, columns, channels), and are 32-bit. Rows and columns are multiples of `COARSEST`.
"""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.errors import DrumheadError
from ...runtime.lapack import add_single_product
from ...runtime.progress import QUIET, Progress
from .sketch import LAYERS

WEIGHTS = Path(__file__).with_name("weights.npz")
# The channels at each level. Each level has half as many rows and columns as the last.
WIDTHS = (16, 32, 48, 64, 64)
COARSEST = 2 ** (len(WIDTHS) - 1)
# The correction, the share of the slack that is added to it, and the logarithm of the standard error.
OUTPUTS = 3
# So many cells are convolved at a time, which keeps their channels in the processor's cache.
_CELLS_AT_ONCE = 4096


class NoWeightsError(DrumheadError):
    """The file of weights is missing or damaged."""


@dataclass(frozen=True)
class Convolution:
    """`kernel` has the shape (rows, columns, inputs, outputs), and is 1 × 1 or 3 × 3. Beyond the image lie zeros."""

    kernel: Floats
    bias: Floats

    def __call__(self, image: Floats) -> Floats:
        size = len(self.kernel)
        rows, columns, inputs = image.shape
        # Row after row, a cell's neighbour in one direction is always equally far off. So each of the kernel's
        # entries is one matrix product. What falls in the padding is thrown away.
        width = columns + size - 1
        if size > 1:
            image = np.pad(image, ((1, 2), (1, 1), (0, 0)))
        cells = np.ascontiguousarray(image, np.float32).reshape(-1, inputs)

        result = np.empty((rows * width, len(self.bias)), np.float32)
        for start in range(0, len(result), _CELLS_AT_ONCE):
            total = result[start : start + _CELLS_AT_ONCE]
            total[:] = self.bias
            for down, right in np.ndindex(size, size):
                first = start + down * width + right
                add_single_product(total, cells[first : first + len(total)], self.kernel[down, right])
        return result.reshape(rows, width, -1)[:, :columns]


class Network:
    """Its `layers` are named as in PyTorch."""

    def __init__(self, layers: dict[str, Convolution]) -> None:
        self.layers = layers

    @classmethod
    def load(cls) -> Network:
        """From `WEIGHTS`, which holds only arrays of numbers."""
        try:
            with WEIGHTS.open("rb") as file:
                arrays = np.load(file, allow_pickle=False)
                return cls({name: _layer(arrays, name, *shape) for name, shape in _shapes().items()})
        except (OSError, EOFError, LookupError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise NoWeightsError(
                f"The learned correction's file, {WEIGHTS}, is missing or damaged, so the plate alone is used. "
                "Install Drumhead again."
            ) from error

    def __call__(self, image: Floats, progress: Progress = QUIET) -> Floats:
        """`OUTPUTS` channels, from the layers of a sketch."""
        return self.layers["head"](self._level(self.layers["stem"](image), 0, progress))

    def _level(self, image: Floats, level: int, progress: Progress) -> Floats:
        image = self._pair(f"down.{level}", image, progress)
        if level == len(WIDTHS) - 1:
            return image
        coarse = self._level(self.layers[f"widen.{level}"](_halved(image)), level + 1, progress)
        image += _doubled(self.layers[f"narrow.{level}"](coarse))
        return self._pair(f"up.{level}", image, progress)

    def _pair(self, name: str, image: Floats, progress: Progress) -> Floats:
        progress.check()
        return image + self.layers[f"{name}.second"](_silu(self.layers[f"{name}.first"](image)))


def _shapes() -> dict[str, tuple[int, int, int]]:
    """For each layer, its outputs, its inputs and its kernel's size."""
    shapes = {"stem": (WIDTHS[0], LAYERS, 3), "head": (OUTPUTS, WIDTHS[0], 1)}
    for level, width in enumerate(WIDTHS):
        pairs = [f"down.{level}"]
        if level + 1 < len(WIDTHS):
            pairs.append(f"up.{level}")
            shapes[f"widen.{level}"] = (WIDTHS[level + 1], width, 1)
            shapes[f"narrow.{level}"] = (width, WIDTHS[level + 1], 1)
        for pair in pairs:
            shapes[f"{pair}.first"] = (width, width, 3)
            shapes[f"{pair}.second"] = (width, width, 3)
    return shapes


def _layer(arrays: np.lib.npyio.NpzFile, name: str, outputs: int, inputs: int, size: int) -> Convolution:
    kernel = np.asarray(arrays[f"{name}.weight"], np.float32).reshape(outputs, inputs, size, size)
    bias = np.asarray(arrays[f"{name}.bias"], np.float32).reshape(outputs)
    if not (np.isfinite(kernel).all() and np.isfinite(bias).all()):
        raise ValueError(f"The weights of {name} are not all numbers.")
    return Convolution(np.ascontiguousarray(kernel.transpose(2, 3, 1, 0)), bias)


def _silu(image: Floats) -> Floats:
    """x / (1 + exp(−x)), written with tanh, which cannot overflow."""
    half = image / 2
    result = np.tanh(half)
    result *= half
    result += half
    return result


def _halved(image: Floats) -> Floats:
    """The means of squares of four cells."""
    pairs = image[::2] + image[1::2]
    return (pairs[:, ::2] + pairs[:, 1::2]) / 4


def _doubled(image: Floats) -> Floats:
    """Read bilinearly at the centres of cells half as wide."""
    for _ in range(2):
        quarters = np.concatenate([image[:1], image, image[-1:]]) / 4
        own = 3 * quarters[1:-1]
        finer = np.empty((2 * len(image), *image.shape[1:]), np.float32)
        np.add(own, quarters[:-2], out=finer[::2])
        np.add(own, quarters[2:], out=finer[1::2])
        image = finer.swapaxes(0, 1)
    return image
