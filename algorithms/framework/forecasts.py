"""The parameters of the tools that say how sure their map is: autogrid and kriging."""

from __future__ import annotations

from .parameters import Parameter, fields, number, optional, raster_output, switch

# The rasters that come from the distribution of the truth, and not from the surface alone.
FORECASTS = ("UNCERTAINTY", "INTERVAL_LOW", "INTERVAL_HIGH", "PROBABILITY")
AREAS = {
    "AREA_ABOVE": "Area to expect above the threshold, in square metres",
    "AREA_ABOVE_LOW": "Low end of that area's interval",
    "AREA_ABOVE_HIGH": "High end of that area's interval",
}
# In percent.
CONFIDENCE = 90.0


def threshold_parameters() -> list[Parameter]:
    """The limit that may be exceeded, and the confidence of every interval."""
    threshold = number(
        "THRESHOLD",
        "Threshold",
        "A limit in the values' unit, such as a legal one. It gives the area that exceeds it, within any mask, and "
        "allows the probability output. For a series the area is the first band's, and the log has the others.",
    )
    confidence = number(
        "CONFIDENCE",
        "Confidence of the intervals, in percent",
        "The chance that the truth lies between the low and the high end.",
        default=CONFIDENCE,
        least=1,
        most=99.9,
        decimals=1,
    )
    return [threshold, optional(confidence)]


def station_parameters() -> list[Parameter]:
    """The further fields, and the switches on how closely the values are taken at their word."""
    more_fields = fields(
        "MORE_FIELDS",
        "Further value fields",
        "Each gets its own model, and a band that is named after it. The value field is the first band.",
    )
    exact = switch(
        "EXACT",
        "Pass through every value",
        "Nothing is smoothed, and nothing is left out but codes for 'no data'. Use it where one extreme is real, "
        "as at a pumped well.",
        False,
    )
    inequalities = switch(
        "INEQUALITIES",
        "Krige limits as inequalities",
        "A value that is written as below or above a limit is taken to be just that. Turn this off, or change the "
        "share of a detection limit, to put a number in its place.",
        True,
    )
    return [more_fields, optional(exact), optional(inequalities)]


def uncertainty_output(note: str) -> Parameter:
    """The map of standard error. Its help ends with the `note`."""
    return raster_output(
        "UNCERTAINTY",
        "Uncertainty",
        "The standard error to expect: the model's own for kriging and the learned correction, or else from the "
        f"held-out errors nearby and the distance to the data. {note}",
    )


def forecast_outputs() -> list[Parameter]:
    """The `FORECASTS`."""
    return [
        uncertainty_output("Where errors are lopsided, as on a plume, the intervals tell more."),
        raster_output("INTERVAL_LOW", "Low end of the interval", "The truth is unlikely to be below this."),
        raster_output("INTERVAL_HIGH", "High end of the interval", "The truth is unlikely to be above this."),
        raster_output(
            "PROBABILITY", "Probability of exceeding the threshold", "The chance, from 0 to 1, at each pixel's centre."
        ),
    ]
