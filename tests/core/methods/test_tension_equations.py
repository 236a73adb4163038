"""The spline in tension against slow, obvious code and against GMT."""

import itertools

import numpy as np
import pytest
from layers import points
from peers import gmt, table

from drumhead.core import Grid, Samples, tension


def over_relaxed(shape, row, column, value, pull, edge_pull, alpha):
    """The paper's appendix, node by node, with two rows of auxiliary points. Positions are in cells."""
    z = np.zeros((shape[0] + 4, shape[1] + 4))
    a2 = alpha**2
    fixed = {}
    through = {}
    for r, c, v in zip(row, column, value):
        node = (round(r) + 2, round(c) + 2)
        eta = r - round(r)
        xi = c - round(c)
        if max(abs(eta), abs(xi)) < 0.05:
            fixed[node] = v
            continue
        others = np.array([(1, -1), (0, -1), (-1, 0), (-1, 1)]) * np.sign([eta, xi]).astype(int)
        y, x = np.vstack([others, (eta, xi)]).T
        through[node] = others, np.linalg.solve([x, y, x * x, x * y, y * y], [0, 0, 2, 0, 2 * a2]), v

    def laplacian(j, i):
        return z[j, i - 1] + z[j, i + 1] + a2 * (z[j - 1, i] + z[j + 1, i]) - 2 * (1 + a2) * z[j, i]

    def imbalance(j, i):
        own = laplacian(j, i)
        if (j, i) in through:
            others, b, v = through[j, i]
            own = b @ (np.append(z[j + others[:, 0], i + others[:, 1]], v) - z[j, i])
        around = laplacian(j, i - 1) + laplacian(j, i + 1) + a2 * (laplacian(j - 1, i) + laplacian(j + 1, i))
        return (1 - pull) * (around - 2 * (1 + a2) * own) - pull * own

    sides = [(z, alpha, 1 / a2), (z[::-1], alpha, 1 / a2), (z.T, 1, a2), (z.T[::-1], 1, a2)]
    for _ in range(5000):
        for side, scale, _ in sides:  # eq. 9
            bend = (1 - edge_pull) * scale
            tilt = edge_pull / 2
            side[1, 2:-2] = (bend * (2 * side[2, 2:-2] - side[3, 2:-2]) + tilt * side[3, 2:-2]) / (bend + tilt)
        for corner in (z, z[::-1], z[:, ::-1], z[::-1, ::-1]):  # eq. 5
            corner[1, 1] = corner[3, 1] + corner[1, 3] - corner[3, 3]
        for side, _, along in sides:  # eq. 4
            rise = side[3] - side[1]
            side[0, 2:-2] = side[4, 2:-2] + along * (rise[1:-3] + rise[3:-1]) - 2 * (1 + along) * rise[2:-2]
        before = z.copy()
        for j, i in itertools.product(range(2, shape[0] + 2), range(2, shape[1] + 2)):
            now = imbalance(j, i)
            z[j, i] += 1
            z[j, i] = fixed.get((j, i), z[j, i] - 1 - 1.2 * now / (imbalance(j, i) - now))
        if np.abs(z - before).max() < 1e-9:
            return z[2:-2, 2:-2]
    raise AssertionError("the oracle did not converge")


@pytest.mark.parametrize(
    ("pull", "edge_pull", "alpha"),
    [(0, 0, 1), (0.25, 0.25, 0.6), (2 / 3, 2 / 3, 1), (1, 1, 1.5), (0, 1, 1), (0.5, 0.1, 0.8)],
)
def test_the_solution_is_that_of_the_papers_over_relaxation(random, pull, edge_pull, alpha):
    grid = Grid(0, 7, alpha, 1, 8, 7)
    cells = np.r_[0, 7, 48, 55, 3, 24, 39, 52, 18, 21, 34, 37]  # corners, edges and interior
    row, column = np.divmod(cells, 8) + random.uniform(-0.45, 0.45, (2, 12))
    row[0] = -0.3
    column[0] = 0.2
    row[-1] = 4.02
    column[-1] = 4.97
    x = (column + 0.5) * alpha
    y = 6.5 - row
    value = random.normal(size=12)
    plane = np.linalg.lstsq(np.c_[np.ones(12), x, y], value, rcond=None)[0]
    departure = value - plane[0] - plane[1] * x - plane[2] * y
    expected = over_relaxed(grid.shape, row, column, departure, pull, edge_pull, alpha)
    expected += plane[0] + plane[1] * grid.x + plane[2] * grid.y[:, None]
    surface = tension.fit(Samples(x, y, value), grid, pull, boundary_tension=edge_pull)
    np.testing.assert_allclose(surface.on(grid), expected, atol=1e-6)


