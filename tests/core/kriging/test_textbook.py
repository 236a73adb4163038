"""With its model given, kriging is that of the textbooks. Its parts agree with slow and obvious code."""

import numpy as np
import pytest
from pykrige import OrdinaryKriging, UniversalKriging
from scipy import stats
from scipy.spatial.distance import cdist

from drumhead import core
from drumhead.core.kriging.inequalities import Inequalities
from drumhead.core.kriging.lattice import read_on
from drumhead.core.kriging.likelihood import evidence_for
from drumhead.core.kriging.limits import NearLimits
from drumhead.core.kriging.mixture import Mixture
from drumhead.core.kriging.model import Model
from drumhead.core.kriging.power import Power
from drumhead.core.kriging.sampling import weighted_draws
from drumhead.core.kriging.simulation import FreeFields
from drumhead.core.kriging.stations import stations_of
from drumhead.core.kriging.variogram import Variogram
from drumhead.core.runtime.progress import QUIET
from drumhead.core.solvers.radial.variograms import CORRELATIONS, VARIOGRAMS

FIXED = {"range": 40, "nugget": 0.2, "sill": 5, "transform": "none"}


def survey(random, count=60):
    x, y = random.uniform(0, 100, (2, count))
    return x, y, np.maximum(3 * np.sin(x / 15) + y / 30 + random.normal(0, 0.5, count), 0)


@pytest.mark.parametrize("shape", ["exponential", "spherical", "gaussian"])
@pytest.mark.parametrize(("trend", "peer"), [("auto", OrdinaryKriging), ("plane", UniversalKriging)])
def test_with_everything_given_it_is_pykriges_in_value_and_variance(random, shape, trend, peer):
    x, y, z = survey(random)
    method = core.Kriging(shape, angle=70, ratio=2, trend=trend, **FIXED)
    result = core.grid(x, y, z, method=method, pixel_size=7, validate=False)

    # PyKrige's Gaussian variogram is exp(−(7r/4)²), and its angle runs anticlockwise from east.
    length = 40 * 7 / 4 / 3**0.5 if shape == "gaussian" else 40
    options = {"drift_terms": ["regional_linear"]} if trend == "plane" else {}
    theirs = peer(
        x, y, z, shape, {"sill": 5, "range": length, "nugget": 1}, anisotropy_scaling=2, anisotropy_angle=20, **options
    )
    value, variance = theirs.execute("points", *result.grid.centres())
    assert result.values.ravel() == pytest.approx(value.data, abs=1e-4)
    assert result.uncertainty().ravel() ** 2 == pytest.approx(variance.data, rel=1e-4)


@pytest.mark.parametrize("shape", CORRELATIONS)
def test_each_variogram_has_nearly_all_its_sill_at_its_range(shape):
    lags = np.linspace(0, 2, 21)
    correlation = CORRELATIONS[shape](lags)
    assert correlation[0] == 1
    assert correlation[10] == pytest.approx(0 if shape == "spherical" else 0.05, abs=3e-4)
    if shape in VARIOGRAMS:
        assert correlation[1:] == pytest.approx(1 + VARIOGRAMS[shape].value(lags[1:]))


def test_leaving_out_by_formula_is_refitting_without_each_station(random):
    x, y, z = survey(random, 15)
    method = core.Kriging("matern", ratio=1, **FIXED)
    refitted = [method.fit(core.Samples(*np.delete([x, y, z], i, 1))).at(x[i], y[i]) for i in range(15)]
    assert method.fit(core.Samples(x, y, z)).leave_one_out(x, y) == pytest.approx(np.array(refitted), abs=1e-4)


