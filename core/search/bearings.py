"""Directions in degrees, where 359 lies beside 1. Their eastward and northward parts are gridded, and not they."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.choice import Choice
from ..model.constraints import Constraints
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.search import Search
from ..model.surface import Derivatives, Surface
from ..model.tiling import Tiling
from ..runtime.arrays import TINY, Floats
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..validation.doubts.planes import neighbours_of

_TURN = 360
# Values look like bearings if they span most of a turn, and going round the short way leaves less than this share of
# the squared differences between neighbours. It leaves half of those of mere noise.
_MOST_OF_A_TURN = 270
_SHARE_LEFT = 0.3
_NEIGHBOURS = 4
_FEWEST_SAMPLES = 8
_PROBES = 5000


@dataclass(frozen=True, repr=False)
class Bearings(Search):
    """For values that are directions in degrees. `method` grids their two parts, and the map runs from 0 to 360.

    If that is a search, it chooses on the part that varies more. Errors are taken the short way round.
    """

    HONOURS = frozenset({"barriers"})
    REJECTS_OUTLIERS = True
    NEEDS_WHOLE_GRID = True

    method: Method

    @property
    def trusts_values(self) -> bool:
        return True

    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        value = survey.measured.value
        if np.abs(value).max() > _TURN:
            raise InputError(
                f"BEARINGS is on, but one value is {value[np.abs(value).argmax()]:g}. Give directions in degrees, "
                "and put any code for calm or missing in MISSING_VALUES."
            )
        parts = [_part(survey, function) for function in (np.sin, np.cos)]
        part = max(parts, key=lambda each: each.measured.value.var())
        choice = Recipe.of(self.method).choose(part, grid, constraints, progress)
        return (choice or Choice.of(self.method, "It was given.")).wrapped(InTwoParts)


@dataclass(frozen=True, repr=False)
class InTwoParts(Method):
    """Fits `method` to the sines and to the cosines of bearings."""

    HONOURS = Bearings.HONOURS
    NEEDS_WHOLE_GRID = True

    method: Method

    @property
    def name(self) -> str:
        return "autogrid"

    def options(self) -> dict[str, object]:
        return self.method.options() | {"bearings": True}

    def require_room(self, grid: Grid) -> None:
        self.method.require_room(grid)

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        """Between two vertices, the samples take the short way round."""
        east = self.method.sampled(_part(survey, np.sin), grid, progress).along
        north = self.method.sampled(_part(survey, np.cos), grid, progress.muted()).along
        assert east is not None and north is not None
        return replace(survey, along=east.replace(value=_bearing(east.value[None], north.value[None])[0]))

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        raise InputError("Tiles of bearings cannot be blended. Leave TILE_SIZE and SCHEDULER empty.")

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        east = self.method.fit(_part(survey, np.sin), grid, constraints, progress.part(0, 0.5))
        north = self.method.fit(_part(survey, np.cos), grid, constraints, progress.part(0.5, 1).muted())
        return _BearingSurface(east, north)

    def __repr__(self) -> str:
        return f"Bearings({self.method!r})"


def warn_of_bearings(samples: Samples, progress: Progress) -> None:
    """Warn if neighbours often differ by nearly a whole turn, and otherwise by little."""
    value = samples.value
    if len(value) < _FEWEST_SAMPLES or not _MOST_OF_A_TURN <= np.ptp(value) <= _TURN or np.abs(value).max() > _TURN:
        return
    probes = np.arange(0, len(value), len(value) // _PROBES + 1)
    near = neighbours_of(cKDTree(samples.places(), balanced_tree=False), probes, _NEIGHBOURS)
    difference = value[near] - value[probes, None]
    if np.mean(_the_short_way(difference) ** 2) < _SHARE_LEFT * np.mean(difference**2):
        progress.warn(
            f"The values look like directions: neighbours jump from near {value.max():g} to near {value.min():g}, and "
            "the map takes the long way between them. If they are, use drumhead:autogrid and turn on BEARINGS."
        )


def _the_short_way(difference: Floats) -> Floats:
    return (difference + _TURN / 2) % _TURN - _TURN / 2


def _part(survey: Survey, function: Callable[[Floats], Floats]) -> Survey:
    """The sines or the cosines. Lines are left to be sampled again."""
    unsampled = replace(survey, along=None)
    return unsampled.mapped(lambda samples: samples.replace(value=function(np.radians(samples.value))))


class _BearingSurface(Surface):
    def __init__(self, east: Surface, north: Surface) -> None:
        self._east = east
        self._north = north

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return _bearing(self._east.evaluate(x, y, derivatives), self._north.evaluate(x, y, derivatives))

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return _bearing(self._east.evaluate_grid(grid, derivatives), self._north.evaluate_grid(grid, derivatives))

    def at_samples(self, samples: Samples) -> Floats:
        """Each within half a turn of the sample's own value, so that their difference is the error."""
        return samples.value + _the_short_way(self.at(samples.x, samples.y) - samples.value)


def _bearing(east: Floats, north: Floats) -> Floats:
    """The bearing is the imaginary part of the logarithm of north + i·east, which gives its derivatives too."""
    value = np.degrees(np.arctan2(east[0], north[0])) % _TURN
    if len(east) == 1:
        return value[None]
    vector = north + 1j * east
    with np.errstate(invalid="ignore"):
        own = Derivatives(*(vector / np.where(vector[0] == 0, TINY**0.25, vector[0])))
    layers = [own.x, own.y, own.xx - own.x**2, own.xy - own.x * own.y, own.yy - own.y**2]
    return np.array([value, *np.degrees(np.imag(layers))])
