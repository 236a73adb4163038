"""drumhead:globalspline"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..framework import splines
from ..framework.arguments import Arguments
from ..framework.parameters import FINE_DECIMALS, Parameter, advanced, choice, field, number, optional, switch
from ..framework.tool import Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs

_SPLINES = (
    "thin-plate",
    "triharmonic",
    "tension",
    "regularized",
    "multiquadric",
    "equivalent-source",
    "gaussian",
    "sinc",
)
_VARIOGRAMS = ("linear", "exponential", "spherical", "matern")


class GlobalSpline(GriddingTool):
    """The tool that grids with one radial spline, or by kriging, through all the data at once."""

    ID = "globalspline"
    METHOD = "GlobalSpline"
    TITLE = "Global spline and kriging"
    TAGS = "interpolate,interpolation,grid,thin plate,rbf,radial basis,kriging,variogram,gravity,magnetics"
    NUMBERS = {  # noqa: RUF012
        **GriddingTool.NUMBERS,
        "ITERATIONS": "Iterations, or 0 if the equations were solved directly",
        "LENGTH_SCALE_USED": "Length scale used",
        "SMOOTHING_USED": "Smoothing used",
    }
    HELP = (
        "Fits one surface through every point, up to millions, with no thinning (Billings, Beatson and Newsam 2002).",
        "Use it for gravity and magnetic surveys whose spacing varies widely, and for kriging with all the data at "
        "once. It does not depend on the pixel size.",
        "The thin plate has no scale to choose, and suits any spacing. It passes through every sample, so give it some "
        "smoothing if the data are noisy or tracks disagree where they cross.",
    )

    def method_parameters(self) -> list[Parameter]:
        return [
            choice(
                "KERNEL",
                "Kernel",
                "'thin-plate' is minimum curvature, and 'triharmonic' is smoother still. 'tension' and 'regularized' "
                "overshoot less. 'multiquadric', 'equivalent-source' and 'gaussian' suit evenly spaced data. 'sinc' "
                "holds no wavelength below twice the length scale, and only approaches the data. The last four are "
                "the variograms of kriging.",
                (*_SPLINES, *_VARIOGRAMS),
            ),
            number(
                "SMOOTHING",
                "Smoothing",
                "By default 0, which passes through every sample; try 0.01 to 1 for noisy data. For a variogram it "
                "is the nugget over the partial sill, and for 'sinc' the damping: those are estimated if it is empty. "
                "So is that of 'regularized', 'equivalent-source' and 'gaussian', if uneven samples would make them "
                "ring. With a standard error field, each sample's is in proportion to σ².",
                least=0,
                decimals=FINE_DECIMALS,
            ),
            number(
                "LENGTH_SCALE",
                "Length scale",
                "The kernel's width, the sources' depth, the sinc lattice's spacing or the variogram's range. "
                f"By default it is chosen from the data. {splines.LENGTH_UNITS}",
            ),
            *advanced(
                number(
                    "DEGREE",
                    "Degree of the trend",
                    "Of the polynomial that is fitted too. By default 1, or 2 for 'triharmonic', or 0 for a "
                    "variogram, which is ordinary kriging.",
                    least=0,
                    most=3,
                    whole=True,
                ),
                *splines.anisotropy_parameters(),
                number(
                    "TOLERANCE",
                    "Tolerance",
                    "How closely the equations are met at every sample, as a share of the data's range. Above "
                    "0.001, with the smoothing left empty, it gives the smoothest surface that is this near to "
                    "every sample.",
                    default=1e-5,
                    decimals=FINE_DECIMALS,
                ),
                optional(
                    switch(
                        "GCV",
                        "Choose the smoothing by GCV",
                        "Generalised cross-validation suits noise that is independent from one sample to the next. "
                        "Along dense lines it smooths too little.",
                    )
                ),
                field(
                    "HEIGHT_FIELD",
                    "Station height field",
                    f"For 'equivalent-source': the height of each measurement. {splines.LENGTH_UNITS}",
                ),
                number(
                    "HEIGHT",
                    "Height of the map",
                    "For 'equivalent-source': the level at which the field is given, by default the stations' "
                    "median. With no height field the stations are at 0, so this continues the field upward.",
                ),
                *splines.sampling_parameters(),
            ),
        ]

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ...core import InputError

        if arguments.has("HEIGHT_FIELD"):
            can_use_heights = arguments.choice("KERNEL") == "equivalent-source" and not arguments.has("EXTRA")
            if not can_use_heights:
                raise InputError(
                    "HEIGHT_FIELD is for the kernel 'equivalent-source', with no second layer. Choose that, or leave "
                    "it empty."
                )
        return super().method(arguments, inputs, progress)

    def method_results(self, run: Run, progress: Progress) -> Results:
        fitted: Any = run.result.surface.unwrapped()
        return {
            "ITERATIONS": fitted.iterations,
            "LENGTH_SCALE_USED": float(fitted.length_scale),
            "SMOOTHING_USED": float(fitted.smoothing),
        }
