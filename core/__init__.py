"""Drumhead's numerical core. It needs NumPy and SciPy, is faster with Numba, and knows nothing of QGIS.

from drumhead.core import grid

result = grid(x, y, depth)
result.values, result.rmse
"""

import importlib
from typing import Any

from .data.ellipsoid import WGS84, Ellipsoid
from .data.grid import Extent, Grid
from .data.lines import Lines
from .data.samples import Samples
from .data.survey import Survey
from .errors import (
    CancelledError,
    ConvergenceError,
    DrumheadError,
    DrumheadWarning,
    InputError,
    TooLargeError,
    UnstableError,
)
from .runtime.progress import Progress
from .surfaces.surface import Derivatives, Surface

# Imported when they are first used, because importing them all takes longer than a small job.
_HOMES = {
    "grid": "gridding",
    "Result": "result",
    "validate": "assessment.validation",
    "Method": "methods.method",
    "Constraints": "methods.constraints",
    **dict.fromkeys(("Gradients", "BreakLines", "Lakes"), "methods.constraints"),
    **dict.fromkeys(("level", "WithLinesLevelled"), "levelling"),
    "Tiled": "tiling",
    "Polygons": "data.polygons",
    **dict.fromkeys(
        ("Logarithmic", "SquareRoot", "BetweenContours", "LevelledOff", "NeverNegative"), "methods.wrappers"
    ),
    **dict.fromkeys(("Covariate", "WithCovariates"), "covariates"),
    **{
        name: name.lower()
        for name in ("Automatic", "Curves", "Dem", "Lake", "GlobalSpline", "GreenSpline", "Rst", "Tension")
    },
}
_MODULES = [
    "automatic",
    "blocks",
    "contours",
    "curves",
    "globalspline",
    "greenspline",
    "profile",
    "rst",
    "tension",
    "terrain",
    "volume",
]
__all__ = [
    "WGS84", "Derivatives", "Ellipsoid", "Extent", "Grid", "Lines", "Progress", "Samples", "Surface", "Survey",
    "CancelledError", "ConvergenceError", "DrumheadError", "DrumheadWarning", "InputError", "TooLargeError",
    "UnstableError", *_HOMES, *_MODULES,
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    return getattr(module, name) if name in _HOMES else module
