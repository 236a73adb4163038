"""Measured values at known positions: what every method starts from."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import InputError
from .ellipsoid import Ellipsoid, places_of
from .grid import Extent
from .numbers import is_blank

NO_LINE = -1


class Samples:
    """Equally long arrays of finite numbers, checked once.

    `sigma` is each value's standard error. `line` numbers the track or contour that each sample is on, with
    `NO_LINE` for the others. With an `ellipsoid`, x and y are longitude and latitude in degrees.
    `z` is the height at which a value was measured, for volumes. In a series, `band` numbers the surface that each
    sample belongs to, and is negative for one that belongs to them all.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        value: ArrayLike,
        sigma: ArrayLike | None = None,
        line: ArrayLike | None = None,
        ellipsoid: Ellipsoid | None = None,
        z: ArrayLike | None = None,
        band: ArrayLike | None = None,
    ) -> None:
        count = np.size(x)
        self.x: Floats = finite_column("x", x, count)
        self.y: Floats = finite_column("y", y, count)
        self.value: Floats = finite_column("value", value, count)
        self.sigma: Floats | None = None if sigma is None else finite_column("sigma", sigma, count)
        self.line: Integers | None = None if line is None else finite_column("line", line, count).astype(np.int64)
        self.ellipsoid = ellipsoid
        self.z: Floats | None = None if z is None else finite_column("z", z, count)
        self.band: Integers | None = None if band is None else finite_column("band", band, count).astype(np.int64)
        if self.sigma is not None and (self.sigma < 0).any():
            raise InputError(f"A standard error is negative ({self.sigma.min():g}). Correct or remove such values.")
        if ellipsoid is not None:
            check_degrees(self.x, self.y)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: Flags | Integers | slice) -> Samples:
        return self.replace(**{name: column[chosen] for name, column in vars(self).items() if np.ndim(column)})

    def numbers(self) -> dict[str, Floats]:
        """The columns that can be averaged, by name, with x and y first."""
        return {name: column for name, column in vars(self).items() if np.ndim(column) and column.dtype.kind == "f"}

    def replace(self, **changes: Any) -> Samples:
        return Samples(**{**vars(self), **changes})

    def joined(self, other: Samples) -> Samples:
        """Both sets. Where only one has standard errors, the other takes their median."""
        both = (self, other)
        sigma = None
        known = [part.sigma for part in both if part.sigma is not None and len(part)]
        if known:
            typical = np.median(known[0])
            sigma = np.concatenate([np.full(len(part), typical) if part.sigma is None else part.sigma for part in both])
        line, band = (self._joined_numbers(other, name) for name in ("line", "band"))
        x, y, value = (np.concatenate([getattr(part, name) for part in both]) for name in ("x", "y", "value"))
        z = None if self.z is None or other.z is None else np.append(self.z, other.z)
        return Samples(x, y, value, sigma, line, self.ellipsoid, z, band)

    def _joined_numbers(self, other: Samples, name: str) -> Integers | None:
        columns = [(vars(part)[name], len(part)) for part in (self, other)]
        if all(column is None for column, _ in columns):
            return None
        return np.concatenate([np.full(count, -1) if column is None else column for column, count in columns])

    @property
    def extent(self) -> Extent:
        return Extent.of(self.x, self.y)

    @property
    def weight(self) -> Floats:
        """Relative weights 1/σ². A standard error of 0 outweighs all others."""
        if self.sigma is None or not self.sigma.any():
            return np.ones(len(self))
        smallest = self.sigma[self.sigma > 0].min()
        return (smallest / np.maximum(self.sigma, 1e-6 * smallest)) ** 2

    def places(self) -> Floats:
        return places_of(self.x, self.y, self.ellipsoid)

    def require_two_positions(self) -> None:
        """No method can say anything about a surface from a single place."""
        if not len(self):
            raise InputError("There are no samples to grid. Give values at two or more positions.")
        if np.ptp(self.x) == 0 and np.ptp(self.y) == 0 and (self.z is None or np.ptp(self.z) == 0):
            raise InputError("The data hold only one point, and a surface needs values at two or more positions.")


def numbered_labels(labels: Iterable[object]) -> tuple[Integers, list[str]]:
    """A number for each label, in order of first appearance, and the text of each number. Blanks are `NO_LINE`."""
    numbers: dict[object, int] = {}
    line = [NO_LINE if is_blank(label) else numbers.setdefault(label, len(numbers)) for label in labels]
    return np.array(line, np.int64), [str(label) for label in numbers]


def finite_column(name: str, numbers: ArrayLike, count: int) -> Floats:
    """`count` finite numbers as a contiguous array, or an error that names the column."""
    if np.ma.is_masked(numbers):
        raise InputError(f"Some entries of '{name}' are masked. Remove those rows first.")
    column = np.ascontiguousarray(numbers, dtype=np.float64)
    if column.shape != (count,):
        raise InputError(f"'{name}' has shape {column.shape}. Give a flat array of {count:,} numbers, one a sample.")
    if not np.isfinite(column).all():
        row = int(np.argmin(np.isfinite(column)))
        raise InputError(f"'{name}' is {column[row]} in row {row}. Remove the rows that are not finite first.")
    return column


def check_degrees(longitude: Floats, latitude: Floats) -> None:
    """Refuse coordinates that are said to be degrees and cannot be."""
    if not len(longitude):
        return
    widest = np.abs(longitude).max()
    highest = np.abs(latitude).max()
    if highest > 90 + 1e-9 and widest <= 90 and highest <= 360:
        raise InputError(
            f"A latitude is {highest:g}°, so latitude and longitude seem to be swapped. "
            "Put longitude in x and latitude in y; the tool 'Swap X and Y coordinates' does that."
        )
    if highest > 90 + 1e-9 or widest > 720:
        raise InputError(
            f"The CRS is in degrees, but the coordinates ({Extent.of(longitude, latitude)}) are not. "
            "Assign the layer its true CRS."
        )
