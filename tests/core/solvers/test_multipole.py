"""Multipole products beside plain sums."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from drumhead.core.methods.globalspline.spline import kernel_named
from drumhead.core.runtime import memory
from drumhead.core.runtime.progress import QUIET
from drumhead.core.solvers.radial import multipole
from drumhead.core.solvers.radial.morton import Curve
from drumhead.core.solvers.radial.multipole import pairs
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


def test_near_sums_are_the_same_whether_or_not_there_is_room_to_keep_the_kernels(monkeypatch, random):
    kernel = kernel_named("tension", 1.0)
    points = np.pad(clusters(random, 2), ((0, 0), (0, 1)))
    tree = multipole.Tree(kernel, tabulate(kernel), Curve.through(points, 2, width=kernel.break_radius))
    keeping = tree.near_pairs()
    monkeypatch.setattr(memory, "free_memory", lambda: 0)
    forgetting = tree.near_pairs()
    assert len(keeping._kept) > len(forgetting._kept) == 0
    for weights in random.normal(size=(2, len(points))):
        np.testing.assert_allclose(keeping.sums(weights, QUIET), forgetting.sums(weights, QUIET), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("threads", "free", "has_room"), [(2, 8e9, True), (2, 1e9, False), (32, 8e9, False)])
def test_numpy_keeps_the_kernels_of_a_larger_survey_if_every_thread_has_room(monkeypatch, threads, free, has_room):
    monkeypatch.setenv("DRUMHEAD_THREADS", str(threads))
    monkeypatch.setattr(memory, "free_memory", lambda: free)
    table = tabulate(kernel_named("tension", 1.0))
    # These take 400 MB, which compiled loops would gain little by.
    is_kept = pairs._is_worth_keeping(50_000_000, table)
    assert is_kept == (has_room and not pairs.sum_pairs.is_compiled)
