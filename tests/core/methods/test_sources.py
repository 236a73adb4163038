"""Equivalent sources with heights, against the exact field of buried point masses; and the choice of smoothing."""

import numpy as np
import pytest
from layers import points
from scipy.special import xlogy
from surfaces import franke, plain_spline

from drumhead.core import GlobalSpline, Grid, InputError, Samples, globalspline, grid

INNER = Grid.covering((1500, 8500, 1500, 8500), 250)
MASSES = [(4000, 5000, -1200, 3e7), (6500, 3500, -900, -1.2e7), (6000, 7000, -1500, 2.5e7)]


def gravity(x, y, z):
    return sum(mass * (z - c) / ((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) ** 1.5 for a, b, c, mass in MASSES)


def draped(x, y):
    z = 300 + 200 * np.sin(x / 900) * np.cos(y / 1300)
    return Samples(x, y, gravity(x, y, z), z=z)


def share_missed(surface, height):
    exact = gravity(INNER.x, INNER.y[:, None], height)
    return np.abs(surface.on(INNER) - exact).max() / np.ptp(exact)


@pytest.mark.parametrize("height", [150, 500, 1000])
def test_a_draped_survey_is_brought_to_any_level(random, height):
    stations = draped(*random.uniform(-2000, 12_000, (2, 1500)))
    assert share_missed(GlobalSpline("equivalent-source", height=height).fit(stations), height) < 0.01


def test_a_large_survey_on_lines_is_too():
    x, y = (each.ravel() for each in np.meshgrid(np.arange(-2000, 12_000, 25.0), np.arange(-2000, 12_000, 200.0)))
    surface = GlobalSpline("equivalent-source", height=600).fit(draped(x, y))
    assert surface.iterations > 0
    assert share_missed(surface, 600) < 0.01


@pytest.mark.slow
def test_misfit_and_validation_are_at_the_stations_own_heights(run, random):
    stations = draped(*random.uniform(0, 10_000, (2, 400)))
    source = points(stations.x, stations.y, g=stations.value, h=stations.z)
    options = {"KERNEL": "equivalent-source", "HEIGHT_FIELD": "h"}
    result = run("globalspline", source, FIELD="g", HEIGHT=2000, VALIDATE=True, PIXEL_SIZE=250, **options)
    assert result["HELD_OUT_RMSE"] < 0.01 * np.ptp(stations.value)
    assert result.z.max() < 0.5 * stations.value.max()
    assert "highest source" in run.refusal("globalspline", source, FIELD="g", HEIGHT=-50_000, **options)
    with pytest.raises(InputError, match="Only equivalent sources"):
        GlobalSpline(height=5).fit(stations)


def test_gcv_takes_the_smoothing_that_minimises_its_criterion(random):
    places = random.random((70, 2))
    value = franke(*places.T) + random.normal(0, 0.05, 70)
    chosen = globalspline.fit(Samples(*places.T, value), length_scale=1, gcv=True).smoothing

    def criterion(smoothing):
        influence = np.array(
            [plain_spline(lambda r: xlogy(r**2, r), places, unit, places, 1, smoothing) for unit in np.eye(70)]
        )
        return np.sum((value - influence.T @ value) ** 2) / (70 - np.trace(influence)) ** 2

    assert criterion(chosen) < min(criterion(chosen * 1.3), criterion(chosen / 1.3))


@pytest.mark.parametrize("count", [500, 4000])
@pytest.mark.parametrize("options", [{"gcv": True}, {"tolerance": 0.06}])
def test_gcv_and_a_loose_tolerance_take_out_noise_at_every_size(random, count, options):
    x, y = random.random((2, count))
    value = franke(x, y) + random.uniform(-0.05, 0.05, count)
    fitted = globalspline.fit(Samples(x, y, value), **options).at(x, y)
    assert np.std(fitted - franke(x, y)) < 0.55 * np.std(value - franke(x, y))
    assert "gcv" in options or np.abs(fitted - value).max() <= 0.06 * np.ptp(value)


@pytest.mark.parametrize("kernel", ["regularized", "equivalent-source"])
def test_default_lengths_do_not_ring_where_noisy_stations_crowd(random, kernel):
    places = np.vstack([random.random((400, 2)), 0.5 + random.normal(0, 0.01, (100, 2))])
    value = franke(*places.T) + random.normal(0, 0.02, 500)
    cells = Grid.covering((0.1, 0.9, 0.1, 0.9), 0.005)
    ours = grid(*places.T, value, extent=cells, method=GlobalSpline(kernel), validate=False).values
    plate = grid(*places.T, value, extent=cells, method=GlobalSpline("thin-plate"), validate=False).values
    truth = franke(cells.x, cells.y[:, None])
    assert np.std(ours - truth) < 1.1 * np.std(plate - truth)
