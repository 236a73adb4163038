"""Drumhead's numerical core. It needs NumPy and SciPy, uses Numba for large jobs, and knows nothing of QGIS.

from drumhead.core import Grid, Samples, tension

samples = Samples(x, y, depth)
grid = Grid.covering(samples.extent, 500)
depths = tension.fit(samples, grid).on(grid)
"""

from . import automatic, blocks, contours, curves, globalspline, greenspline, profile, rst, tension, terrain, volume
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
