"""drumhead:kriging"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework import common, destinations, forecasts, splines
from ..framework.arguments import Arguments
from ..framework.parameters import FINE_DECIMALS, Parameter, advanced, choice, number, optional, raster_output, switch
from ..framework.tool import COMMON_JOBS, Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs

_VARIOGRAMS = ("auto", "exponential", "spherical", "matern", "gaussian", "rough", "rounded", "smooth-matern")
_OPTIONS = ("VARIOGRAM", "RANGE", "NUGGET", "SILL", "ANGLE", "RATIO", "TRANSFORM", "TREND", "ESTIMATE")


class Kriging(GriddingTool):
    """The tool that kriges stations, averaging over whatever its parameters leave open."""

    ID = "kriging"
    PIXELS_AS_SLOW_AS_A_SAMPLE = 5
    TITLE = "Kriging"
    GROUP = COMMON_JOBS
    TAGS = (
        "interpolate,interpolation,grid,kriging,variogram,geostatistics,bayesian,probability,simulation,wells,plume,"
        "gauges,soil,detection limit"
    )
    NUMBERS = {  # noqa: RUF012
        **GriddingTool.NUMBERS,
        **forecasts.AREAS,
        "RANGE_USED": "Typical range",
        "NUGGET_USED": "Typical nugget, as a share of the sill",
        "SILL_USED": "Typical sill, of the transformed values",
        "ANGLE_USED": "Typical bearing of the longest range",
        "RATIO_USED": "Typical ratio of the longest range to the shortest",
        "EXPONENT_USED": "Typical exponent of the transform: 1 for none, and 0 for the logarithm",
    }
    TEXTS = {  # noqa: RUF012
        "VARIOGRAM_USED": "The likeliest variogram",
        "TRANSFORM_USED": "The transform that is nearest to the typical one",
        "TREND_USED": "The likelier trend",
        "ESTIMATE_USED": "Whether the map is the mean or the median",
    }
    FILLS_MASK = True
    OWN_RASTERS = ("SIMULATIONS",)
    HELP = (
        "Maps wells, gauges or soil samples, with intervals, the chance of exceeding a limit, and simulations.",
        "A layer and a field are enough: there is no variogram to fit. It weighs hundreds of variograms, trends and "
        "transforms by how well they explain the data, and averages the likely ones. Whatever you give is held fixed.",
        "Zeros among amounts, and values written as below or above a limit, are taken as inequalities. So dry gauges "
        "stay dry, and clean wells stay clean.",
    )

    def parameters(self) -> list[Parameter]:
        threshold, confidence = forecasts.threshold_parameters()
        output, *further_outputs = destinations.surface_outputs()
        return [
            *common.data_parameters(),
            *common.grid_parameters(),
            *common.covariate_parameters(),
            threshold,
            *advanced(confidence, *_model_parameters(), *forecasts.station_parameters(), *_simulation_parameters()),
            *advanced(common.line_parameter(), common.group_parameter(), common.targets_parameter()),
            *common.check_parameters(validates=True, rejects=False),
            *common.more_data_parameters(),
            *advanced(*_range_switches()),
            *common.raster_parameters(),
            output,
            *forecasts.forecast_outputs(),
            raster_output(
                "SIMULATIONS",
                "Simulations",
                "Equally likely maps, one in each band. Each agrees with the data, and is as rough as the truth.",
            ),
            *further_outputs,
            destinations.predictions_output(),
            *destinations.check_outputs(),
        ]

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ...core import InputError, Kriging
        from ..reading.steps import are_amounts, read_steps

        if arguments.has("SIMULATIONS") and inputs.group_names:
            raise InputError("Each simulation needs a band, as each map of a series does. Simulate one map at a time.")
        steps = read_steps(arguments, inputs.crs, progress)
        return Kriging(
            **arguments.options(*_OPTIONS, "EXACT", "LEVEL_OFF"),
            never_negative=are_amounts(arguments, inputs.survey),
            covariates=steps.covariates,
            classes=steps.classes,
        )

    def method_results(self, run: Run, progress: Progress) -> Results:
        from ...core.kriging.words import Summary
        from ..writing.simulations import write_simulations

        results: Results = {}
        kriged = run.result.kriged
        if kriged is not None:
            summary = Summary.of(kriged.inference.models)
            results = {f"{name.upper()}_USED": value for name, value in summary._asdict().items()}
            results["TRANSFORM_USED"] = summary.transform
            results["ESTIMATE_USED"] = "median" if kriged.reading.is_median else "mean"
        if "SIMULATIONS" in run.outputs.rasters:
            count, seed = run.arguments.options("REALISATIONS", "SEED").values()
            output = run.outputs.rasters["SIMULATIONS"]
            results |= write_simulations(output, run.result, count, seed, run.inputs.crs, run.coverage, progress)
        return results


def _model_parameters() -> list[Parameter]:
    return [
        choice(
            "VARIOGRAM",
            "Variogram",
            "'auto' averages over rough and smooth ones. 'matern' has the order 3/2 and 'smooth-matern' 5/2. 'rough' "
            "and 'rounded' are stable variograms, with the powers 1/2 and 3/2.",
            _VARIOGRAMS,
        ),
        number(
            "RANGE",
            "Range",
            "Along the direction in which features are long: where the variogram reaches its sill, or 95% of it. "
            f"It is inferred if it is empty. {splines.LENGTH_UNITS}",
        ),
        number(
            "NUGGET",
            "Nugget, as a share of the sill",
            "The share of the total sill that is noise, or finer than the samples. It is inferred if it is empty.",
            least=0,
            most=1,
        ),
        number(
            "SILL",
            "Sill",
            "The total variance of the transformed values, with the nugget. It is inferred if it is empty.",
            decimals=FINE_DECIMALS,
        ),
        number(
            "ANGLE",
            "Direction in which features are long",
            "In degrees clockwise from north. It is inferred if it is empty.",
            decimals=2,
        ),
        number(
            "RATIO",
            "Longest range over the shortest",
            "1 makes all directions alike. It is inferred if it is empty.",
            least=1,
            decimals=3,
        ),
        choice(
            "TRANSFORM",
            "Transform",
            "'auto' averages over powers from the values as they are to their logarithms, if none is negative.",
            ("auto", "none", "log", "root"),
        ),
        choice(
            "TREND",
            "Trend",
            "'auto' weighs a sloping plane against none, unless the variogram and its range are both given.",
            ("auto", "none", "plane"),
        ),
        choice(
            "ESTIMATE",
            "What the map shows",
            "The mean gives the right totals, and the median the typical value. 'auto' takes the median for values "
            "that span orders of magnitude.",
            ("auto", "mean", "median"),
        ),
    ]


def _simulation_parameters() -> list[Parameter]:
    return [
        number("REALISATIONS", "Number of simulations", "Each is a band of the output.", 20, least=1, whole=True),
        number("SEED", "Seed", "The same seed gives the same simulations, and the same area.", 1, least=0, whole=True),
    ]


def _range_switches() -> list[Parameter]:
    level_off = switch(
        "LEVEL_OFF",
        "Level off beyond the data's range",
        "Where the map leaves the range of the data, it levels off within a tenth of that range. It does nothing if "
        "there are covariates.",
    )
    never_negative = switch(
        "NEVER_NEGATIVE",
        "Keep amounts from going negative",
        "It acts on what look like amounts, by their values or their field's name. Turned off, a 0 is a reading like "
        "any other, and no transform is tried.",
        True,
    )
    return [optional(level_off), optional(never_negative)]
