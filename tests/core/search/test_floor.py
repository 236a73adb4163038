"""The automatic choice against a TIN, inverse distance and the mean, and what it warns of. All data are synthetic."""

import shlex

import numpy as np
import pytest
from layers import Raster, layer, points, saved
from scipy.interpolate import griddata
from surfaces import Messages, franke, rough_ground

from drumhead.core import (
    Automatic,
    Bearings,
    BreakLines,
    Constraints,
    Covariate,
    Grid,
    Lines,
    Samples,
    Simple,
    Survey,
    Tension,
    TooLargeError,
    grid,
    validate,
)
from drumhead.core.data.hull import Hull

SQUARE = Grid.covering((0, 100, 0, 100), 1)
X, Y = SQUARE.centres()


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


@pytest.fixture
def stations(random):
    x, y = random.uniform(0, 100, (2, 80))
    return Samples(x, y, 50 * franke(x / 100, y / 100))


def test_a_tin_is_scipys_within_the_hull_and_within_the_datas_range_beyond(stations):
    found = Simple("tin").fit(stations, SQUARE).on(SQUARE).ravel()
    expected = griddata((stations.x, stations.y), stations.value, (X, Y))
    is_inside = ~np.isnan(expected)
    np.testing.assert_allclose(found[is_inside], expected[is_inside], atol=1e-9)
    assert stations.value.min() <= found.min()
    assert found.max() <= stations.value.max()


def test_a_tin_of_a_plane_has_its_slope(stations):
    found = Simple("tin").fit(stations.replace(value=2 * stations.x - stations.y), SQUARE).derivatives_at(50, 50)
    np.testing.assert_allclose(found, [50, 2, -1, 0, 0, 0], atol=1e-9)


def test_inverse_distance_among_a_few_samples_is_shepards(stations):
    few = stations[:9]
    weight = 1 / ((X[:, None] - few.x) ** 2 + (Y[:, None] - few.y) ** 2)
    found = Simple("inverse-distance").fit(few, SQUARE).on(SQUARE).ravel()
    np.testing.assert_allclose(found, weight @ few.value / weight.sum(axis=1))


def test_a_tin_along_one_line_joins_its_samples():
    assert Simple("tin").fit(Samples([0, 30, 10], [0, 30, 10], [0, 9, 5]), SQUARE).at(20, 20) == pytest.approx(7)


def test_the_simple_methods_are_always_scored_on_the_same_trials(stations):
    choice = grid(stations, validate=False).choice
    simple = {each.options["kind"]: each for each in choice.candidates if each.method == "simple"}
    assert set(simple) == {"tin", "inverse-distance", "mean"}
    assert {len(each.squares) for each in simple.values()} == {len(choice.best.squares)}
    assert choice.best.rmse < simple["tin"].rmse < simple["mean"].rmse


OFFSETS = np.array([-15, -7, -4, -2.5, -1, 0, 1, 2.5, 4, 6, 9, 15])
PROFILE = np.array([0, 0, 0, -0.7, -1.5, -1.6, -1.5, -0.7, 0, 0.8, 0, 0])


def ditch(along, across):
    """Positions and heights in a ditch that follows a bend with a radius of 500."""
    angle = along / 500
    height = 50 - along / 400 + np.interp(across, OFFSETS, PROFILE)
    return (500 + across) * np.sin(angle), (500 + across) * np.cos(angle), height


@pytest.mark.parametrize("sections", [10, 30])
def test_a_ditch_is_carried_from_one_cross_section_to_the_next(random, sections):
    along = np.repeat(25.0 * np.arange(sections), len(OFFSETS))
    order = random.permutation(len(along))
    x, y, z = ditch(along[order], np.tile(OFFSETS, sections)[order])
    result = grid(x, y, z, progress=Messages().progress)
    east, north, truth = ditch(random.uniform(0, along.max(), 500), random.uniform(-10, 10, 500))
    assert rms(result.surface.at(east, north) - truth) < 0.1
    assert result.misfit.largest < 0.01


