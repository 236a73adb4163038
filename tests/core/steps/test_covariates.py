"""Rasters that help to predict the value."""

import pickle
import shlex

import numpy as np
import pytest
from layers import Raster, points, raster_file, reprojected, saved
from surfaces import Messages, differences

from drumhead import core
from drumhead.core import Automatic, Constraints, Covariate, Grid, Samples, WithCovariates, grid
from drumhead.core.runtime.errors import DrumheadWarning
from drumhead.core.steps.covariates import RemoveDrift
from drumhead.core.steps.covariates.bends import costs_of_bends

SQUARE = Grid.covering((0, 100, 0, 100), 1)
X, Y = np.meshgrid(SQUARE.x, SQUARE.y)


def height(x, y):
    """Synthetic relief that is too fine for the stations to see."""
    return 1000 + 300 * np.sin(x / 3) * np.cos(y / 4) + 5 * x


def temperature(x, y):
    return 25 - 0.0065 * height(x, y) + np.sin(x / 30) + y / 50


ELEVATION = Covariate.of("elevation", height(X, Y), SQUARE)


@pytest.fixture
def stations(random):
    x, y = random.uniform(1, 99, (2, 120))
    return Samples(x, y, temperature(x, y))


@pytest.mark.parametrize("name", ["Tension", "Rst", "GreenSpline", "GlobalSpline", "Curves"])
def test_every_method_finds_the_lapse_rate_and_the_detail_between_stations(stations, name):
    plain = getattr(core, name)()
    aided = grid(stations, extent=SQUARE, method=WithCovariates(plain, [ELEVATION]), validate=False)
    alone = grid(stations, extent=SQUARE, method=plain, validate=False)
    assert np.std(aided.values - temperature(X, Y)) < 0.15 * np.std(alone.values - temperature(X, Y))
    (effect,) = pickle.loads(pickle.dumps(aided)).effects
    assert effect.description.startswith("-0.006")
    assert effect.with_it < 0.1 * effect.without_it


def test_what_varies_with_position_is_not_put_down_to_a_covariate(stations):
    # Elevation rises to the east, and so do these values, which a plain regression would take for its effect.
    values = stations.replace(value=np.sin(stations.x / 60))
    z = WithCovariates(core.GlobalSpline(), [ELEVATION]).fit(values, SQUARE).on(SQUARE)
    assert np.std(z - np.sin(X / 60)) < 0.005


