"""drumhead:profile"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .framework import common, splines
from .framework.arguments import Arguments
from .framework.parameters import TABLES, Parameter, advanced, field, layer, layer_output, number
from .framework.tool import MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ..core import Progress

_FEWEST_STEPS = 200
_MOST_ROWS = 10_000_000


class Profile(Tool):
    ID = "profile"
    TITLE = "Profile spline"
    GROUP = "Volumes and profiles"
    TAGS = "interpolate,1d,series,resample,table,cubic spline,greenspline,section,log"
    NUMBERS = MISFITS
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
            ),
            layer_output("OUTPUT", "Profile", "A table of x, value and slope.", TABLES, optional=False),
            common.outliers_output(TABLES),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ..core import profile
        from ..core.assessment.misfit import Misfit
        from ..core.data.steps import evenly_spaced, round_range
        from .reading.cleaning import Cleaning
        from .reading.profile import read_profile
        from .writing.checks import Checks
        from .writing.outputs import open_outputs

        names = ("KERNEL", "TENSION", "SMOOTHING", "LENGTH_SCALE", "TREND", "START_SLOPE", "END_SLOPE")
        with open_outputs(arguments, sources) as outputs:
            fields = [arguments.text(name) for name in ("X_FIELD", "FIELD", "SIGMA_FIELD")]
            data, skipped = read_profile(sources["INPUT"], fields, Cleaning.of(arguments), progress.part(0, 0.2))
            options = arguments.options(*names)
            fitted = profile.fit(data.x, data.value, sigma=data.sigma, **options, progress=progress.part(0.2, 0.6))
            checks = Checks(outputs.layers, skipped, len(skipped), [])
            checks.add(Misfit.between(data, fitted.at(data.x), progress))

            limits = {"x_min": data.x.min(), "x_max": data.x.max()} | arguments.options("X_MIN", "X_MAX")
            steps = round_range(
                data.x, max(_FEWEST_STEPS, len(data)), limits["x_min"], limits["x_max"], arguments.positive("STEP")
            )
            x = evenly_spaced(*steps, _MOST_ROWS, "X_")
            columns = {"x": x, "value": fitted.at(x), "slope": fitted.slope_at(x)}
            results = outputs.layers["OUTPUT"].write_table(columns, progress.part(0.7, 1))
            results |= checks.write(None, progress.part(1, 1))
            progress.advance(1)
        return results