def test_a_standard_error_is_a_variance_on_its_own_station_alone(random):
    x, y, z = survey(random, 20)
    sigma = random.uniform(0, 2, 20)
    surface = core.Kriging("exponential", ratio=1, **FIXED).fit(core.Samples(x, y, z, sigma))

    places = np.column_stack([x, y])
    system = np.ones((21, 21))
    system[:20, :20] = 4 * np.exp(-3 * cdist(places, places) / 40) + np.diag(1 + sigma**2)
    system[20, 20] = 0
    weights = np.linalg.solve(system, np.append(4 * np.exp(-3 * cdist([[50, 50]], places) / 40), 1))
    assert surface.at(50, 50) == pytest.approx(weights[:20] @ z, abs=1e-4)


def test_likelihoods_differ_as_the_log_normal_densities_do(random):
    x, y, z = survey(random, 12)
    _, stations = stations_of(core.Samples(x, y, z + 1), np.zeros((12, 0)), -np.inf, False, QUIET)
    found = []
    expected = []
    for length in (10, 80):
        model = Model(Power(0), Variogram("exponential", length, 0.1), level=1, level_spread=3, sill=0.7)
        distance = cdist(stations.places.xy, stations.places.xy)
        covariance = 0.7 * (0.9 * np.exp(-3 * distance / length) + 0.1 * np.eye(12) + 9)
        found.append(evidence_for(model, [stations]).log_likelihood)
        expected.append(stats.multivariate_normal(np.ones(12), covariance).logpdf(np.log(stations.value)))
    assert np.diff(found) == pytest.approx(np.diff(expected))


def test_inequalities_have_the_chance_and_the_mean_that_rejection_sampling_gives(random):
    places = random.uniform(0, 1, (5, 2))
    covariance = np.exp(-cdist(places, places))
    mean = random.normal(0, 0.5, 5)
    side = np.array([-1, -1, 1, -1, 1])
    limit = np.array([0.5, 0, -1, 1, -0.5])
    draws = random.multivariate_normal(mean, 2 * covariance, 400_000)
    holds = (side * (draws - limit) > 0).all(axis=1)

    inequalities = Inequalities(mean, covariance, side, limit)
    for _ in range(20):
        inequalities.refine(2)
    kriged = mean + covariance @ np.linalg.solve(covariance + np.diag(inequalities.noise), inequalities.readings - mean)
    assert inequalities.log_probability(2) == pytest.approx(np.log(holds.mean()), abs=0.04)
    assert kriged == pytest.approx(draws[holds].mean(axis=0), abs=0.03)


def test_the_sampler_finds_a_gaussian_posterior():
    # A standard normal prior, and a reading of 2 with a variance of 1/4, give a mean of 1.6 and a variance of 1/5.
    draws, weights = weighted_draws(lambda draws: -2 * (draws[:, 0] - 2) ** 2, 6, QUIET)
    assert weights @ draws[:, 0] == pytest.approx(1.6, abs=0.1)
    assert weights @ (draws[:, 0] - 1.6) ** 2 == pytest.approx(0.2, abs=0.06)
    assert weights @ draws[:, 1] ** 2 == pytest.approx(1, abs=0.3)


def test_a_mixtures_quantiles_chances_and_mean_are_those_of_draws_from_it(random):
    powers = [Power(0, 0.5), Power(0.25, 0.1), Power(0.5), Power()]
    models = [Model(power, Variogram("matern", 1), power.forward(np.array(3.0)).item(), 1) for power in powers]
    means = random.normal(0, 0.3, (4, 6))
    spreads = random.uniform(0.2, 0.8, (4, 6)) * np.array([[1], [0.5], [1], [4]])
    mixture = Mixture(models, means, spreads, 0.0, NearLimits.none())
    normal = stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)[:, None]
    draws = np.vstack([np.maximum(m.restored(a + b * normal), 0) for m, a, b in zip(models, means, spreads)])

    for share in (0.02, 0.3, 0.5, 0.95):
        assert mixture.quantile(share) == pytest.approx(np.quantile(draws, share, axis=0), rel=0.005, abs=0.005)
    assert mixture.exceeding(4) == pytest.approx((draws > 4).mean(axis=0), abs=1e-4)
    assert mixture.mean(np.inf) == pytest.approx(draws.mean(axis=0), rel=0.02)


