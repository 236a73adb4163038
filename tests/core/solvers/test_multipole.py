"""Multipole products beside plain sums."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from drumhead.core.methods.globalspline.spline import kernel_named
from drumhead.core.runtime.progress import QUIET
from drumhead.core.solvers.radial import multipole
from drumhead.core.solvers.radial.morton import Curve
from drumhead.core.solvers.radial.table import tabulate


def clusters(random, dimensions):
    """Leaves of many sizes, side by side."""
    middles = random.random((12, 1, dimensions))
    widths = np.geomspace(1e-3, 0.3, 12)[:, None, None]
    return (middles + widths * random.normal(size=(12, 200, dimensions))).reshape(-1, dimensions)


@pytest.mark.parametrize(
    ("name", "dimensions", "order", "error"),
    [("thin-plate", 2, 16, 1e-8), ("spherical", 2, 16, 1e-8), ("linear", 3, 10, 1e-5)],
)
def test_a_product_is_the_plain_sum_even_at_the_corners_of_boxes(monkeypatch, name, dimensions, order, error):
    monkeypatch.setitem(multipole._MOST_NEAR, 3, 600)
    random = np.random.default_rng(1)
    kernel = kernel_named(name, 1.0)
    points = np.pad(3 * clusters(random, dimensions), ((0, 0), (0, 3 - dimensions)))
    root = Curve.through(points, dimensions, width=kernel.break_radius)
    corners = root.centre + np.round((points[::40] - root.centre) / root.half * 64) * root.half / 64
    points = np.vstack([points, corners.clip(points.min(axis=0), points.max(axis=0))])
    curve = Curve.through(points, dimensions, width=kernel.break_radius)
    squares = np.maximum(cdist(curve.points, curve.points, "sqeuclidean"), 1e-30)
    matrix = kernel.terms(squares.ravel())[0].reshape(squares.shape)
    tree = multipole.Tree(kernel, tabulate(kernel), curve)
    near = tree.near_pairs()
    # The second product reads back the kernels that the first has kept.
    for weights in random.normal(size=(2, len(points))):
        product = tree.far_sums(weights, order, QUIET) + near.sums(weights, QUIET)
        plain = matrix @ weights
        assert np.abs(product - plain).max() < error * np.abs(plain).max()
