"""What kriging inferred, in figures and in the log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.rounding import counted, spelled
from ..runtime.progress import Progress
from .model import Model
from .stations import ABOVE, BELOW
from .surface import KrigedSurface

# A lesser ratio does not show on a map, and a lesser nugget is not worth a mention.
_VISIBLE_RATIO = 1.2
_VISIBLE_NUGGET = 0.005
# Each transform's name, with the greatest exponent that goes by it.
_TRANSFORMS = (("log", 0.2), ("root", 0.75), ("none", np.inf))
_OF_WHAT = {"log": "the logarithms", "root": "a root of the values", "none": "the values as they are"}


class Summary(NamedTuple):
    """The middle of the models, in the terms of `Kriging`'s options. `exponent` is that of the transform."""

    variogram: str
    range: float
    nugget: float
    sill: float
    angle: float
    ratio: float
    exponent: float
    trend: str

    @classmethod
    def of(cls, models: Sequence[Model]) -> Summary:
        """The commonest shape, and the median of each number. The sill is that of those with the median exponent."""
        variograms = [model.variogram for model in models]
        [(shape, _)] = Counter(each.shape for each in variograms).most_common(1)
        # Opposite bearings are one direction, so they are doubled to be averaged.
        direction = sum((np.log(each.ratio) + 1e-9) * np.exp(2j * np.radians(each.angle)) for each in variograms)
        middle = sorted(models, key=lambda model: model.power.exponent)[len(models) // 2]
        has_trend = np.mean([model.slope_spread > 0 for model in models]) > 0.5
        return cls(
            variogram=shape,
            range=float(np.median([each.range for each in variograms])),
            nugget=float(np.median([each.nugget for each in variograms])),
            sill=float(np.median([model.sill or 0 for model in models if model.power == middle.power])),
            angle=float(np.angle(direction, deg=True) / 2 % 180),
            ratio=float(np.median([each.ratio for each in variograms])),
            exponent=middle.power.exponent,
            trend="plane" if has_trend else "none",
        )

    @property
    def transform(self) -> str:
        """The nearest of the transforms that can be asked for."""
        return next(name for name, most in _TRANSFORMS if self.exponent <= most)


def announce(surface: KrigedSurface, is_estimate_given: bool, progress: Progress) -> None:
    """Say in the log what the models are like, what became of inequalities, and whether the map is mean or median."""
    stations = surface.field.stations
    if not np.ptp(stations.value):
        progress.info("Every value is the same, so the map is level.")
        return
    progress.info(_of_the_models(surface.inference.models, progress.unit))

    if surface.reading.floor >= 0:
        progress.info("The values are taken to be amounts, so the surface is kept from going negative.")
    below = np.count_nonzero(stations.side == BELOW)
    above = np.count_nonzero(stations.side == ABOVE)
    if below:
        progress.info(
            f"At {counted(below, 'station')} the value is taken to be at or below what was written, "
            "and not equal to it."
        )
    if above:
        progress.info(
            f"At {counted(above, 'station')} the value is taken to be at or above what was written, "
            "and not equal to it."
        )

    if is_estimate_given:
        progress.info(f"The map is the {'median' if surface.reading.is_median else 'mean'}, as ESTIMATE asks.")
    elif surface.reading.is_median:
        progress.info(
            "The map is the median, which the truth is as likely to be above as below. The values span orders of "
            "magnitude, so the small chance of a very high one would lift a mean everywhere. For a total mass, use "
            "drumhead:kriging with ESTIMATE=mean."
        )
    else:
        progress.info("The map is the mean, which has the least squared error and gives the right totals.")


def _of_the_models(models: Sequence[Model], unit: str) -> str:
    summary = Summary.of(models)
    lead = "The model is" if len(models) == 1 else f"The map averages {len(models)} likely models. A typical one is"
    parts = [f"{lead} of {_OF_WHAT[summary.transform]}, with the variogram '{summary.variogram}'"]
    parts.append(f"a range of {spelled(summary.range, unit=unit)}")
    if summary.ratio >= _VISIBLE_RATIO:
        parts.append(f"features {summary.ratio:.1f} times as long as wide at {summary.angle:.0f}°")
    if summary.trend == "plane":
        parts.append("a sloping trend")
    nugget = (
        f"a nugget of {summary.nugget:.0%} of the sill" if summary.nugget >= _VISIBLE_NUGGET else "next to no nugget"
    )
    return f"{', '.join(parts)}, and {nugget}."
