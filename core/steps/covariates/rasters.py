"""A covariate: something that is known everywhere, and is read at a point, at samples as at pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...data.grid import Grid
from ...data.raster_codes import codes_warning, undeclared_codes
from ...data.resampling import Reading, read_beside, read_between
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import QUIET


@dataclass(frozen=True, repr=False)
class Covariate:
    """A quantity that is known all over the map, such as the height of the ground, and may help to predict the data.

    `read(x, y, is_class)` gives its values at flat arrays of positions, with NaN where it has none.
    `source` is the file that it is read from, if there is one. `read_beside` is like `read`, but just within a gap it
    gives the value of the pixels beside it. Samples are read with that, so that those on a shore are not lost.
    """

    name: str
    read: Callable[[Floats, Floats, bool], Floats]
    source: str = ""
    read_beside: Callable[[Floats, Floats, bool], Floats] | None = None

    @classmethod
    def of(cls, name: str, values: ArrayLike, grid: Grid) -> Covariate:
        """The covariate that has these values, north first, on a grid in the coordinates of the data.

        NaN and masked values are gaps. So are codes for 'no data' such as −9999, with a warning.
        """
        array: Floats = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
        if array.shape != grid.shape:
            raise InputError(f"The covariate '{name}' has shape {array.shape}. Give its grid's, {grid.shape}.")

        codes = undeclared_codes(array)
        if codes:
            QUIET.warn(codes_warning(f"The covariate '{name}'", codes))
            array = np.where(np.isin(array, codes), np.nan, array)
        read = partial(_on_a_grid, read_between, array, grid)
        return cls(name, read, read_beside=partial(_on_a_grid, read_beside, array, grid))

    def for_samples(self) -> Covariate:
        """The same covariate, with the `read` that suits samples."""
        return replace(self, read=self.read_beside or self.read)

    def __repr__(self) -> str:
        return repr(self.name)


def _on_a_grid(reading: Reading, values: Floats, grid: Grid, x: Floats, y: Floats, is_class: bool) -> Floats:
    return reading(values, grid.row_at(y), grid.column_at(x), is_class)