def test_classes_get_offsets_and_useless_rasters_are_dropped(stations, random):
    rock = (X // 7 + Y // 9) % 3
    own = rock.ravel()[SQUARE.cell_of(stations.x, stations.y)].astype(int)
    offsets = np.array([0, 4, -3])
    noise = Covariate.of("noise", random.random(SQUARE.shape), SQUARE)
    method = Automatic(covariates=[noise, ELEVATION], classes=[Covariate.of("rock", rock, SQUARE)])
    result = grid(stations.replace(value=stations.value + offsets[own]), extent=SQUARE, method=method)
    assert [effect.name for effect in result.effects] == ["elevation", "rock"]
    assert "'noise'" in result.choice.reason
    assert np.std(result.values - temperature(X, Y) - offsets[rock.astype(int)]) < 0.1


def test_a_covariate_is_not_followed_far_beyond_what_the_samples_saw(stations):
    peak = height(X, Y)
    peak[0, 0] = 1e5
    z = WithCovariates(core.GlobalSpline(), [Covariate.of("peak", peak, SQUARE)]).fit(stations, SQUARE).on(SQUARE)
    assert z[0, 0] > stations.value.min() - 0.5 * np.ptp(stations.value)


def test_slopes_and_limits_include_the_covariate(stations):
    bowl = Covariate.of("bowl", X**2 + X * Y, SQUARE)
    surface = WithCovariates(core.GlobalSpline(), [bowl]).fit(
        stations.replace(value=stations.x**2 + stations.x * stations.y), SQUARE
    )
    at = np.array([20.5, 70.5]), np.array([30.5, 80.5])
    np.testing.assert_allclose(surface.derivatives_at(*at)[1:], differences(surface, *at, 1), atol=0.01)
    z = (
        WithCovariates(core.Tension(), [ELEVATION])
        .fit(stations, SQUARE, Constraints(upper=19), Messages().progress)
        .on(SQUARE)
    )
    assert z.max() == pytest.approx(19)


@pytest.mark.slow
def test_validation_fits_the_effects_again_in_each_fold(random):
    x, y = random.uniform(0, 100, (2, 40))
    useless = [Covariate.of(str(k), random.random(SQUARE.shape), SQUARE) for k in range(20)]
    value = random.normal(size=40)
    result = grid(x, y, value, extent=SQUARE, method=WithCovariates(core.GlobalSpline(smoothing=1e3), useless))
    assert result.misfit.rms < 0.9 * value.std() < result.rmse


def test_a_raster_in_another_crs_is_read_in_blocks_and_its_gaps_are_named(run, stations, tmp_path, monkeypatch):
    monkeypatch.setattr("drumhead.algorithms.reading.raster._BLOCK", 50)
    (west, north) = np.ravel(reprojected([499_990], [5_000_110], "EPSG:32632", "EPSG:4326"))
    step = 6e-6
    lon, lat = np.meshgrid(west + step * (np.arange(270) + 0.5), north - step * (np.arange(190) + 0.5))
    x, y = np.subtract(reprojected(lon, lat, "EPSG:4326", "EPSG:32632"), [[[5e5]], [[5e6]]])
    dem = raster_file(tmp_path / "dem.tif", np.where(x > 90, np.nan, height(x, y)), west, north, step, "EPSG:4326")
    source = points(stations.x + 5e5, stations.y + 5e6, t=stations.value)
    result = run("rst", source, FIELD="t", PIXEL_SIZE=1, COVARIATES=[dem], REPORT=str(tmp_path / "r.html"))
    raster = result.raster()
    missed = np.count_nonzero(stations.x > 90)
    assert f"'dem' has no value at {missed} of 120 samples" in result.warnings
    assert result["POINTS_USED"] == 120 - missed
    assert np.isnan(raster.z[raster.x > 5e5 + 91]).all()
    assert np.isfinite(raster.z[raster.x < 5e5 + 89]).all()
    assert np.nanstd(raster.z - temperature(raster.x - 5e5, raster.y - 5e6)) < 0.1
    assert "a unit below" in (tmp_path / "r.html").read_text("utf-8")


def test_rasters_that_cannot_serve_are_refused(run, stations, tmp_path):
    source = points(stations.x, stations.y, t=stations.value)
    far = raster_file(tmp_path / f"{5000}.tif", height(X, Y), 5000, 100, 1)
    dem = raster_file(tmp_path / f"{0}.tif", height(X, Y), 0, 100, 1)
    assert "Check its position" in run.refusal("autogrid", source, FIELD="t", COVARIATES=[far])
    assert "not a raster" in run.refusal("tension", source, FIELD="t", COVARIATES=[dem, str(tmp_path / "no.tif")])
    assert "give it in COVARIATES" in run.refusal("tension", source, FIELD="t", CLASSES=[dem])
    assert "input" in run.refusal("tension", source, FIELD="t", COVARIATES=[dem], OUTPUT=dem)


def test_the_command_names_only_the_rasters_that_were_kept(qgis_process, run, stations, random, tmp_path):
    dem = raster_file(tmp_path / "the dem.tif", height(X, Y), 0, 100, 1)
    noise = raster_file(tmp_path / "noise.tif", random.random(X.shape), 0, 100, 1)
    source = saved(points(stations.x, stations.y, t=stations.value), tmp_path / "stations.gpkg")
    result = run("autogrid", source, FIELD="t", COVARIATES=[noise, dem], PIXEL_SIZE=2)
    words = shlex.split(result["COMMAND"])
    assert [word for word in words if word.startswith("COVARIATES")] == [f"COVARIATES={dem}"]
    assert qgis_process.call(*words[1:-1], f"OUTPUT={tmp_path / 'again.tif'}").returncode == 0
    np.testing.assert_allclose(Raster(tmp_path / "again.tif").z, result.z, atol=1e-5)


def test_what_is_explained_follows_the_slope_far_beyond_what_the_samples_saw(stations):
    peak = height(X, Y)
    peak[0, 0] = 4000
    peak[:2, 1:4] = np.nan
    step = RemoveDrift([Covariate.of("peak", peak, SQUARE)])
    level = np.mean(stations.value - step.explained(stations, stations))
    summit, gap = level + step.explained(stations, Samples(X[0, [0, 2]], Y[0, [0, 2]], np.zeros(2)))
    assert summit == pytest.approx(25 - 0.0065 * 4000 + 1, abs=0.5)
    assert np.isnan(gap)


def bend_of(samples):
    (term,) = RemoveDrift([ELEVATION]).regression(samples, Messages().progress).terms
    return term.bend


def heights_at(samples):
    return ELEVATION.read(samples.x, samples.y, False)


@pytest.mark.parametrize("top", [1000, 1500])
def test_the_bend_is_found_at_the_top_of_an_inversion(stations, random, top):
    inverted = stations.value - 0.02 * np.maximum(top - heights_at(stations), 0)
    assert bend_of(stations.replace(value=inverted + random.normal(0, 0.1, 120))) == pytest.approx(top, abs=20)


@pytest.mark.parametrize("blunder", [0, 5])
def test_neither_noise_nor_a_blunder_at_the_top_moves_the_bend(stations, random, blunder):
    heights = heights_at(stations)
    value = stations.value + random.normal(0, 0.3, 120) + blunder * (heights == heights.max())
    assert bend_of(stations.replace(value=value)) == np.median(heights)


def test_the_cost_of_each_bend_is_that_of_its_own_whole_model(random):
    table = random.normal(size=(30, 6))
    gram = table.T @ table
    costs = costs_of_bends(gram[None], [np.array([[0, 0.5]])], [2], fixed=2, freedom=29)
    for bend in range(3):
        design = table[:, [0, 1, 2 + bend]]
        normal = design.T @ design + np.diag([0, 0.5, 0.5])
        residual = table[:, -1] @ (table[:, -1] - design @ np.linalg.solve(normal, design.T @ table[:, -1]))
        assert costs[0, 0, bend] == pytest.approx(np.log(np.linalg.det(normal)) + 29 * np.log(residual))


def from_the_lowlands(stations, wrap=lambda method: method):
    """The result from the stations below 1,100 m, and the greatest height that they saw."""
    low = stations[heights_at(stations) < 1100]
    method = wrap(WithCovariates(core.GlobalSpline(), [ELEVATION]))
    return grid(low, extent=SQUARE, method=method), heights_at(low).max()


@pytest.mark.parametrize("wrap", [lambda method: method, core.Logarithmic, core.NeverNegative])
def test_the_uncertainty_is_the_size_of_the_error_far_above_the_stations(stations, wrap):
    result, _ = from_the_lowlands(stations, wrap)
    ratio = np.abs(result.values - temperature(X, Y)) / result.uncertainty()
    assert np.quantile(ratio[height(X, Y) > 1500], 0.9) < 1.645
    assert np.median(ratio[height(X, Y) > 1500]) > 0.4


def test_there_is_no_extrapolation_error_within_the_range_that_the_samples_saw(stations):
    result, highest = from_the_lowlands(stations)
    error = result.surface.extrapolation_error(X.ravel(), Y.ravel()).reshape(X.shape)
    assert not error[(height(X, Y) > 1000) & (height(X, Y) < highest)].any()
    assert error[height(X, Y) > highest + 1].all()


def test_a_class_that_no_sample_has_is_as_doubtful_as_the_others_differ(stations):
    rock = (X // 7 + Y // 9) % 2
    rock[0, 0] = 7
    classes = Covariate.of("rock", rock, SQUARE)
    value = 6 * classes.read(stations.x, stations.y, True) + stations.x / 100
    surface = WithCovariates(core.GlobalSpline(), classes=[classes]).fit(stations.replace(value=value), SQUARE)
    np.testing.assert_allclose(surface.extrapolation_error(X[0, :2], Y[0, :2]), [3, 0], atol=0.1)


def test_the_share_beyond_a_covariate_counts_only_positions_with_a_value(stations):
    result, highest = from_the_lowlands(stations)
    lowest = heights_at(stations).min()
    ((name, share, least, most),) = result.shares_beyond_covariates(np.append(X, X + 500), np.append(Y, Y))
    assert name == "elevation"
    assert (least, most) == (lowest, highest)
    assert share == pytest.approx(np.mean(np.abs(height(X, Y) - (least + most) / 2) > 0.75 * (most - least)))


def test_stations_on_the_shore_of_an_undeclared_sea_take_the_height_of_the_land(stations):
    with pytest.warns(DrumheadWarning, match="'coast' holds -32768"):
        coast = Covariate.of("coast", np.where(X < 10, -32768, height(X, Y)), SQUARE)
    inland = stations[stations.x > 11]
    shore_y = np.array([20.5, 50.5])
    shore = np.column_stack([[9.3, 10.1], shore_y, temperature(10.5, shore_y)])
    rows = np.vstack([np.column_stack([inland.x, inland.y, inland.value]), shore])
    result = grid(*rows.T, extent=SQUARE, method=WithCovariates(core.GlobalSpline(), [coast]), validate=False)
    assert len(result.misfit.samples) == len(rows)
    assert np.isnan(result.values[X < 10]).all()
    assert np.std((result.values - temperature(X, Y))[X > 10]) < 0.05