@pytest.mark.slow
def test_a_void_in_smooth_ground_gets_no_dome(random):
    ground = 0.5 * Y + 30 * np.sin(X / 40) * np.cos(Y / 50) + 0.1 * rough_ground(random)(X, Y)
    is_void = np.hypot(X - 60, Y - 30) < 14
    result = grid(X[~is_void], Y[~is_void], ground[~is_void], extent=SQUARE, validate=False)
    tin = griddata((X[~is_void], Y[~is_void]), ground[~is_void], (X[is_void], Y[is_void]))
    assert rms(result.values.ravel()[is_void] - ground[is_void]) < rms(tin - ground[is_void])


def test_noise_gets_warnings_that_the_map_is_no_better_than_the_mean_and_misses_its_data(stations, random):
    messages = Messages()
    grid(stations.replace(value=random.normal(size=80)), progress=messages.progress)
    assert "no better than the mean" in messages
    assert "misses its own data" in messages


def test_an_ordinary_job_gets_no_warning(stations):
    messages = Messages()
    grid(stations, progress=messages.progress)
    assert messages.warnings == []


def test_a_map_that_is_mostly_beyond_the_data_gets_a_warning_unless_it_is_clipped(run, stations):
    source = points(stations.x, stations.y, z=stations.value)
    wide = {"FIELD": "z", "EXTENT": "-100,200,-100,200", "PIXEL_SIZE": 3}
    assert run("autogrid", source, **wide).warned("far beyond the data")
    assert not run("autogrid", source, CLIP_TO_HULL=True, **wide).warned("far beyond the data")


@pytest.mark.parametrize("tool", ["autogrid", "dem", "tension", "simple"])
def test_clipping_leaves_the_pixels_of_the_hull(run, stations, tool):
    source = points(stations.x, stations.y, z=stations.value)
    raster = run(tool, source, FIELD="z", EXTENT="0,100,0,100", PIXEL_SIZE=1, CLIP_TO_HULL=True).raster()
    depth = Hull.of(np.column_stack([stations.x, stations.y])).depth(np.column_stack([X, Y]))
    is_clear = np.abs(depth) > 0.01
    np.testing.assert_array_equal(np.isnan(raster.z).ravel()[is_clear], depth[is_clear] < 0)


def test_exact_keeps_a_pumped_well_and_its_command_leaves_out_only_the_codes(run, qgis_process, random, tmp_path):
    x, y = random.uniform(0, 100, (2, 40))
    head = 50 - x / 100 + random.normal(0, 0.03, 40)
    head[0] -= 40
    head[1] = -9999
    source = saved(points(x, y, head=head), tmp_path / "wells.gpkg")
    assert run("autogrid", source, FIELD="head")["OUTLIER_COUNT"] == 2

    exact = run("autogrid", source, FIELD="head", EXACT=True)
    assert exact["OUTLIER_COUNT"] == 1
    assert exact["MAX_MISFIT"] < 1e-4
    again = tmp_path / "again.tif"
    qgis_process.call(*shlex.split(exact["COMMAND"])[1:-1], f"OUTPUT={again}").check_returncode()
    np.testing.assert_allclose(Raster(again).z, exact.raster().z, atol=1e-4)


