"""Filling the voids in one window of a raster."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..runtime import memory
from ..runtime.arrays import Flags, Floats
from ..runtime.errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from .errors import standard_errors
from .plate import spanned

# Measured at the peak of an even plate by multigrid.
_BYTES_A_PIXEL = 260
# In pixels: the width of the rim on which a background's datum is measured.
_RIM = 2


class Filled(NamedTuple):
    """The `values` with their voids filled, and the standard `errors`, which are 0 where the values were known.

    `offset` is the median of the values less any background round the voids, or NaN if none was used.
    """

    values: Floats
    errors: Floats
    offset: float = np.nan


@with_large_stack
def fill(
    values: ArrayLike,
    wanted: Flags | None = None,
    background: Floats | None = None,
    aspect: float = 1.0,
    progress: Progress = QUIET,
) -> Filled:
    """Fill the NaNs of an array (rows, columns), or those of them that are `wanted`. The slope runs on across each rim.

    A `background` of the same shape lends its shape, but not its level, if it has values all over the voids and their
    rims. `aspect` is a pixel's width over its height, on the ground.
    """
    given = np.array(values, float)
    is_void = ~np.isfinite(given)
    given[is_void] = np.nan
    wanted = is_void if wanted is None else wanted & is_void
    errors = np.where(is_void, np.nan, 0)
    if not wanted.any():
        return Filled(given, errors)
    if is_void.all():
        raise InputError("There is no pixel with a value to fill the voids from.")
    memory.require(
        _BYTES_A_PIXEL * given.size,
        f"Filling a void of {given.shape[1]:,} × {given.shape[0]:,} pixels would",
        "Give a MASK of smaller parts, or resample the raster to larger pixels.",
    )

    shape, offset = _lent_shape(given, wanted, background)
    rest = given - shape
    distance = ndimage.distance_transform_edt(is_void)[wanted]
    filled = spanned(rest, np.isnan(rest), float(distance.max()), aspect, progress)
    errors[wanted] = standard_errors(rest, distance)
    return Filled(np.where(wanted, filled + shape, given), errors, offset)


def _lent_shape(values: Floats, wanted: Flags, background: Floats | None) -> tuple[Floats | float, float]:
    """The background and its datum, or 0 and NaN if it does not cover these voids."""
    if background is None:
        return 0.0, np.nan
    rim = ndimage.binary_dilation(wanted, iterations=_RIM) & ~np.isnan(values)
    if not rim.any() or np.isnan(background[wanted | rim]).any():
        return 0.0, np.nan
    return background, float(np.median((values - background)[rim]))
