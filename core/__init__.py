"""Drumhead's numerical core. It needs NumPy and SciPy, uses Numba for large jobs, and knows nothing of QGIS.

from drumhead.core import Grid, Samples, tension

samples = Samples(x, y, depth)
grid = Grid.covering(samples.extent, 500)
depths = tension.fit(samples, grid).on(grid)
"""

import importlib
from types import ModuleType

from .ellipsoid import WGS84, Ellipsoid
from .errors import (
    CancelledError,
    ConvergenceError,
    DrumheadError,
    DrumheadWarning,
    InputError,
    TooLargeError,
    UnstableError,
)
from .grid import Extent, Grid
from .lines import Lines
from .progress import Progress
from .samples import Samples
from .surface import Derivatives, Surface
from .survey import Survey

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
