"""Measured values at known positions: what every method starts from."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import InputError
from .ellipsoid import MOST_LATITUDE, MOST_LONGITUDE, Ellipsoid, places_of
from .grid import Extent
from .numbers import is_blank

NO_LINE = -1
NO_FEATURE = -1
# The band of a sample that belongs to every surface of a series.
EVERY_BAND = -1
# For weighting, a standard error of 0 counts as this share of the smallest other, so that its weight is finite.
_EXACT = 1e-6


class Samples:
    """Equally long arrays of finite numbers, checked once.

    `sigma` is each value's standard error. `line` numbers the track or contour that each sample is on, with
    `NO_LINE` for the others. With an `ellipsoid`, x and y are longitude and latitude in degrees.
    `z` is the height at which a value was measured, for volumes. In a series, `band` numbers the surface that each
    sample belongs to, and is negative for one that belongs to them all. `feature` numbers what each sample was read
    from, or is `NO_FEATURE`. It only travels with the sample, so that results can be traced back.

    Where `limit` differs from `value`, all that is known is that the truth lies on the same side of it as the value,
    which only stands in for it: '<2' is a value of 1 with a limit of 2. Only `Kriging` makes use of that.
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
        feature: ArrayLike | None = None,
        limit: ArrayLike | None = None,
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
        self.feature: Integers | None = None if feature is None else _whole_column("feature", feature, count)
        self.limit: Floats | None = None if limit is None else finite_column("limit", limit, count)

        if self.sigma is not None and (self.sigma < 0).any():
            raise InputError(f"A standard error is negative ({self.sigma.min():g}). Correct or remove such values.")
        if ellipsoid is not None:
            check_degrees(self.x, self.y)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: Flags | Integers | slice) -> Samples:
        return self.replace(**{name: column[chosen] for name, column in columns_of(self).items()})

    def numbers(self) -> dict[str, Floats]:
        """The columns that can be averaged, by name, with x and y first."""
        return {
            name: column for name, column in columns_of(self).items() if column.dtype.kind == "f" and name != "limit"
        }

    def replace(self, **changes: Any) -> Samples:
        """New samples, with these of the constructor's arguments changed. They are checked again.

        New values lose the old ones' limits.
        """
        if "value" in changes:
            changes.setdefault("limit", None)
        arguments = {**columns_of(self), "ellipsoid": self.ellipsoid, **changes}
        return Samples(**arguments)

    def joined(self, other: Samples) -> Samples:
        """These samples and then the other's. Where only one set has standard errors, the other takes their median."""
        sigma = None
        known = [part.sigma for part in (self, other) if part.sigma is not None and len(part)]
        if known:
            sigma = self._joined_column(other, "sigma", np.median(known[0]))

        line = self._joined_column(other, "line", NO_LINE)
        band = self._joined_column(other, "band", EVERY_BAND)
        feature = self._joined_column(other, "feature", NO_FEATURE)
        x = np.concatenate([self.x, other.x])
        y = np.concatenate([self.y, other.y])
        value = np.concatenate([self.value, other.value])
        z = None if self.z is None or other.z is None else np.append(self.z, other.z)
        limit = None
        if self.limit is not None or other.limit is not None:
            limit = np.concatenate([part.value if part.limit is None else part.limit for part in (self, other)])
        return Samples(x, y, value, sigma, line, self.ellipsoid, z, band, feature, limit)

    def less(self, fitted: Floats) -> Floats:
        """Each value less the `fitted` one. For an inequality that is 0 where it holds, and else from its limit."""
        if self.limit is None:
            return self.value - fitted
        beyond = self.limit - fitted
        return np.where((self.value - self.limit) * beyond < 0, 0.0, beyond)

    def _joined_column(self, other: Samples, name: str, default: Any) -> np.ndarray | None:
        """An optional column of both sets, with the `default` for a set that lacks it. It is None if both do."""
        own = getattr(self, name)
        others = getattr(other, name)
        if own is None and others is None:
            return None
        if own is None:
            own = np.full(len(self), default)
        if others is None:
            others = np.full(len(other), default)
        return np.concatenate([own, others])

    @property
    def extent(self) -> Extent:
        """The smallest rectangle that holds the samples. There must be at least one."""
        return Extent.of(self.x, self.y)

    @property
    def weight(self) -> Floats:
        """Each sample's relative weight, 1/σ². A standard error of 0 outweighs all others."""
        if self.sigma is None or not self.sigma.any():
            return np.ones(len(self))
        smallest = self.sigma[self.sigma > 0].min()
        return (smallest / np.maximum(self.sigma, _EXACT * smallest)) ** 2

    def places(self) -> Floats:
        """Positions between which distances are true: shape (n, 2) on a map, or (n, 3) in metres on an ellipsoid."""
        return places_of(self.x, self.y, self.ellipsoid)

    def require_two_positions(self) -> None:
        """Raise an `InputError` if the samples are all at one place, from which no method can make a surface."""
        if not len(self):
            raise InputError("There are no samples to grid. Give values at two or more positions.")
        if np.ptp(self.x) == 0 and np.ptp(self.y) == 0 and (self.z is None or np.ptp(self.z) == 0):
            raise InputError("The data hold only one point, and a surface needs values at two or more positions.")


def columns_of(samples: Samples) -> dict[str, Any]:
    """The arrays that the samples have, by name, with x, y and value first."""
    columns = {
        "x": samples.x,
        "y": samples.y,
        "value": samples.value,
        "sigma": samples.sigma,
        "line": samples.line,
        "z": samples.z,
        "band": samples.band,
        "feature": samples.feature,
        "limit": samples.limit,
    }
    return {name: column for name, column in columns.items() if column is not None}


def features_of(samples: Samples) -> Integers:
    """Each sample's feature, which is `NO_FEATURE` if the samples have none."""
    return np.full(len(samples), NO_FEATURE, np.int64) if samples.feature is None else samples.feature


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


def _whole_column(name: str, numbers: ArrayLike, count: int) -> Integers:
    """`count` whole numbers. An array that is already right is neither copied nor searched."""
    if type(numbers) is np.ndarray and numbers.dtype == np.int64 and numbers.shape == (count,):
        return numbers
    return finite_column(name, numbers, count).astype(np.int64)


def check_degrees(longitude: Floats, latitude: Floats) -> None:
    """Refuse coordinates that are said to be degrees and cannot be."""
    if not len(longitude):
        return

    widest = np.abs(longitude).max()
    highest = np.abs(latitude).max()
    if highest > MOST_LATITUDE and widest <= 90 and highest <= 360:
        raise InputError(
            f"A latitude is {highest:g}°, so latitude and longitude seem to be swapped. "
            "Put longitude in x and latitude in y; the tool 'Swap X and Y coordinates' does that."
        )
    if highest > MOST_LATITUDE or widest > MOST_LONGITUDE:
        raise InputError(
            f"The CRS is in degrees, but the coordinates ({Extent.of(longitude, latitude)}) are not. "
            "Assign the layer its true CRS."
        )
