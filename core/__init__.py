"""Drumhead's numerical core. It needs NumPy and SciPy, is faster with Numba, and knows nothing of QGIS.

from drumhead.core import Grid, Samples, tension

samples = Samples(x, y, depth)
grid = Grid.covering(samples.extent, 500)
depths = tension.fit(samples, grid).on(grid)
"""

import importlib
from types import ModuleType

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


def __getattr__(name: str) -> ModuleType:
    """A method is imported when it is first used, because importing them all takes longer than a small job."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f".{name}", __name__)
