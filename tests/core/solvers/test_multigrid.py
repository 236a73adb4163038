"""The multigrid solver against sparse matrices and the direct solver."""

import numpy as np
import pytest
from scipy import sparse

from drumhead.core import CancelledError, ConvergenceError, Grid, Progress, Samples, blocks, tension
from drumhead.core.methods.tension.equations import assemble
from drumhead.core.methods.tension.plate import Plate
from drumhead.core.solvers import multigrid
from drumhead.core.solvers.multigrid.coarsening import Axis, AxisTransfer, Transfer


def survey(random, grid, count, spread=1.0):
    u, v = 0.5 + spread * random.uniform(-0.5, 0.5, (2, count))
    value = np.sin(7 * u) * np.cos(5 * v) + 0.1 * random.normal(size=count)
    return Samples(u * grid.extent.width, -v * grid.extent.height, value)


def as_sparse(matrix):
    return matrix.rows(np.arange(matrix.slot.size))


def interpolation(axis):
    fine = np.tile(np.arange(len(axis.parent)), 2)
    return sparse.csr_matrix((np.r_[1 - axis.fraction, axis.fraction], (fine, np.r_[axis.parent, axis.parent + 1])))


@pytest.mark.parametrize("keeps", [(1, 1), (None, 1), (3, None)])
@pytest.mark.parametrize("is_compiled", [False, True])
def test_coarse_equations_and_transfers_are_those_of_the_sparse_matrices(
    request, random, monkeypatch, keeps, is_compiled
):
    if is_compiled:
        request.getfixturevalue("with_numba")
        multigrid.transfers.restrict.load()
    else:
        monkeypatch.setattr(multigrid.transfers.restrict, "_ready", False)
    grid = Grid(0, 0, 1, 1, 71, 64)
    reduced = blocks.reduce(survey(random, grid, 25), grid)
    data = reduced.samples
    matrix, _ = assemble(Plate(0.2, 0.4, 0.9, False), grid, reduced.cell, data.x, data.y, data.value)
    axes = [Axis.even(count) for count in grid.shape]
    for _ in range(2):
        transfer = Transfer(*(AxisTransfer(axis, keep) for axis, keep in zip(axes, keeps)))
        p = sparse.kron(interpolation(transfer.down), interpolation(transfer.across))
        coarse = transfer.galerkin(matrix)
        assert abs(as_sparse(coarse) - p.T @ as_sparse(matrix) @ p).max() < 1e-11
        load, z, small = *random.normal(size=(2, *matrix.shape)), random.normal(size=coarse.shape)
        expected = load.ravel() - as_sparse(matrix) @ z.ravel()
        np.testing.assert_allclose(matrix.residual(load, z, np.empty_like(z)).ravel(), expected, atol=1e-10)
        restricted = np.empty(coarse.shape)
        transfer.restrict(load, restricted)
        np.testing.assert_allclose(restricted.ravel(), p.T @ load.ravel(), atol=1e-12)
        transfer.interpolate(small, z)
        np.testing.assert_allclose(z.ravel(), p @ small.ravel(), atol=1e-12)
        matrix = coarse
        axes = [transfer.down.coarse, transfer.across.coarse]


@pytest.mark.parametrize(
    ("options", "count", "spread", "aspect"),
    [
        ({"tension": 0.25}, 300, 1, 1),
        ({"tension": 0}, 5, 1, 1),
        ({"tension": 0}, 200, 0.2, 1),
        ({"tension": 0}, 40_000, 1, 1),
        ({"tension": 1e-3}, 60, 1, 0.2),
        ({"tension": 1}, 300, 1, 4),
        ({"tension": 0, "boundary_tension": 1}, 60, 1, 0.7),
        ({"tension": 0.25, "boundary_tension": 0}, 300, 1, 1),
        ({"tension": 1, "boundary_tension": 0}, 60, 1, 1),
        ({"tension": 0, "edges": "free"}, 60, 0.5, 1),
    ],
)
def test_the_tolerance_bounds_the_distance_from_the_true_solution(random, monkeypatch, options, count, spread, aspect):
    grid = Grid(0, 0, aspect, 1, 191, 173)
    notes = []
    samples = survey(random, grid, count, spread)
    loose = tension.fit(samples, grid, tolerance=0.001, progress=Progress(debug=notes.append), **options).on(grid)
    usual = tension.fit(samples, grid, tolerance=1e-05, progress=Progress(debug=notes.append), **options).on(grid)
    assert int(notes[-1].split()[2]) <= 25, notes[-1]
    monkeypatch.setattr(multigrid, "DIRECT_CELLS", grid.cells)
    exact = tension.fit(samples, grid, **options).on(grid)
    assert np.abs(loose - exact).max() <= 1e-3 * np.ptp(samples.value)
    assert np.abs(usual - exact).max() <= 1e-5 * np.ptp(samples.value)


def test_dense_noisy_data_on_long_cells_are_solved_though_a_plain_cycle_diverges_on_them(monkeypatch):
    grid = Grid(0, 0, 0.2, 1, 161, 143)
    samples = survey(np.random.default_rng(0), grid, 12_000)
    found = tension.fit(samples, grid, 0, tolerance=1e-7).on(grid)
    monkeypatch.setattr(multigrid, "DIRECT_CELLS", grid.cells)
    exact = tension.fit(samples, grid, 0, tolerance=1e-8).on(grid)
    assert np.abs(found - exact).max() <= 1e-7 * np.ptp(samples.value)


def test_the_number_of_threads_changes_nothing(random, monkeypatch):
    grid = Grid(0, 0, 1, 1, 400, 381)
    results = []
    samples = survey(random, grid, 500)
    for threads in "13":
        monkeypatch.setenv("DRUMHEAD_THREADS", threads)
        results.append(tension.fit(samples, grid).on(grid))
    np.testing.assert_array_equal(*results)


def test_a_tolerance_below_rounding_is_refused_not_pretended(random):
    grid = Grid(0, 0, 1, 1, 150, 150)
    with pytest.raises(ConvergenceError, match="Raise the tolerance"):
        tension.fit(survey(random, grid, 50), grid, 0, tolerance=1e-19)


def test_progress_rises_and_cancelling_stops_the_solver(random):
    grid = Grid(0, 0, 1, 1, 200, 200)
    shown = []
    samples = survey(random, grid, 50)
    tension.fit(samples, grid, progress=Progress(shown.append))
    assert len(shown) > 5
    assert shown == sorted(shown)
    assert shown[-1] == pytest.approx(1)
    shown.clear()
    with pytest.raises(CancelledError):
        tension.fit(samples, grid, progress=Progress(shown.append, is_cancelled=lambda: len(shown) == 3))
    assert len(shown) == 3
