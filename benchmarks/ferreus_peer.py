"""Fits ferreus_rbf's thin plate, in that package's own environment, and prints its figures as JSON.

Usage: ferreus_peer.py ARRAYS.npz TOLERANCE, with `rows` of x, y and value, and `cells` of x and y.
"""

import json
import sys
import time

import numpy as np
from ferreus_rbf import RBFInterpolator
from ferreus_rbf.interpolant_config import FittingAccuracy, FittingAccuracyType, InterpolantSettings, RBFKernelType


def main(path: str, tolerance: float) -> None:
    arrays = np.load(path)
    points = arrays["rows"][:, :2].copy()
    values = arrays["rows"][:, 2].copy()
    cells = arrays["cells"]
    accuracy = FittingAccuracy(tolerance * float(np.ptp(values)), FittingAccuracyType.Absolute)
    started = time.perf_counter()
    spline = RBFInterpolator(
        points, values, InterpolantSettings(RBFKernelType.ThinPlateSpline, fitting_accuracy=accuracy)
    )
    fitted = time.perf_counter()
    if len(cells):
        spline.evaluate(cells)
    evaluated = time.perf_counter()
    misfit = float(np.abs(spline.evaluate(points).ravel() - values).max() / np.ptp(values))
    print(json.dumps({"fit": fitted - started, "evaluate": evaluated - fitted, "misfit": misfit}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