def test_exact_passes_through_noisy_tracks(random):
    x = np.tile(np.linspace(0, 100, 80), 8)
    y = np.repeat(np.linspace(0, 100, 8), 80) + 3 * np.sin(x / 9)
    value = x / 10 + random.normal(0, 1, len(x))
    result = grid(x, y, value, line=np.arange(640) // 80, method=Automatic(exact=True), progress=Messages().progress)
    assert result.misfit.largest < 1e-3


def test_bearings_get_a_warning_and_with_the_switch_take_the_short_way(run, random):
    def wind(x, y):
        return (x - 50) * 0.8 + 15 * np.sin(y / 30)

    x, y = random.uniform(0, 100, (2, 50))
    source = points(x, y, d=wind(x, y) % 360)
    sheet = {"FIELD": "d", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 1}
    assert run("autogrid", source, **sheet).warned("BEARINGS")

    found = run("autogrid", source, BEARINGS=True, SLOPE=True, **sheet)
    bearings = found.raster().z.ravel()
    assert not found.warned("BEARINGS")
    assert bearings.min() >= 0
    assert rms((bearings - wind(X, Y) + 180) % 360 - 180) < 1.5
    assert found["VALIDATION_RMSE"] < 2
    assert found["MAX_MISFIT"] < 1
    gradient = np.hypot(0.8, 0.5 * np.cos(Y / 30))
    assert np.median(np.tan(np.radians(found.raster("SLOPE").z.ravel())) / gradient) == pytest.approx(1, abs=0.03)


def test_a_break_line_gives_autogrid_its_ridge(run, random):
    x, y = random.uniform(0, 100, (2, 150))
    ridge = layer("LineStringZ", ["LineStringZ(50.5 0 20,50.5 100 20)"])
    source = points(x, y, z=20 - 0.4 * np.abs(x - 50.5))
    heights = run("autogrid", source, FIELD="z", EXTENT="0,100,0,100", PIXEL_SIZE=1, BREAKLINES=ridge).raster().z
    assert np.abs(heights - (20 - 0.4 * np.abs(SQUARE.x - 50.5)))[10:90, 40:60].max() < 0.5


@pytest.mark.parametrize("name", ["Yld", "water_level"])
def test_values_that_reach_zero_and_never_pass_it_stay_at_or_above_it(run, random, name):
    x, y = random.uniform(0, 100, (2, 200))
    value = np.clip(40 * (np.hypot(x - 50, y - 50) - 8), 0, 150)
    assert np.nanmin(run("autogrid", points(x, y, **{name: value}), FIELD=name).raster().z) == 0


@pytest.mark.parametrize("method", [None, Simple()], ids=["automatic", "simple"])
def test_ten_billion_pixels_for_a_few_points_are_refused_at_once(stations, method):
    with pytest.raises(TooLargeError, match="pixel size"):
        grid(stations, pixel_size=0.001, method=method)


@pytest.mark.parametrize("drizzle", [0, 0.3])
def test_a_lone_shower_keeps_its_peak_and_the_dry_gauges_stay_dry(stations, drizzle):
    rain = np.where(np.arange(80) == 3, 38.0, drizzle * (np.arange(80) % 4 == 0))
    result = grid(stations.replace(value=rain), progress=Messages().progress)
    np.testing.assert_allclose(result.surface.at(stations.x, stations.y), rain, atol=0.01)


def test_a_dem_that_the_stations_see_too_little_of_is_kept_with_a_warning_and_an_uncertainty(random):
    def height(x, y):
        return 100 + 10 * np.sin(x / 7) * np.cos(y / 9) + 2000 * np.exp(-(((x - 50) / 8) ** 4))

    x, y = random.uniform(0, 100, (2, 120))
    is_low = np.abs(x - 50) > 15
    temperature = 10 - 0.0065 * height(x, y) + random.normal(0, 0.3, 120)
    dem = Covariate.of("dem", height(SQUARE.x, SQUARE.y[:, None]), SQUARE)
    messages = Messages()
    search = Automatic(covariates=[dem])
    result = grid(x[is_low], y[is_low], temperature[is_low], extent=SQUARE, method=search, progress=messages.progress)
    assert "% of the map 'dem' is far beyond" in messages
    on_the_ridge = result.uncertainty()[:, 50]
    assert on_the_ridge.min() > 10 * result.uncertainty()[:, 10].max()


def test_bearings_along_lines_pass_north_the_short_way():
    line = np.repeat(np.arange(6), 30)
    x = np.tile(np.linspace(0, 100, 30), 6)
    y = 20.0 * line
    survey = Survey.of_lines(Lines(Samples(x, y, (x - 50 + 9 * np.sin(y / 30)) % 360), line))
    result = grid(survey, pixel_size=5, method=Bearings(Automatic("none")))
    assert result.rmse < 2


def test_the_mean_in_tiles_is_that_of_the_whole_survey(stations):
    result = grid(stations, extent=SQUARE, method=Simple("mean"), tile_size=32, validate=False)
    np.testing.assert_allclose(result.values, stations.value.mean())


def test_a_plate_among_sparse_stations_is_validated_on_larger_cells_with_nearly_the_same_error(stations):
    ridge = Constraints(breaklines=BreakLines(None, Lines(Samples([50, 52], [0, 100], [0, 0]), [0, 0])))
    result = grid(stations, pixel_size=0.7, constraints=ridge)
    assert result.recipe.method.for_folds(result.surface).cell_size > 1
    on_the_pixels = Tension(**result.recipe.method.options())
    assert result.rmse == pytest.approx(validate(on_the_pixels, stations, result.grid, ridge).rmse, rel=0.1)
