"""Drumhead's numerical core. It needs NumPy and SciPy, is faster with Numba, and knows nothing of QGIS.

from drumhead.core import grid

result = grid(x, y, depth)
result.values, result.rmse
"""

import importlib
from typing import Any

from . import released
from .data.ellipsoid import WGS84, Ellipsoid
from .data.grid import Extent, Grid
from .data.lines import Lines
from .data.samples import Samples
from .data.survey import Survey
from .model.surface import Derivatives, Surface
from .runtime.errors import (
    CancelledError,
    ConvergenceError,
    DrumheadError,
    DrumheadWarning,
    InputError,
    TooLargeError,
    UnstableError,
)
from .runtime.progress import Progress

# Each name's module. They are imported when first used, because importing them all takes longer than a small job.
_HOMES = {
    "grid": "job.gridding",
    "Result": "job.result",
    "fill": "filling",
    "Filled": "filling",
    "measure_change": "change",
    "Change": "change",
    "Volumes": "change",
    "validate": "validation.validation",
    "Method": "model.method",
    "Constraints": "model.constraints",
    "Gradients": "model.constraints",
    "BreakLines": "model.constraints",
    "Lakes": "model.constraints",
    "Polygons": "data.polygons",
    "Tension": "methods.tension",
    "Rst": "methods.rst",
    "GreenSpline": "methods.greenspline",
    "GlobalSpline": "methods.globalspline",
    "Curves": "methods.curves",
    "Simple": "methods.simple",
    "Kriging": "kriging",
    "Automatic": "search",
    "Bearings": "search.bearings",
    "Dem": "water.dem",
    "Lake": "water.lake.search",
    "level": "steps.levelling",
    "Covariate": "steps.covariates",
    "Recipe": "model.recipe",
    "Step": "model.step",
    "Task": "model.task",
    "ClipAtZero": "steps.ranges",
    "LevelOff": "steps.ranges",
    "StayBetweenContours": "steps.between",
    "LearnedRelief": "steps.relief.step",
    "TransformValues": "steps.transform",
    "LevelLines": "steps.levelling",
    "MatchLines": "steps.levelling",
    "Background": "steps.background",
    "LandRound": "steps.background",
    "RemoveDrift": "steps.covariates",
    "Tiles": "steps.tiling",
    "Logarithmic": "steps.shorthands",
    "SquareRoot": "steps.shorthands",
    "BetweenContours": "steps.shorthands",
    "LevelledOff": "steps.shorthands",
    "NeverNegative": "steps.shorthands",
    "WithCovariates": "steps.shorthands",
    "WithLinesLevelled": "steps.shorthands",
    "Tiled": "steps.shorthands",
}
__all__ = [
    "WGS84",
    "CancelledError",
    "ConvergenceError",
    "Derivatives",
    "DrumheadError",
    "DrumheadWarning",
    "Ellipsoid",
    "Extent",
    "Grid",
    "InputError",
    "Lines",
    "Progress",
    "Samples",
    "Surface",
    "Survey",
    "TooLargeError",
    "UnstableError",
    *_HOMES,
    *released.MODULES,
]

released.make_importable()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    if name in released.MODULES:
        return importlib.import_module(f".{released.MODULES[name]}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
