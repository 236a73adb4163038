"""Faults, cliffs and shores."""

import numpy as np
import pytest
from layers import layer, line_text, points, reprojected, vertex_text
from surfaces import Messages

from drumhead.core import Grid, Lines, Samples, tension
from drumhead.core.methods.tension.energy import energy_stencils
from drumhead.core.methods.tension.plate import Plate

SQUARE = {"FIELD": "z", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 1}


def lines_of(*lines):
    x, y = np.vstack(lines).T
    return Lines(Samples(x, y, 0 * x), np.repeat(np.arange(len(lines)), [len(line) for line in lines]))


def test_with_nothing_cut_the_energy_gives_the_free_plate():
    plate = Plate(0.3, 0.3, 1.4, True)
    nodes = np.arange(63)
    np.testing.assert_allclose(
        energy_stencils(plate, (7, 9), nodes, None, None), plate.stencils((7, 9), nodes), atol=1e-12
    )


@pytest.mark.parametrize("pull", [0, 0.25, 1])
@pytest.mark.parametrize("pixel", [1, 0.4])
def test_each_side_of_a_fault_is_its_own_plane_in_height_slope_and_curvature(run, random, pull, pixel):
    def ground(x, y):
        return np.where(x < 30 + 0.41 * y, x + 2 * y, 500 - 3 * x + y)

    x, y = random.uniform(0, 100, (2, 400))
    options = SQUARE | {
        "PIXEL_SIZE": pixel,
        "TENSION": pull,
        "DATA_TYPE": "Float64",
        "SLOPE": True,
        "MEAN_CURVATURE": True,
    }
    result = run(
        "tension",
        points(x, y, z=ground(x, y)),
        BARRIERS=layer("LineString", [line_text([(30, 0), (71, 100)])]),
        **options,
    )
    raster = result.raster()
    np.testing.assert_allclose(raster.z, ground(raster.x, raster.y), atol=1e-6)
    steepness = np.where(raster.x < 30 + 0.41 * raster.y, 5, 10) ** 0.5
    np.testing.assert_allclose(result.raster("SLOPE").z, np.degrees(np.arctan(steepness)), atol=1e-5)
    assert np.abs(result.raster("MEAN_CURVATURE").z).max() < 1e-6
    assert result["MAX_MISFIT"] < 1e-6


def test_nothing_passes_a_barrier_however_the_other_side_changes(random):
    x, y = random.uniform(0, 200, (2, 600))
    grid = Grid.covering((0, 200, 0, 200), 1)
    inside = np.abs(x - 100.5) + np.abs(y - 100.5) < 60
    # Through nodes and along diagonals, where a leak is likeliest.
    diamond = lines_of([(40.5, 100.5), (100.5, 40.5), (160.5, 100.5), (100.5, 160.5), (40.5, 100.5)])
    calm = tension.fit(
        Samples(x, y, np.where(inside, np.sin(x / 9), 0)), grid, barriers=diamond, tolerance=1e-08
    ).derivatives_on(grid)
    wild = tension.fit(
        Samples(x, y, np.where(inside, np.sin(x / 9), random.normal(0, 10, 600))),
        grid,
        barriers=diamond,
        tolerance=1e-08,
    ).derivatives_on(grid)
    within = np.abs(grid.x - 100.5) + np.abs(grid.y[:, None] - 100.5) < 59.9
    assert np.abs(np.subtract(calm, wild)[:, within]).max() < 1e-5


def test_a_fault_that_ends_in_the_map_has_a_step_that_dies_away(run, random):
    x, y = random.uniform(0, 100, (2, 500))
    z = np.arctan2(x - 50, y - 60) * np.hypot(x - 50, y - 60)
    surface = run(
        "tension",
        points(x, y, z=z),
        BARRIERS=layer("LineString", [line_text([(50, -5), (50, 60)])]),
        **SQUARE | {"TENSION": 0},
    ).z
    step = surface[:, 50] - surface[:, 49]
    assert step[80] == pytest.approx(2 * np.pi * 40.5, rel=0.05)
    assert np.abs(step[:30]).max() < 1.5


