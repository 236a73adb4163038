"""The parameters that the tools built on radial kernels share."""

from __future__ import annotations

from collections.abc import Sequence

from .parameters import (
    FINE_DECIMALS,
    POINTS,
    TABLES,
    Parameter,
    choice,
    field,
    layer,
    layer_output,
    number,
    optional,
    raster_output,
    switch,
)

LENGTH_UNITS = "In the units of the output CRS, or in metres if that is longitude and latitude."
# The labels of the numbers that validation and a solution by singular values report, by output name.
CHECKED_NUMBERS = {
    "HELD_OUT_RMSE": "Root mean square error of held-out data",
    "VALIDATION_RMSE": "The same, as the error to expect",
    "SINGULAR_VALUES_KEPT": "Singular values kept",
}
# The least that MAX_POINTS accepts.
_SMALLEST_SEGMENT = 20


def validate_parameter(held_out: str) -> Parameter:
    """The switch for validation. `held_out` says in its help what each fold goes without."""
    validate = switch("VALIDATE", "Estimate the error on held-out data", f"Fits again in folds, without {held_out}.")
    return optional(validate)


def green_parameters(kernels: Sequence[str]) -> list[Parameter]:
    """The choice among `kernels`, whose first is the default, and the spline's tension and smoothing."""
    meanings = {
        "tension": "'tension' suits most data.",
        "minimum-curvature": "'minimum-curvature' is its limit with no tension, and may overshoot.",
        "regularized": "'regularized' has continuous derivatives of every order, and needs a high tension or some "
        "smoothing where samples are close together.",
        # This one entry speaks for all the variograms.
        "linear": "The others are the variograms of kriging. With no length scale their range is estimated, and "
        "so is their nugget if the smoothing is 0.",
    }
    help_text = " ".join(meanings[kernel] for kernel in kernels if kernel in meanings)
    return [
        choice("KERNEL", "Kernel", help_text, kernels),
        number(
            "TENSION",
            "Tension",
            "From 0, the smoothest, to just below 1, where the spline runs almost straight between the data. "
            "It acts over the length scale times √((1 − t)/t).",
            default=0.5,
            least=0,
            most=1,
        ),
        smoothing_parameter(0.0),
    ]


def smoothing_parameter(default: float) -> Parameter:
    """The smoothing, from 0 up, with this `default`."""
    return number(
        "SMOOTHING",
        "Smoothing",
        "0 passes through every sample; try 0.01 to 1 for noisy data. With a standard error field this is the "
        "smoothing of the sample with the median error, and the others' is in proportion to σ².",
        default=default,
        least=0,
    )


def length_parameter(default: str = "the data's mean spacing", units: str = LENGTH_UNITS) -> Parameter:
    """The optional length scale. For its help, `default` is a phrase and `units` is a sentence."""
    return number(
        "LENGTH_SCALE", "Length scale", f"The distance that tension is measured against. By default {default}. {units}"
    )


def trend_parameter() -> Parameter:
    """The choice of how the data's trend is treated."""
    return choice(
        "TREND",
        "Trend",
        "'fitted' solves for a linear trend together with the spline, as textbooks do. 'plane-removed' takes off the "
        "least-squares trend beforehand, as GMT does, and 'mean-removed' only the mean.",
        ("fitted", "plane-removed", "mean-removed"),
    )


def anisotropy_parameters() -> list[Parameter]:
    """The direction in which features are long, and how many times longer they are in it."""
    return [
        number(
            "ANGLE",
            "Anisotropy: direction",
            "The direction in which features are long, in degrees clockwise from north.",
            default=0.0,
            decimals=2,
        ),
        number(
            "RATIO",
            "Anisotropy: ratio",
            "How many times longer features are in that direction. 1 treats all directions alike.",
            default=1.0,
            least=1,
            decimals=3,
        ),
    ]


def segment_parameters(fewest: int, most: int) -> list[Parameter]:
    """The bounds on the points in a segment. `fewest` and `most` are the method's defaults, for the help alone."""
    return [
        number(
            "MIN_POINTS",
            "Fewest points in a segment",
            f"Each segment takes in this many points from around it. By default {fewest}.",
            least=1,
            whole=True,
        ),
        number(
            "MAX_POINTS",
            "Most points in a segment",
            "Data that fit within this are solved as one system. More are split into segments, which are corrected "
            "together until they give that same surface, so their size affects only time and memory. "
            f"By default up to 3,000 points are one system, and a segment holds {most}.",
            least=_SMALLEST_SEGMENT,
            whole=True,
        ),
    ]


def sampling_parameters() -> list[Parameter]:
    """How close samples are merged, and how far apart those along lines are taken."""
    return [
        number(
            "MERGE_DISTANCE",
            "Merge samples within",
            "Samples this close become their weighted mean. By default only those far closer than the rest are "
            f"merged, and those where two lines cross. {LENGTH_UNITS}",
            least=0,
        ),
        number(
            "LINE_STEP",
            "Step along lines",
            "The distance between samples on tracks and contours, in the units of the output CRS. "
            "Each sample is the mean along its stretch. By default tracks keep every sounding, and contours are "
            "sampled by their spacing, whatever the pixel size.",
            decimals=FINE_DECIMALS,
        ),
    ]


def svd_parameter() -> Parameter:
    """The optional cut-off, which asks for a solution by singular values."""
    return number(
        "SVD_CUTOFF",
        "SVD cut-off",
        "Solves by singular values, and drops those below this share of the largest, such as 0.001. "
        "That smooths the surface. 0 keeps them all, and still reports the spectrum.",
        least=0,
        decimals=FINE_DECIMALS,
    )


def slope_parameters() -> list[Parameter]:
    """The layer of measured slopes with its two fields, and the direction of the `derivative_output`."""
    return [
        layer("GRADIENTS", "Slope data", "Points, in any CRS, at which a slope was measured.", POINTS),
        field(
            "GRADIENT_FIELD",
            "Slope field",
            "The rise over the run, positive uphill: per unit of the output CRS, or per metre if that is "
            "longitude and latitude.",
            of="GRADIENTS",
        ),
        field(
            "AZIMUTH_FIELD",
            "Slope direction field",
            "The direction of each slope, in degrees clockwise from the output's north.",
            of="GRADIENTS",
        ),
        optional(
            number(
                "DERIVATIVE_AZIMUTH",
                "Direction of the derivative",
                "For the directional derivative, in degrees clockwise from north.",
                default=0.0,
                decimals=2,
            )
        ),
    ]


def derivative_output() -> Parameter:
    """The optional raster of the surface's slope in one direction."""
    return raster_output(
        "DERIVATIVE",
        "Directional derivative",
        "The rise over the run in one direction, in the slope field's units.",
    )


def spectrum_output() -> Parameter:
    """The optional table of singular values."""
    return layer_output(
        "SPECTRUM",
        "Spectrum",
        "A table of the singular values, by rank: each as a share of the largest, and whether it was kept.",
        TABLES,
    )
