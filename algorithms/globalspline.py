"""drumhead:globalspline"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .framework import splines
from .framework.parameters import Parameter, advanced, choice, number
from .framework.tool import Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ..core import Progress

_SPLINES = "thin-plate triharmonic tension regularized multiquadric equivalent-source gaussian sinc"
_VARIOGRAMS = "linear exponential spherical matern"


class GlobalSpline(GriddingTool):
    ID = "globalspline"
    METHOD = "GlobalSpline"
    TITLE = "Global spline and kriging"
    TAGS = "interpolate,grid,surface,thin plate,rbf,radial basis,kriging,variogram,multiquadric,gravity,magnetics"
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
                f"{_SPLINES} {_VARIOGRAMS}".split(),
            ),
            number(
                "SMOOTHING",
                "Smoothing",
                "By default 0, which passes through every sample; try 0.01 to 1 for noisy data. For a variogram it "
                "is the nugget over the partial sill, and for 'sinc' the damping: those are estimated if it is empty. "
                "So is that of 'regularized', 'equivalent-source' and 'gaussian', if uneven samples would make them "
                "ring. With a standard error field, each sample's is in proportion to σ².",
                least=0,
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
                    "How closely the equations are met at every sample, as a share of the data's range.",
                    default=1e-5,
                ),
                *splines.sampling_parameters(),
            ),
        ]

    def method_results(self, run: Run, progress: Progress) -> Results:
        fitted: Any = run.result.surface.unwrapped()
        used = {"LENGTH_SCALE_USED": float(fitted.length_scale), "SMOOTHING_USED": float(fitted.smoothing)}
        return {"ITERATIONS": fitted.iterations, **used}
