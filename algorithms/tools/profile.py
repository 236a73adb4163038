"""drumhead:profile"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..framework import common, destinations, splines
from ..framework.arguments import Arguments
from ..framework.parameters import TABLES, Parameter, advanced, field, layer, layer_output, number
from ..framework.tool import HOLES, MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress, Samples
    from ...core.runtime.arrays import Floats

# The parameters that go to the fit under their own names.
_OPTIONS = ("KERNEL", "TENSION", "SMOOTHING", "LENGTH_SCALE", "TREND", "START_SLOPE", "END_SLOPE", "SVD_CUTOFF")
# By default the output has at least so many steps, and at least one for each row of the data.
_FEWEST_STEPS = 200
# A step that gives more rows than this is refused.
_MOST_ROWS = 10_000_000


class Profile(Tool):
    """The tool that fits a spline through two columns of a table."""

    ID = "profile"
    TITLE = "Profile spline"
    GROUP = HOLES
    TAGS = "interpolate,interpolation,1d,series,resample,table,cubic spline,greenspline,section,log"
    NUMBERS = {**MISFITS, **splines.CHECKED_NUMBERS}  # noqa: RUF012
    HELP = (
        "Fits a spline through two columns of a table, and writes it at even steps (Wessel 2009).",
        "Use it to resample a section, a well log or a series. With the minimum-curvature kernel it is the natural "
        "cubic spline, or the clamped one if end slopes are given. Tension stops overshoots beside a sharp change.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            layer("INPUT", "Table", "Any table or layer. Its rows may be in any order.", TABLES, optional=False),
            field("X_FIELD", "Position field", "Distance, depth or time, as a number.", optional=False),
            field("FIELD", "Value field", "Missing values are skipped and counted.", optional=False),
            *common.quality_parameters(has_positions=False),
            *splines.green_parameters(("tension", "minimum-curvature")),
            number("STEP", "Step", "Between the output's positions. By default a round step that resolves the data."),
            *advanced(
                number("START_SLOPE", "Slope at the start", "At the least position. By default that end is free."),
                number("END_SLOPE", "Slope at the end", "At the greatest position. By default that end is free."),
                number("X_MIN", "First position", "By default the data's least."),
                number("X_MAX", "Last position", "No row lies beyond this. By default the data's greatest."),
                splines.length_parameter(units="In the position's units."),
                splines.trend_parameter(),
                splines.svd_parameter(),
                splines.validate_parameter("some of the rows"),
                layer("GRADIENTS", "Slope data", "A table of positions at which a slope was measured.", TABLES),
                field("GRADIENT_FIELD", "Slope field", "The change in value for a unit of position.", of="GRADIENTS"),
                field(
                    "GRADIENT_X_FIELD",
                    "Slopes' position field",
                    "By default the one named like the input's.",
                    of="GRADIENTS",
                ),
                layer("TARGETS", "Positions to predict at", "Any table or layer.", TABLES),
                field(
                    "TARGET_X_FIELD", "Their position field", "By default the one named like the input's.", of="TARGETS"
                ),
            ),
            layer_output("OUTPUT", "Profile", "A table of x, value and slope.", TABLES, optional=False),
            destinations.outliers_output(TABLES),
            layer_output(
                "RESIDUALS", "Residuals", "Each row's value less the profile's, and its held-out error.", TABLES
            ),
            layer_output("PREDICTIONS", "Predictions", "A copy of the targets, with 'predicted' and 'slope'.", TABLES),
            splines.spectrum_output(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core import Survey
        from ...core.methods import profile
        from ...core.validation.holes import hold_out_holes
        from ...core.validation.misfit import Misfit
        from ..reading.cleaning import Cleaning
        from ..reading.profile import read_profile
        from ..writing.checks import Checks
        from ..writing.outputs import open_outputs
        from ..writing.predictions import write_profile_predictions
        from ..writing.spectrum import write_spectrum

        with open_outputs(arguments, sources) as outputs:
            x_field = arguments.text("X_FIELD")
            fields = [x_field, arguments.text("FIELD"), arguments.text("SIGMA_FIELD")]
            cleaning = Cleaning.of(arguments)
            data, skipped, features = read_profile(sources["INPUT"], fields, cleaning, progress.part(0, 0.2))
            options = _fit_options(arguments, sources, progress.part(0.2, 0.2))

            def fit(rows: Samples, inner: Progress) -> profile.Profile:
                return profile.fit(rows.x, rows.value, sigma=rows.sigma, **options, progress=inner)

            fitted = fit(data, progress.part(0.2, 0.4))
            held_out = None
            if arguments.switch("VALIDATE"):
                held_out = hold_out_holes(fit, Survey.of_points(data), progress.part(0.4, 0.7))
            checks = Checks(outputs.layers, skipped, len(skipped), line_names=[], features=features)
            checks.add(Misfit.between(data, fitted.at(data.x), progress), held_out)

            x = _output_positions(arguments, data)
            columns = {"x": x, "value": fitted.at(x), "slope": fitted.slope_at(x)}
            results = outputs.layers["OUTPUT"].write_table(columns, progress.part(0.7, 1))

            at_end = progress.part(1, 1)
            results |= checks.write(None, at_end)
            results |= write_spectrum(fitted, outputs.layers["SPECTRUM"], at_end)
            position = arguments.text("TARGET_X_FIELD") or x_field
            results |= write_profile_predictions(
                fitted, outputs.layers["PREDICTIONS"], sources.get("TARGETS"), position, at_end
            )
            progress.advance(1)
        return results


def _fit_options(arguments: Arguments, sources: Sources, progress: Progress) -> dict[str, Any]:
    """The keyword arguments of the fit, with any slope data read."""
    from ...core import InputError
    from ..reading.cleaning import Cleaning
    from ..reading.profile import read_profile

    options = arguments.options(*_OPTIONS)
    if arguments.has("SPECTRUM"):
        # Only the SVD gives a spectrum.
        options.setdefault("svd_cutoff", 0.0)

    if "GRADIENTS" in sources:
        x_field = arguments.text("GRADIENT_X_FIELD") or arguments.text("X_FIELD")
        slope_field = arguments.text("GRADIENT_FIELD")
        if not slope_field:
            raise InputError("Slope data need their field. Choose GRADIENT_FIELD.")
        slopes, _, _ = read_profile(sources["GRADIENTS"], [x_field, slope_field, ""], Cleaning.of(arguments), progress)
        options["slopes"] = (slopes.x, slopes.value)
    return options


def _output_positions(arguments: Arguments, data: Samples) -> Floats:
    """The evenly spaced positions at which the profile is written. By default they span the data."""
    from ...core.data.rounding import evenly_spaced, round_range

    given = arguments.options("X_MIN", "X_MAX")
    least = given.get("x_min", data.x.min())
    greatest = given.get("x_max", data.x.max())
    steps = max(_FEWEST_STEPS, len(data))
    first, last, step = round_range(data.x, steps, least, greatest, arguments.positive("STEP"))
    return evenly_spaced(first, last, step, _MOST_ROWS, "X_")
