"""What a spline in tension must do."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter, minimum_filter

from drumhead.core import WGS84, DrumheadWarning, Grid, InputError, Progress, Samples, TooLargeError, tension
from drumhead.core.methods.tension import domain


def hills(x, y):
    return 40 * np.sin(x / 17) * np.cos(y / 23) + 0.2 * x


@pytest.mark.parametrize("block", ["median", "mean", "mode"])
@pytest.mark.parametrize(("pull", "edges"), [(0, "natural"), (0.25, "natural"), (1, "natural"), (0, "free")])
def test_a_plane_is_reproduced(random, pull, edges, block):
    x, y = random.uniform(0, 10, (2, 900))
    grid = Grid.covering((0, 10.03, 0, 10), 0.5)
    surface = tension.fit(Samples(x, y, x + 2 * y), grid, pull, edges=edges, block=block)
    np.testing.assert_allclose(surface.on(grid), grid.x + 2 * grid.y[:, None], atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (2, 3), (3, 701), (53, 2), (7, 5003), (149, 151)])
def test_any_grid_size_works(random, shape):
    grid = Grid(0, 0, 1, 1, shape[1], shape[0])
    x = random.uniform(-1, shape[1] + 1, 200)
    y = -random.uniform(-1, shape[0] + 1, 200)
    plane = tension.fit(Samples(x, y, x - 3 * y), grid).on(grid)
    np.testing.assert_allclose(plane, grid.x - 3 * grid.y[:, None], atol=1e-7)
    x, y = np.array(grid.centres())[:, random.permutation(grid.cells)[:40]]
    x = np.r_[x, -1.5, -1.5]
    y = np.r_[y, 1.5, -2.5]
    np.testing.assert_allclose(tension.fit(Samples(x, y, hills(x, y)), grid).at(x, y), hills(x, y), atol=2e-3)


def test_a_membrane_has_no_peak_away_from_the_data(random):
    grid = Grid.covering((0, 170, 0, 160), 1)
    x, y = random.uniform(0, 160, (2, 60))
    samples = Samples(x, y, random.normal(size=60))
    away = np.ones(grid.shape, bool)
    away.ravel()[grid.cell_of(x, y)] = False

    def peaks(pull):
        z = tension.fit(samples, grid, pull, tolerance=1e-9).on(grid)
        return (away & ((z == maximum_filter(z, 3)) | (z == minimum_filter(z, 3))))[1:-1, 1:-1].sum()

    assert peaks(1) == 0
    assert peaks(0) > 5


def test_boundary_tension_levels_the_edges_out_to_the_plane(random):
    grid = Grid.covering((-30, 30, -30, 30), 1)
    x, y = np.tile(random.uniform(1, 20, (2, 10)), 4) * np.repeat([[1, 1, -1, -1], [1, -1, 1, -1]], 10, axis=1)
    bowl = Samples(x, y, x**2 + y**2)
    slack = tension.fit(bowl, grid, 0, boundary_tension=0).on(grid)
    taut = tension.fit(bowl, grid, 0, boundary_tension=1).on(grid)
    assert np.abs(np.diff(taut[:2], axis=0)).max() < 0.1 * np.abs(np.diff(slack[:2], axis=0)).mean()


@pytest.mark.parametrize("pull", [0, 0.25, 1])
@pytest.mark.parametrize("edges", ["natural", "free"])
def test_one_straight_track_is_level_across_with_a_warning(pull, edges):
    along = np.linspace(5, 95, 200)
    grid = Grid.covering((0, 100, 0, 100), 1)
    with pytest.warns(DrumheadWarning, match="one straight line"):
        surface = tension.fit(Samples(along, along, 3 * along), grid, pull, edges=edges)
    np.testing.assert_allclose(surface.on(grid), 1.5 * (grid.x + grid.y[:, None]), atol=1e-6)


def test_data_that_cannot_hold_the_twist_still_give_a_tame_surface():
    arm = np.arange(4.5, 40)
    x = np.r_[arm, np.full(36, 20.5)]
    y = np.r_[np.full(36, 20.5), arm]
    grid = Grid.covering((0, 44, 0, 44), 1)
    value = np.cos(x / 9) + np.cos(y / 9)
    z = tension.fit(Samples(x, y, value), grid, 0).on(grid)
    np.testing.assert_allclose(z, z[::-1, ::-1].T, atol=1e-6)
    assert np.ptp(z) < 3 * np.ptp(value)


def test_a_slack_boundary_far_from_the_data_gives_a_surface_through_them(random):
    grid = Grid.covering((0, 200, 0, 200), 1)
    notes = []
    x, y = np.unique(random.integers(80, 120, (2, 100)), axis=1) + 0.5
    surface = tension.fit(Samples(x, y, hills(x, y)), grid, boundary_tension=0, progress=Progress(warn=notes.append))
    np.testing.assert_allclose(surface.at(x, y), hills(x, y), atol=1e-3)
    assert np.ptp(surface.on(grid)) < 1000
    assert all("raised to" in note for note in notes)


def test_a_window_has_the_larger_grids_values(random):
    x, y = random.uniform(0, 100, (2, 300))
    samples = Samples(x, y, hills(x, y))
    whole = Grid.covering(samples.extent, 1)
    window = whole.window(30, 20, 25, 35)
    expected = tension.fit(samples, whole).on(whole)[30:55, 20:55]
    np.testing.assert_allclose(tension.fit(samples, window).on(window), expected, atol=1e-9)
    alone = tension.fit(samples[window.contains(x, y)], window).on(window)
    np.testing.assert_allclose(tension.fit(samples, window, margin=0).on(window), alone, atol=1e-9)
    assert np.abs(alone - expected).max() > 1


def test_data_too_far_for_the_margin_still_shape_the_surface(random, monkeypatch):
    x, y = random.uniform(0, 800, (2, 300))
    x, y = (axis[np.hypot(x - 400, y - 400) > 200] for axis in (x, y))
    samples = Samples(x, y, hills(x / 8, y / 8))
    window = Grid.covering((380, 420, 380, 420), 1)
    expected = tension.fit(samples, window).on(window)
    monkeypatch.setattr(domain, "_AFFORDABLE_CELLS", 100_000)
    surface = tension.fit(samples, window)
    assert surface.grid.cells < 100_000
    assert np.abs(surface.on(window) - expected).max() < 0.01 * np.ptp(samples.value)
    assert np.isfinite(surface.at(x, y)).all()


def test_a_round_hill_at_sixty_north_stays_round():
    east, north = WGS84.metres_per_degree(60)
    angle = np.linspace(0, 2 * np.pi, 400)
    lon = np.r_[10, 10 + 5000 * np.cos(angle) / east]
    lat = np.r_[60, 60 + 5000 * np.sin(angle) / north]
    grid = Grid.covering((9.8995, 10.1005, 59.9495, 60.0505), 0.001)
    surface = tension.fit(Samples(lon, lat, np.r_[100, 0 * angle], ellipsoid=WGS84), grid)
    ring = surface.at(10 + 1500 * np.cos(angle) / east, 60 + 1500 * np.sin(angle) / north)
    assert np.ptp(ring) < 0.01 * ring.mean()


def test_values_scale_and_shift_with_the_data(random):
    x, y = random.uniform(0, 160, (2, 200))
    grid = Grid.covering((0, 160, 0, 160), 1)
    moved = Grid.covering((5e5, 5e5 + 160, 7e6, 7e6 + 160), 1)
    plain = tension.fit(Samples(x, y, hills(x, y)), grid).on(grid)
    other = tension.fit(Samples(x + 5e5, y + 7e6, 978000 - 1e-3 * hills(x, y)), moved).on(moved)
    np.testing.assert_allclose((978000 - other) / 1e-3, plain, atol=1e-4)


def test_a_grid_too_large_is_refused_with_a_pixel_size_that_fits(monkeypatch):
    monkeypatch.setattr("drumhead.core.runtime.memory.free_memory", lambda: 22e9)
    with pytest.raises(TooLargeError, match=r"44,000 × 90,000 cells and need about \d+ GB; 22 GB is free") as refusal:
        tension.require_room(Grid.covering((0, 22000, 0, 45000), 0.5))
    advice = float(str(refusal.value).split("size of ")[1].split()[0])
    tension.require_room(Grid.covering((0, 22000, 0, 45000), advice))
    with pytest.raises(TooLargeError):
        tension.require_room(Grid.covering((0, 22000, 0, 45000), 0.8 * advice))


@pytest.mark.parametrize(
    "options", [{"tension": 1.5}, {"boundary_tension": -1}, {"edges": "clamped"}, {"block": "max"}, {"tolerance": 0}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=str(*options.values())):
        tension.fit(Samples([0, 5, 9], [0, 9, 2], [1, 2, 4]), Grid.covering((0, 9, 0, 9), 1), **options)


@pytest.mark.parametrize("pull", [0.01, 0.25, 0.9])
def test_the_coarse_plate_for_far_data_has_the_same_bending_length_on_the_ground(pull):
    def in_cells(t):
        return ((1 - t) / t) ** 0.5

    assert 4 * in_cells(tension.Tension(pull).on_larger_cells(4).tension) == pytest.approx(in_cells(pull))