def test_a_u_shaped_lake_does_not_leak_and_its_land_has_no_value(run):
    shore = np.array([(10, 95), (10, 5), (90, 5), (90, 95), (52, 95), (52, 25), (48, 25), (48, 95), (10, 95)])
    shore = np.add(shore, (5e5, 5e6))
    x, y = np.meshgrid([15, 25, 40, 60, 75, 85], [50, 70, 90])
    soundings = points(x.ravel() + 5e5, y.ravel() + 5e6, z=10.0 * (x.ravel() > 50))
    in_degrees = np.column_stack(reprojected(*shore.T, "EPSG:32632", "EPSG:4326"))
    lake = layer("Polygon", [f"Polygon(({vertex_text(in_degrees)}))"], "EPSG:4326")
    result = run(
        "tension", soundings, BARRIERS=lake, FIELD="z", TENSION=0, PIXEL_SIZE=1, EXTENT="500000,500100,5000000,5000100"
    )
    assert np.abs(result.z[10:50, 47]).max() < 0.3
    assert np.abs(result.z[10:50, 52] - 10).max() < 0.3
    assert np.isnan(result.z).sum() == 100**2 - 80 * 90 + 4 * 70
    assert "no value" in result.warnings
    assert (np.diff(result.z[85, 30:70]) > 0).all()


@pytest.mark.parametrize("pull", [0, 0.25])
@pytest.mark.parametrize("seed", range(3))
def test_multigrid_solves_a_tangle_of_faults_like_the_direct_solver(monkeypatch, pull, seed):
    random = np.random.default_rng(seed)
    said = Messages()
    grid = Grid.covering((0, 190, 0, 150), 1)
    faults = lines_of(*random.uniform(0, 150, (8, 1, 2)) + random.normal(0, 25, (8, 5, 2)).cumsum(axis=1))
    samples = Samples(*random.uniform(0, (190, 150, 1), (700, 3)).T)
    iterated = tension.fit(samples, grid, pull, barriers=faults, progress=said.progress).on(grid)
    monkeypatch.setattr("drumhead.core.solvers.multigrid.DIRECT_CELLS", 10**6)
    np.testing.assert_allclose(
        iterated, tension.fit(samples, grid, pull, barriers=faults, progress=said.progress).on(grid), atol=2e-5
    )
    assert int(next(text for text in said.infos if "cycles" in text).split()[2]) < 45


def test_barriers_and_limits_work_together_and_a_stray_barrier_changes_nothing(run, random):
    x, y = random.uniform(0, 100, (2, 80))
    source = points(x, y, z=np.sin(x / 9) + (x > 50))
    fault = layer("LineString", [line_text([(50, 10), (50, 90)])])
    assert run("tension", source, BARRIERS=fault, LOWER=-0.5, **SQUARE).z.min() == -0.5
    stray = run("tension", source, BARRIERS=layer("LineString", [line_text([(500, 0), (500, 90)])]), **SQUARE)
    assert "No barrier" in stray.warnings
    assert (stray.z == run("tension", source, **SQUARE).z).all()


@pytest.mark.parametrize("pixel", [4, 0.5])
def test_a_fault_inside_the_map_can_cut_a_plate_with_no_tension(random, pixel):
    def scissors(x, y):
        return np.sign(x - 50) * np.maximum(0, 1 - ((y - 50) / 30) ** 2) ** 2 * np.exp(-(((x - 50) / 30) ** 2))

    (x, y) = random.uniform(0, 100, (2, 500))
    grid = Grid.covering((0, 100, 0, 100), pixel)
    fault = Lines(Samples([50, 50], [20, 80], [0, 0]), np.zeros(2, int))
    surface = tension.fit(Samples(x, y, scissors(x, y)), grid, 0, barriers=fault)
    np.testing.assert_allclose(surface.at([46, 54], 50), scissors(np.array([46, 54]), 50), atol=0.05)
