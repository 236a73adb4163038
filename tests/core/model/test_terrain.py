"""Derivatives, slope and curvature against analytic surfaces."""

import numpy as np
import pytest

from drumhead.core import Derivatives, Ellipsoid, Grid, terrain
from drumhead.core.model.gridded import GriddedSurface
from drumhead.core.model.mapped import MappedSurface
from drumhead.core.model.transforms import Logarithm

GRID = Grid(100, 50, 2, 1.5, 9, 7)


def quadratic(x, y):
    x = x - 105
    y = y - 45
    value = 0.01 * (3 + x - 2 * y + 0.5 * x * x - 0.3 * x * y + 0.2 * y * y)
    return np.array([value, *(0.01 * (d + 0 * value) for d in (1 + x - 0.3 * y, -2 - 0.3 * x + 0.4 * y, 1, -0.3, 0.4))])


@pytest.fixture
def surface():
    return GriddedSurface(GRID, quadratic(GRID.x, GRID.y[:, None])[0])


def test_a_gridded_quadratic_is_exact_out_to_the_edge_and_undefined_beyond(surface, random):
    x = np.r_[100, 118, random.uniform(100, 118, 50)]
    y = np.r_[50, 39.5, random.uniform(39.5, 50, 50)]
    np.testing.assert_allclose(surface.derivatives_at(x, y), quadratic(x, y), atol=1e-12)
    for grid in (GRID, Grid(103.3, 48, 0.7, 0.9, 11, 5)):
        np.testing.assert_allclose(surface.derivatives_on(grid), quadratic(grid.x, grid.y[:, None]), atol=1e-12)
    assert np.isnan(surface.on(GRID.grown(1, 0, 0, 0))).sum(axis=0).tolist() == [7] + [0] * 9


def test_the_exponential_of_a_surface_has_matching_derivatives(surface):
    grown = MappedSurface(surface, Logarithm(0.1).undone)
    h = 1e-3
    z = grown.at(110 + h * np.arange(-1, 2), 44 + h * np.arange(-1, 2)[:, None])
    expected = [z[1, 1], (z[1, 2] - z[1, 0]) / 2 / h, (z[2, 1] - z[0, 1]) / 2 / h, np.diff(z[1], 2)[0] / h**2]
    expected += [(z[0, 0] + z[2, 2] - z[0, 2] - z[2, 0]) / 4 / h**2, np.diff(z[:, 1], 2)[0] / h**2]
    np.testing.assert_allclose(grown.derivatives_at(110, 44), expected, rtol=1e-5)


def test_every_curvature_of_a_dome_is_one_over_its_radius(random):
    x, y = random.uniform(-50, 50, (2, 30))
    z = np.sqrt(100**2 - x**2 - y**2)
    dome = Derivatives(z, -x / z, -y / z, -(z**2 + x**2) / z**3, -x * y / z**3, -(z**2 + y**2) / z**3)
    for curvature in (terrain.profile_curvature, terrain.tangential_curvature, terrain.mean_curvature):
        np.testing.assert_allclose(curvature(dome), 0.01)
    np.testing.assert_allclose(terrain.slope(dome), np.degrees(np.arccos(z / 100)))
    np.testing.assert_allclose(terrain.aspect(dome), np.degrees(np.arctan2(x, y)) % 360)


def test_a_cone_bends_only_along_its_contours_and_level_ground_has_no_aspect():
    cone = Derivatives(*np.array([[0], [-1], [0], [0], [0], [-1 / 5]]))  # z = −r, at x = 5
    assert terrain.profile_curvature(cone) == 0
    assert terrain.tangential_curvature(cone) == pytest.approx(1 / 5 / 2**0.5)
    assert terrain.aspect(cone) == 90
    level = Derivatives(*np.zeros((6, 1)))
    assert np.isnan(terrain.aspect(level))
    assert terrain.profile_curvature(level) == 0


def test_on_a_sphere_a_linear_function_of_space_bends_equally_in_every_direction():
    lon = np.radians([40.0])
    lat = np.radians([70.0])
    radius = 1000.0
    unit = np.radians(1)
    f = np.cos(lat) * np.cos(lon)
    first = [-np.cos(lat) * np.sin(lon) * unit, -np.sin(lat) * np.cos(lon) * unit]
    local = Derivatives(f, *first, -f * unit**2, np.sin(lat) * np.sin(lon) * unit**2, -f * unit**2)
    ground = terrain.on_the_ground(local, np.degrees(lat), Ellipsoid(radius, radius))
    np.testing.assert_allclose([ground.xx, ground.xy, ground.yy], [-f / radius**2, [0], -f / radius**2], atol=1e-20)
