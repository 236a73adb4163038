"""Runs `grid`, for Pythons that have no QGIS.

Usage: automatic_job.py FOLDER. It grids the longitudes, latitudes and values in given.npz there, into result.npz.
"""

import sys
from pathlib import Path

import numpy as np
from checkout import import_as_drumhead

import_as_drumhead()

from drumhead.core import WGS84, grid  # noqa: E402

result = grid(*np.load(Path(sys.argv[1], "given.npz"))["rows"].T, ellipsoid=WGS84)
np.savez(Path(sys.argv[1], "result.npz"), chosen=repr(result.method), values=result.values, rmse=result.rmse)