@pytest.mark.parametrize(("pull", "alpha"), [(0, 1), (0.3, 0.7), (1, 1)])
def test_free_edges_give_the_surface_of_least_energy(random, pull, alpha):
    grid = Grid(0, 9, alpha, 1, 11, 9)
    cells = random.choice(grid.cells, 12, replace=False)
    x, y = (axis[cells] for axis in grid.centres())
    design = np.c_[np.ones(12), x, y]
    value = random.normal(size=12)
    value -= design @ np.linalg.lstsq(design, value, rcond=None)[0]

    def strains(z):
        rows, columns = (np.sqrt(np.r_[0.5, np.ones(n - 2), 0.5]) for n in z.shape)
        xx = rows[:, None] * np.diff(z, 2, 1)
        yy = alpha**2 * columns * np.diff(z, 2, 0)
        xy = 2**0.5 * alpha * np.diff(np.diff(z, 1, 0), 1, 1)
        slopes = rows[:, None] * np.diff(z, 1, 1), alpha * columns * np.diff(z, 1, 0)
        return np.concatenate(
            [(1 - pull) ** 0.5 * s.ravel() for s in (xx, yy, xy)] + [pull**0.5 * s.ravel() for s in slopes]
        )

    energy = np.array([strains(unit.reshape(grid.shape)) for unit in np.eye(grid.cells)]).T
    expected = np.zeros(grid.cells)
    free = np.setdiff1d(np.arange(grid.cells), cells)
    expected[cells] = value
    expected[free] = np.linalg.lstsq(energy[:, free], -energy @ expected, rcond=None)[0]
    surface = tension.fit(Samples(x, y, value), grid, pull, edges="free")
    np.testing.assert_allclose(surface.on(grid).ravel(), expected, atol=1e-9)


def gmt_surface(rows, pull, folder):
    # At GMT's default over-relaxation, even 50,000 sweeps leave a far corner short of convergence.
    sweeps = "-N15000 -Z1.4" if pull else "-N50000 -Z1.7"
    gmt(f"surface -R0/6.5/0/6.5 -I0.13 -T{pull} -Qr -C1e-9 {sweeps} -Gz.nc", rows, folder)
    return gmt("grd2xyz z.nc -ZTLa", [], folder).reshape(51, 51)


@pytest.mark.parametrize("pull", [0, 0.25, 2 / 3, 1])
@pytest.mark.parametrize("data", [pytest.param("davis", marks=pytest.mark.slow), "synthetic"])
def test_it_agrees_with_a_converged_gmt_surface(random, tmp_path, data, pull):
    grid = Grid.covering((-0.065, 6.565, -0.065, 6.565), 0.13)
    if data == "davis":
        rows = table("davis_5_11_topo.csv")
    else:
        cells = random.choice(grid.cells, 60, replace=False)
        x, y = np.clip(np.array(grid.centres())[:, cells] + random.uniform(-0.06, 0.06, (2, 60)), 0, 6.5)
        rows = np.c_[x, y, 100 * np.sin(x) * np.cos(0.7 * y) + 9 * x]
    difference = tension.fit(Samples(*rows.T), grid, pull).on(grid) - gmt_surface(rows, pull, tmp_path)
    assert np.abs(difference).max() < 1e-3 * np.ptp(rows[:, 2])


def test_the_tools_boundary_tension_is_the_papers(run, random):
    row, column = np.divmod(np.array([0, 7, 48, 55, 18, 21, 34, 37]), 8)
    design = np.c_[np.ones(8), row, column]
    value = random.normal(size=8)
    value -= design @ np.linalg.lstsq(design, value, rcond=None)[0]
    options = {"TENSION": 0.1, "BOUNDARY_TENSION": 0.9, "EXTENT": "0,8,0,7", "PIXEL_SIZE": 1}
    ours = run("tension", points(column + 0.5, 6.5 - row, z=value), FIELD="z", **options).z
    np.testing.assert_allclose(ours, over_relaxed((7, 8), row, column, value, 0.1, 0.9, 1), atol=1e-5)
