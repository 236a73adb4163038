"""What the report says of kriging's models."""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType

from ...core.kriging import KrigedSurface
from ...core.kriging.checks import share_held, variograms_of
from . import markup
from .markup import table, tag

_CONFIDENCES = (0.5, 0.8, 0.9, 0.95)


def kriging_parts(surface: KrigedSurface, unit: str, figures: ModuleType | None) -> Iterator[str]:
    """The variogram, and how often the intervals held. `unit` is that of distance."""
    stations = surface.field.stations
    if stations.value.min() == stations.value.max():
        return

    if figures is not None:
        variograms = variograms_of(surface)
        note = (
            "Dots are half the mean squared difference between stations that far apart, after any trend and "
            "covariates. The band holds nine in ten of the likely models. Among few stations the dots scatter widely."
        )
        if variograms.exponent == 0:
            note += " It is of the values' natural logarithms."
        elif variograms.exponent != 1:
            note += f" It is of the values to the power {variograms.exponent:g}."
        if not stations.is_measured.all():
            note += " Values beyond a limit count in the dots as their stand-ins, which lowers those."
        picture = markup.picture(figures.variogram(variograms, unit), "The data's variogram over the likely ones")
        yield tag("h2", "Variogram") + tag("p", note) + picture

    note = (
        f"Each of the {len(stations):,} stations was left out in turn, and compared with its interval from the others. "
        "A value beyond a limit counts as held if the interval reaches its side of that."
    )
    rows = [[f"{confidence:.0%}", f"{share_held(surface, confidence):.0%}"] for confidence in _CONFIDENCES]
    yield tag("h2", "How often the intervals held") + tag("p", note) + table(["Interval", "Stations inside it"], rows)
