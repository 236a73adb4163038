"""What kriging infers from synthetic fields whose truth is known, and how often its intervals hold."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from surfaces import Messages, differences

from drumhead import core
from drumhead.core.kriging.checks import share_held, variograms_of
from drumhead.core.kriging.words import Summary

GRID = core.Grid(0, 100, 5, 5, 20, 20)


def gaussian_field(random, x, y, length=50, nugget=0.0, ratio=1):
    """Exponential, with a sill of 1, and `ratio` times as long from south-west to north-east as across."""
    places = np.column_stack([x + y, ratio * (x - y)]) / 2**0.5
    covariance = (1 - nugget) * np.exp(-3 * cdist(places, places) / length) + (nugget + 1e-9) * np.eye(len(x))
    return np.linalg.cholesky(covariance) @ random.normal(size=len(x))


def stations_and_truth(random, count, **options):
    x, y = random.uniform(0, 100, (2, count))
    east, north = GRID.centres()
    field = gaussian_field(random, np.append(x, east), np.append(y, north), **options)
    return x, y, field[:count], field[count:].reshape(GRID.shape)


def kriged(x, y, value, **options):
    return core.grid(x, y, value, method=core.Kriging(**options), extent=GRID, validate=False)


def test_it_finds_the_logarithm_and_the_anisotropy_of_a_field(random):
    x, y, z, _ = stations_and_truth(random, 180, length=150, ratio=5)
    summary = Summary.of(kriged(x, y, np.exp(z)).kriged.inference.models)
    assert summary.transform == "log"
    assert summary.angle == pytest.approx(45, abs=12)
    assert summary.ratio > 2.5


def test_a_long_survey_of_long_features_is_mapped_as_if_it_were_square(random):
    x, y, z, _ = stations_and_truth(random, 120, length=80)
    square = core.Kriging().fit(core.Samples(x, y, z))
    strip = core.Kriging().fit(
        core.Samples(30 * x, y, z), core.Grid(0, 100, 10, 10, 300, 10), progress=Messages().progress
    )
    assert Summary.of(strip.inference.models).ratio == pytest.approx(30, rel=0.5)
    assert np.std(strip.leave_one_out(30 * x, y) - z) < 1.05 * np.std(square.leave_one_out(x, y) - z)


def test_whatever_is_given_is_held_fixed(random):
    x, y, z, _ = stations_and_truth(random, 30)
    models = kriged(x, y, np.exp(z), range=33, angle=10, transform="root").kriged.inference.models
    assert {(each.variogram.range, each.variogram.angle, each.power.exponent) for each in models} == {(33, 10, 0.5)}
    assert len({each.variogram.nugget for each in models}) > 5


def test_nine_truths_and_nine_areas_in_ten_lie_in_their_intervals(random):
    inside = []
    areas_inside = []
    for number in range(12):
        x, y, z, truth = stations_and_truth(random, 40, nugget=0.1 * (number % 3))
        skew = np.exp if number % 2 else np.positive
        result = kriged(x, y, skew(z))
        low, high = result.interval(0.9)
        inside.append(np.mean((low <= skew(truth)) & (skew(truth) <= high)))
        area = result.area_above(skew(0.4), 0.9)
        areas_inside.append(area.low <= 25 * np.count_nonzero(truth > 0.4) <= area.high)
        assert area.high - area.low < 3500
    assert np.mean(inside) == pytest.approx(0.9, abs=0.04)
    assert sum(areas_inside) >= 9


def test_simulations_have_the_conditional_covariance_and_repeat_with_their_seed(random):
    x, y, z, _ = stations_and_truth(random, 15)
    result = kriged(x, y, z, variogram="spherical", range=60, nugget=0.1, sill=2, angle=90, ratio=2, transform="none")
    maps = np.array(list(result.simulations(3000, seed=4))).reshape(3000, -1)

    def covariance(one, other):
        lag = np.minimum(cdist(one * [1, 2], other * [1, 2]) / 60, 1)
        return 1.8 * (1 - 1.5 * lag + 0.5 * lag**3) + 0.2 * (lag == 0) + 1e5

    stations = np.column_stack([x, y])
    pixels = np.column_stack(GRID.centres())
    across = covariance(stations, pixels)
    expected = covariance(pixels, pixels) - across.T @ np.linalg.solve(covariance(stations, stations), across)
    assert maps.mean(axis=0) == pytest.approx(result.values.ravel(), abs=0.12)
    assert np.std(np.cov(maps.T) - expected) < 0.05
    assert maps.var(axis=0).mean() == pytest.approx(expected.diagonal().mean(), rel=0.04)
    assert np.array_equal(list(result.simulations(2, seed=4)), list(result.simulations(2, seed=4)))
    assert not np.allclose(list(result.simulations(2, seed=4)), list(result.simulations(2, seed=5)))


@pytest.mark.parametrize("ellipsoid", [None, core.WGS84])
def test_a_large_simulation_is_as_rough_as_its_variogram_and_meets_its_data(random, ellipsoid):
    x, y, z, _ = stations_and_truth(random, 25)
    metres = 1 if ellipsoid is None else 111_000
    method = core.Kriging("exponential", 50, 0, 1, ratio=1, transform="none")
    x, y = np.floor([x, y]) + 0.5
    grid = core.Grid(0, 100 / metres, 1 / metres, 1 / metres, 100, 100)
    result = core.grid(x / metres, y / metres, z, ellipsoid=ellipsoid, method=method, extent=grid, validate=False)
    [values] = result.simulations(1)
    assert np.mean(np.diff(values) ** 2) / 2 == pytest.approx(1 - np.exp(-3 / 50), rel=0.3)
    assert np.std(values.flat[grid.cell_of(x / metres, y / metres)] - z) < 0.2


def test_dry_gauges_stay_dry_and_a_lone_shower_shows(random):
    x, y = random.uniform(0, 100, (2, 50))
    rain = np.zeros(50)
    rain[[3, 30]] = 12, 2.5
    result = core.grid(x, y, rain, pixel_size=2, progress=Messages().progress)
    assert result.surface.at(x, y) == pytest.approx(rain, abs=1e-3)
    assert result.values.min() >= 0
    assert np.median(result.values) < 0.5


def test_limits_hold_on_the_map_in_its_intervals_and_in_its_simulations(random):
    x, y = np.array(GRID.centres())[:, random.permutation(400)[:40]]
    depth = 8 + 4 * gaussian_field(random, x, y, nugget=0.3)
    is_short = (depth > 9) & (np.arange(40) % 4 > 0)
    is_shallow = depth < 5
    written = np.where(is_short, ">9", np.where(is_shallow, "<5", depth.astype(str)))
    result = kriged(x, y, written)
    pixel = GRID.cell_of(x, y)
    for values in (result.values, *result.interval(0.98), *result.simulations(5)):
        assert values.flat[pixel[is_short]].min() >= 9 - 1e-6
        assert values.flat[pixel[is_shallow]].max() <= 5 + 1e-6
    assert result.values.flat[pixel[is_short]].mean() > 10
    assert result.probability_above(8.9).flat[pixel[is_short]] == pytest.approx(1)


def test_a_detection_factor_that_is_given_is_obeyed(random):
    x, y = random.uniform(0, 100, (2, 30))
    written = np.where(x < 50, "<2", np.exp(x / 12).astype(str))
    as_inequalities = core.grid(x, y, written, extent=GRID)
    as_numbers = core.grid(x, y, written, extent=GRID, detection_factor=1)
    assert as_inequalities.surface.at(x, y)[x < 50].max() < 1.9
    assert as_numbers.surface.at(x, y)[x < 50] == pytest.approx(2, abs=1e-6)


def test_the_log_says_whether_the_map_is_the_mean_or_the_median(random):
    x, y, z, _ = stations_and_truth(random, 25)
    for value, words in ((np.exp(4 * z), "The map is the median"), (z, "The map is the mean")):
        said = Messages()
        core.Kriging().fit(core.Samples(x, y, value), progress=said.progress)
        assert words in said
    plume = np.exp(4 * z)
    assert kriged(x, y, plume, estimate="mean").values.mean() > 1.2 * kriged(x, y, plume).values.mean()


def test_an_exact_map_passes_through_noisy_data(random):
    x, y, z, _ = stations_and_truth(random, 40, nugget=0.6)
    assert kriged(x, y, z, exact=True).misfit.largest < 1e-5
    assert kriged(x, y, z).misfit.rms > 0.1


def test_order_units_and_mirroring_do_not_change_the_map(random):
    x, y, z, _ = stations_and_truth(random, 40, ratio=3)
    value = np.exp(z)
    plain = kriged(x, y, value).values
    assert kriged(x[::-1], y[::-1], 1e-9 * value[::-1]).values == pytest.approx(1e-9 * plain, rel=1e-5, abs=0)
    assert kriged(100 - x, y, value).values[:, ::-1] == pytest.approx(plain, rel=1e-5)


def test_a_chosen_method_infers_again_for_other_data(random):
    x, y, z, _ = stations_and_truth(random, 30)
    chosen = core.grid(x, y, z, extent=GRID).method
    again = core.grid(x, y, 1000 * z, extent=GRID, method=chosen)
    assert np.mean(again.uncertainty()) > 100


def test_covariates_and_classes_are_terms_of_the_drift(random):
    x, y, z, truth = stations_and_truth(random, 60)
    height = core.Covariate.of("height", random.uniform(0, 1000, GRID.shape), GRID)
    rock = core.Covariate.of("rock", random.integers(0, 3, GRID.shape), GRID)

    def drift(x, y):
        return -0.03 * height.read(x, y, False) + 5 * (rock.read(x, y, True) == 1)

    result = kriged(x, y, z + drift(x, y), covariates=[height], classes=[rock])
    error = result.values - truth - drift(*GRID.centres()).reshape(GRID.shape)
    assert np.std(error) < 1
    assert np.mean(np.abs(error) < 1.645 * result.uncertainty()) > 0.8
    assert [effect.name for effect in result.effects] == ["height", "rock"]


def test_slopes_are_those_of_the_map_which_can_be_pickled(random):
    x, y = random.uniform(0, 100, (2, 40))
    surface = core.Kriging("smooth-matern").fit(core.Samples(x, y, np.exp(np.sin(x / 20) + y / 60)))
    east, north = random.uniform(20, 80, (2, 20))
    expected = differences(pickle.loads(pickle.dumps(surface)), east, north, 0.3)
    assert np.array(surface.derivatives_at(east, north))[1:] == pytest.approx(expected, abs=2e-4)


def test_the_checks_show_a_variogram_in_its_band_and_intervals_that_held(random):
    x, y, z, _ = stations_and_truth(random, 150, length=25, nugget=0.2)
    surface = kriged(x, y, 10 * z).kriged
    variograms = variograms_of(surface)
    assert variograms.empirical == pytest.approx((variograms.low + variograms.high) / 2, rel=0.35)
    assert share_held(surface, 0.8) == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_handful_of_stations_give_a_map_near_their_values(random, count):
    x, y = random.uniform(0, 100, (2, count))
    value = np.array([12.0, 15, 11, 19, 14])[:count]
    result = kriged(x, y, value)
    assert result.values.min() > 5
    assert result.values.max() < 25
    assert result.uncertainty().mean() > 1


@pytest.mark.parametrize("value", [0.0, -3.0, 7e8])
def test_constant_values_give_that_value_with_no_doubt(random, value):
    x, y = random.uniform(0, 100, (2, 12))
    result = kriged(x, y, np.full(12, value))
    assert result.values == pytest.approx(value)
    assert result.uncertainty() == pytest.approx(0)
    assert result.area_above(value - 1) == pytest.approx((1e4, 1e4, 1e4))


def test_stations_along_one_line_give_a_map_that_is_level_across_it_and_unsure_away_from_it():
    along = np.linspace(0, 100, 21)
    result = kriged(along, np.full(21, 52.5), np.sin(along / 15))
    assert result.values == pytest.approx(np.tile(np.sin(GRID.x / 15), (20, 1)), abs=0.03)
    assert result.uncertainty()[0].mean() > 0.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nugget": 1}, "share of the total sill"),
        ({"nugget": 0.1, "exact": True}, "Leave out NUGGET"),
        ({"sill": 2}, "Choose a TRANSFORM"),
        ({"sill": -1, "transform": "none"}, "variance above 0"),
        ({"ratio": 0.5}, "1 or more"),
        ({"range": 0}, "distance above 0"),
        ({"variogram": "cubic"}, "Choose from"),
        ({"transform": "log"}, "never negative"),
    ],
)
def test_options_that_cannot_be_are_refused_with_a_remedy(options, words):
    with pytest.raises(core.InputError, match=words):
        kriged([0, 50, 90], [0, 80, 10], [-1, 2, 3], **options)


def test_any_validated_result_has_quantiles_and_an_area_but_no_interval_for_it(random):
    x, y, z, _ = stations_and_truth(random, 60)
    result = core.grid(x, y, z, extent=GRID, method=core.Tension())
    quantiles = result.quantiles_at(*GRID.centres(), [0.5, 0.8413447])
    assert quantiles[:, 0] == pytest.approx(result.values.ravel(), abs=1e-6)
    assert np.diff(quantiles).ravel() == pytest.approx(result.uncertainty().ravel(), rel=1e-5)
    area = result.area_above(0)
    assert area.expected == pytest.approx(25 * result.probability_above(0).sum())
    assert np.isnan(area.low)
    with pytest.raises(core.InputError, match="Only kriging"):
        result.simulations(1)
    with pytest.raises(core.InputError, match="between 0 and 1"):
        result.interval(90)


def test_assays_along_transects_are_kriged_and_not_joined_by_flat_triangles(random):
    x, y = np.mgrid[0:100:24, 0:100:3.5].reshape(2, -1)
    assays = np.exp(3 * gaussian_field(random, x, y))
    result = core.grid(x, y, assays, line=x, extent=GRID, progress=Messages().progress)
    assert result.validation.layout.kind == "tracks"
    assert result.kriged.reading.is_median