@pytest.mark.parametrize("shape", [(150, 201), (3, 90), (1, 1), (64, 65)])
def test_a_lattice_gives_cones_and_creases_at_a_fraction_of_the_pixels(shape):
    grid = core.Grid(0, 150, 1, 1, shape[1], shape[0])
    asked = []

    def function(x, y):
        asked.append(len(x))
        return np.array([np.hypot(x - 40.2, y - 120.7) + 9 * np.sin(x / 30), np.maximum(x + y / 3 - 80, 0)])

    found = read_on(grid, function, 8, (np.array([40.2]), np.array([120.7])), 0.005)
    assert sum(asked) < 0.25 * 150 * 201
    assert found.reshape(2, -1) == pytest.approx(function(*grid.centres()), abs=0.03)
    assert found[1].min() >= 0


def test_on_fine_pixels_the_uncertainty_is_worked_out_at_few_and_is_close_at_all(random, monkeypatch):
    x, y, z = survey(random, 40)
    result = core.grid(x, y, z + 5, pixel_size=0.25, method=core.Kriging(transform="none"), validate=False)
    forecast = result.kriged.forecast
    asked = []
    monkeypatch.setattr(result.kriged, "forecast", lambda x, y: asked.append(len(x)) or forecast(x, y))
    found = result.uncertainty().ravel()
    assert sum(asked) < 0.2 * found.size
    east, north = result.grid.centres()
    assert found[::37] == pytest.approx(forecast(east[::37], north[::37]).standard_error(), rel=0.02)


def test_a_layer_of_a_lattice_depends_on_neither_its_window_nor_the_other_layers():
    grid = core.Grid(0, 300, 1, 1, 70, 300)
    sharp = (np.array([40.2]), np.array([47.0]))

    def function(x, y):
        return np.array([np.abs(np.sin(x / 21) + np.cos(y / 9)), np.sin(x * y / 500)])

    whole = read_on(grid, function, 4, sharp, 0.01)
    [alone] = read_on(grid.window(256, 0, 44, 70), lambda x, y: function(x, y)[:1], 4, sharp, 0.01)
    assert np.array_equal(alone, whole[0, 256:])


@pytest.mark.parametrize("shape", CORRELATIONS)
@pytest.mark.parametrize("length", [3, 40, 3000])
def test_free_fields_have_their_variogram_at_every_scale(random, shape, length):
    variogram = Variogram(shape, length)
    lags = np.array([0, 1, 4, 15, 90])
    free = FreeFields(variogram, 0.25, 140, 4000, random)
    fields = free.at(np.column_stack([0.6 * lags, 0.8 * lags]))
    found = np.mean((fields[1:] - fields[0]) ** 2, axis=1) / 2 + free.left_over
    assert found == pytest.approx(1 - variogram.covariance(lags[1:] * 1.0), rel=0.2)


def test_patches_give_the_map_of_one_system_with_no_seams(random, monkeypatch):
    x, y, z = survey(random, 900)
    method = core.Kriging("matern", ratio=1, **FIXED)
    along = np.linspace(-5, 105, 3000)
    whole = method.fit(core.Samples(x, y, z)).at(along, along * 0.9)
    monkeypatch.setattr("drumhead.core.kriging.method._MOST_WHOLE_IF_PLAIN", 100)
    patched = method.fit(core.Samples(x, y, z)).at(along, along * 0.9)
    assert 0 < np.std(patched - whole) < 0.02 * z.std()
    assert np.abs(np.diff(patched, 2)).max() < 1.5 * np.abs(np.diff(whole, 2)).max()


def test_far_from_the_stations_all_patches_return_to_one_level(random):
    x, y = random.uniform(0, 100, (2, 600))
    method = core.Kriging("exponential", range=5, ratio=1)
    surface = method.fit(core.Samples(x, y / 5, np.sin(x / 10) + random.normal(0, 0.3, 600)))
    assert np.ptp(surface.at(np.linspace(0, 100, 200), 60)) < 1e-6
