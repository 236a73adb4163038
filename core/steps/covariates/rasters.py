"""A covariate: something that is known everywhere, and is read in one way at samples and at pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...data.grid import Grid
from ...data.resampling import read_between
from ...runtime.arrays import Floats
from ...runtime.errors import InputError


@dataclass(frozen=True, repr=False)
class Covariate:
    """A quantity that is known all over the map, such as the height of the ground, and may help to predict the data.

    `read(x, y, is_class)` gives its values at flat arrays of positions, with NaN where it has none.
    `source` is the file that it is read from, if there is one.
    """

    name: str
    read: Callable[[Floats, Floats, bool], Floats]
    source: str = ""

    @classmethod
    def of(cls, name: str, values: ArrayLike, grid: Grid) -> Covariate:
        """The covariate that has these values, north first, on a grid in the coordinates of the data."""
        array: Floats = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
        if array.shape != grid.shape:
            raise InputError(f"The covariate '{name}' has shape {array.shape}. Give its grid's, {grid.shape}.")
        return cls(name, partial(_on_a_grid, array, grid))

    def __repr__(self) -> str:
        return repr(self.name)


def _on_a_grid(values: Floats, grid: Grid, x: Floats, y: Floats, is_class: bool) -> Floats:
    return read_between(values, grid.row_at(y), grid.column_at(x), is_class)
