"""The sweeps that serve without Numba, against Gauss-Seidel as a textbook writes it."""

import numpy as np
import pytest

from drumhead.core import Grid
from drumhead.core.methods.tension.equations import assemble
from drumhead.core.methods.tension.plate import Plate
from drumhead.core.runtime import sparse_rows
from drumhead.core.solvers.multigrid import relaxation, sparse_form
from drumhead.core.solvers.multigrid.coarsening import Axis, AxisTransfer, Transfer
from drumhead.core.solvers.multigrid.sparse_form import SparseForm

TOP, LEFT = 2, 3


@pytest.fixture(params=["finest", "coarse"])
def matrix(request, random):
    grid = Grid(0, 0, 1, 1, 25, 150)
    cell = np.sort(random.choice(grid.cells, 300, replace=False))
    x, y = (each[cell] + random.uniform(-0.5, 0.5, 300) for each in grid.centres())
    fine, _ = assemble(Plate(0.1, 0.1, aspect=1.0, free_edges=True), grid, cell, x, y, x)
    if request.param == "finest":
        return fine
    return Transfer(AxisTransfer(Axis.even(150), 2), AxisTransfer(Axis.even(25), 2)).galerkin(fine)


@pytest.mark.parametrize("has_routine", [True, False])
@pytest.mark.parametrize(("precision", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_sweeps_are_the_textbooks(matrix, random, monkeypatch, has_routine, precision, tolerance):
    monkeypatch.setattr(sparse_form, "_PRECISION", precision)
    assert sparse_rows._compiled_product() is not None
    if not has_routine:
        monkeypatch.setattr(sparse_rows, "_compiled_product", lambda: None)
    rows, columns = matrix.shape
    equations = matrix.rows(np.arange(rows * columns)).toarray()
    load, z = random.normal(size=(2, rows, columns))

    expected = z.ravel().copy()
    firsts = range(TOP, rows - TOP, 2 * relaxation.BAND)
    for first in firsts:
        band = np.arange(first, min(first + relaxation.BAND, rows - TOP))
        for node in np.tile((columns * band[:, None] + np.arange(LEFT, columns - LEFT)).ravel(), 2):
            expected[node] += (load.flat[node] - equations[node] @ expected) / equations[node, node]
    SparseForm(matrix.slot, matrix.table, matrix.steps).relax(0, len(firsts), 0, 2, TOP, LEFT, load, z)
    np.testing.assert_allclose(z.ravel(), expected, atol=tolerance)
