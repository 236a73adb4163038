"""Fields that are as rough as the real one and agree with the data, by kriging what a free field misses them by."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.optimize import lsq_linear
from scipy.special import j0

from ..runtime.arrays import Floats, Integers, slices_of
from ..runtime.blas import product
from ..runtime.threads import with_large_stack
from .field import Field, Patch, batches_for
from .stations import Places, nearness
from .variogram import Variogram

# A variogram is matched at so many lags by a choice among so many wavelengths, each of which has so many directions.
_LAGS = 200
_WAVELENGTHS = 60
_DIRECTIONS = 24
# The wavelengths reach this many times beyond the longest lag, where a wave is as good as a plane.
_BEYOND = 10
_PLACES_A_BATCH = 100
_MOST_PLACES_ONE_BY_ONE = 5000
# In cells, or in spacings if those are less. Detail that is finer than this is noise from place to place.
_FINEST_DETAIL = 0.25


class FreeFields:
    """`count` fields with a variogram's covariance, less its nugget, from the `shortest` lag to the `longest`.

    Each is a sum of plane waves with random amplitudes. The variance of what is finer than those is `left_over`.
    """

    def __init__(
        self, variogram: Variogram, shortest: float, longest: float, count: int, random: np.random.Generator
    ) -> None:
        lags = np.geomspace(shortest, longest, _LAGS)
        numbers = np.geomspace(1 / (_BEYOND * longest), math.pi / shortest, _WAVELENGTHS)
        semivariance = 1 - variogram.nugget - variogram.covariance(lags)
        # Waves of one length in all directions have the variogram 1 − J0. The last column is noise.
        table = np.column_stack([1 - j0(np.outer(lags, numbers)), np.ones(_LAGS)])
        table /= np.maximum(semivariance, 1e-12 * semivariance.max())[:, None]
        sizes = np.linalg.norm(table, axis=0)
        # SciPy's `nnls` gives up on columns this alike, in some of the versions that QGIS brings.
        fitted = lsq_linear(table / sizes, np.ones(_LAGS), bounds=(0, np.inf), method="bvls")
        variances = np.maximum(fitted.x, 0) / sizes
        self.left_over = float(variances[-1])

        used = np.flatnonzero(variances[:-1])
        turns = math.pi * (np.arange(_DIRECTIONS) + random.random((len(used), 1))) / _DIRECTIONS
        waves = np.array([(numbers[used, None] * each(turns)).ravel() for each in (np.cos, np.sin)])
        self._waves = product(variogram.stretched(np.eye(2)), waves)
        spreads = np.tile(np.repeat(np.sqrt(variances[used] / _DIRECTIONS), _DIRECTIONS), 2)
        self._amplitudes = spreads[:, None] * random.standard_normal((len(spreads), count))

    def at(self, xy: Floats) -> Floats:
        """Shape (places, count)."""
        # Sines in single precision take a fifth of the time.
        phases = (
            product(xy[batch], self._waves).astype(np.float32) for batch in slices_of(0, len(xy), _PLACES_A_BATCH)
        )
        waves = (np.hstack([np.cos(each), np.sin(each)]).astype(float) for each in phases)
        return np.vstack([product(each, self._amplitudes) for each in waves])

    def read_from_lattice(self, xy: Floats, cell: Floats) -> Floats:
        """The same, from a lattice of cells with these sides. On that, each field is one product of two matrices."""
        corner = xy.min(axis=0)
        steps = (xy - corner) / cell
        east, north = (corner[axis] + cell[axis] * np.arange(steps[:, axis].max() + 1) for axis in (0, 1))
        along_x = np.exp(1j * np.outer(east, self._waves[0]))
        along_y = np.exp(1j * np.outer(north, self._waves[1]))
        right = np.hstack([along_y.real, -along_y.imag]).T
        fields = np.empty((len(xy), self._amplitudes.shape[1]))
        for number, (of_cosines, of_sines) in enumerate(self._amplitudes.T.reshape(fields.shape[1], 2, -1)):
            left = along_x * (of_cosines - 1j * of_sines)
            lattice = product(np.hstack([left.real, left.imag]), right)
            fields[:, number] = map_coordinates(lattice, steps.T, order=1, mode="nearest")
        return fields


@dataclass(frozen=True)
class Simulator:
    """Simulates the `field` at `places` on a lattice with the sides of `cell`, among stations `spacing` apart.

    Departures from the kriged value are multiplied by the `scatter` at each place.
    """

    field: Field
    places: Places
    cell: Floats
    spacing: float
    scatter: Floats

    @with_large_stack
    def centred(self, index: int, count: int, random: np.random.Generator) -> Floats:
        """Shape (count, places), under the model of this `index`: transformed values less its level."""
        model = self.field.models[index]
        assert model.sill is not None
        stations = self.field.stations
        places = self.places
        variogram = model.variogram
        everywhere = variogram.stretched(np.vstack([places.xy, stations.places.xy]))
        longest = float(np.linalg.norm(np.ptp(everywhere, axis=0)))
        free = FreeFields(variogram, _FINEST_DETAIL * min(*self.cell, self.spacing), longest, count, random)
        coefficients = random.standard_normal((model.design(places[:1]).shape[1], count))

        def noise(variance: Floats) -> Floats:
            return np.sqrt(variance)[:, None] * random.standard_normal((len(variance), count))

        nuggets = noise(variogram.nugget / stations.count)
        at_stations = free.at(stations.places.xy) + product(model.design(stations.places), coefficients)
        at_stations += nuggets + noise(free.left_over + model.errors_of_measurement(stations))
        unit_noise = noise(np.ones(len(stations)))

        distance, near = self.field.tree.query(places.xy)
        shared = nearness(distance, stations.reach[near])
        is_few = len(places) <= _MOST_PLACES_ONE_BY_ONE
        at_places = free.at(places.xy) if is_few else free.read_from_lattice(places.xy, self.cell)
        at_places += product(model.design(places), coefficients) + shared[:, None] * nuggets[near]
        at_places += noise(free.left_over + variogram.nugget * (1 - shared**2 / stations.count[near]))

        def on(patch: Patch, rows: Integers) -> Floats:
            system = patch.systems[index]
            readings = at_stations[patch.rows] + np.sqrt(system.added_noise)[:, None] * unit_noise[patch.rows]
            weights = system.solved(np.column_stack([system.readings, readings]))
            batches = (places[rows[batch]] for batch in batches_for(patch, rows))
            return np.vstack([product(system.covariance_with(batch), weights) for batch in batches]).T

        kriged = self.field.blended(on, places.xy, (1 + count,))
        return kriged[0] + math.sqrt(model.sill) * self.scatter * (at_places.T - kriged[1:])
