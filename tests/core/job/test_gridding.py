"""The road from data to a validated surface, as a script takes it: methods, constraints, steps and results."""

import dataclasses
import inspect
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from layers import layer, line_text, points
from surfaces import Messages, franke

from drumhead import core
from drumhead.core import (
    WGS84,
    Automatic,
    BetweenContours,
    Constraints,
    Curves,
    DrumheadWarning,
    GlobalSpline,
    Gradients,
    GreenSpline,
    Grid,
    InputError,
    Lines,
    Logarithmic,
    Method,
    Progress,
    Rst,
    Samples,
    Survey,
    Tension,
    grid,
    validate,
)
from drumhead.core.validation.folds import Layout

SQUARE = Grid.covering((0, 100, 0, 100), 4)
PLAIN = [Tension(), Rst(), GreenSpline(), GlobalSpline(), Curves()]
FAULT = Lines(Samples([50, 51], [20, 80], [0, 0]), [0, 0])
SLOPE = Gradients(Samples([40], [40], [0.3]), np.array([90.0]))
CONSTRAINTS = {"lower": 20, "upper": 60, "barriers": FAULT, "gradients": SLOPE}


@pytest.fixture
def stations(random):
    x, y = random.uniform(0, 100, (2, 150))
    return Samples(x, y, 1 + 100 * franke(x / 100, y / 100))


def contours():
    turn = np.linspace(0, 2 * np.pi, 50)
    return [np.c_[50 + r * np.cos(turn), 50 + 0.8 * r * np.sin(turn), np.full(50, 60 - r)] for r in range(8, 50, 8)]


def survey_of(parts):
    return Survey.of_lines(Lines(Samples(*np.vstack(parts).T), np.repeat(range(len(parts)), list(map(len, parts)))))


@pytest.mark.parametrize(
    "kind", ["degrees", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("tracks", "stations", "contours"))]
)
def test_a_script_gets_exactly_what_autogrid_gives(run, random, few_draws, kind):
    x, y = random.uniform(0, 100, (2, 240))
    if kind == "tracks":
        x = np.tile(np.linspace(0, 100, 40), 6)
        y = np.repeat(np.linspace(0, 100, 6), 40) + y / 50
    else:
        # A narrow survey has fewer pixels, and kriging's curvature is slow.
        y = y / 4
    z = 100 * franke(x / 100, y / 100) + 900 * (np.arange(240) == 7)
    line = [f"L{k // 40}" for k in range(240)]
    outputs = {"DATA_TYPE": "Float64", **dict.fromkeys(("SLOPE", "ASPECT", "PROFILE_CURVATURE", "UNCERTAINTY"), True)}
    quiet = Messages().progress
    if kind == "contours":
        tool = run("autogrid", layer("LineStringZ", list(map(line_text, contours()))), **outputs)
        ours = grid(survey_of(contours()))
    elif kind == "degrees":
        tool = run("autogrid", points(179.5 + x / 100, 60 + y / 100, "EPSG:4326", z=z), FIELD="z", **outputs)
        ours = grid(179.5 + x / 100, 60 + y / 100, z, ellipsoid=WGS84, progress=quiet)
    else:
        tool = run("autogrid", points(x, y, z=z, n=line), FIELD="z", LINE_FIELD="n" * (kind == "tracks"), **outputs)
        ours = grid(x, y, z, line=line if kind == "tracks" else None, progress=quiet)
    assert (ours.rmse, f"drumhead:{ours.method.name}") == (tool["VALIDATION_RMSE"], tool["METHOD"])
    assert len(ours.outliers.samples) == tool["OUTLIER_COUNT"] == (kind != "contours")
    assert f"In full, that is {ours.method!r}." in tool.log.debugs
    np.testing.assert_allclose(tool.raster().x[0], ours.grid.x)
    mine = ours.values, ours.slope(), ours.aspect(), ours.curvature("profile"), ours.uncertainty()
    for name, values in zip(("OUTPUT", *list(outputs)[1:]), mine):
        np.testing.assert_allclose(values, tool.raster(name).z, atol=1e-6 * np.nanmax(np.abs(values)), err_msg=name)


def test_slope_and_curvature_are_a_domes(random):
    x, y = random.uniform(-50, 50, (2, 200))
    result = grid(x, y, -(x**2 + y**2) / 400, method=GlobalSpline(degree=2), pixel_size=10, validate=False)
    rise = np.hypot(result.grid.x, result.grid.y[:, None]) / 100
    np.testing.assert_allclose(result.slope(z_factor=2), np.degrees(np.arctan(rise)), atol=1e-6)
    np.testing.assert_allclose(result.curvature("tangential", 2), 0.01 / np.hypot(1, rise), rtol=1e-6)
    assert np.isnan(result.rmse)
    with pytest.raises(InputError, match="needs validation"):
        result.uncertainty()


def test_lists_with_blanks_and_masked_arrays_are_taken_and_the_blanks_counted(stations):
    x = stations.x.tolist()
    y = np.ma.masked_array(stations.y, np.arange(150) == 1)
    z = stations.value.tolist()
    x[0] = None
    z[2] = float("nan")
    with pytest.warns(DrumheadWarning, match="3 skipped"):
        np.testing.assert_array_equal(grid(x, y, z).values, grid(stations[3:]).values)


def test_pandas_columns_go_in_and_an_xarray_comes_out(stations):
    pandas = pytest.importorskip("pandas")
    _ = pytest.importorskip("xarray")
    frame = pandas.DataFrame({"x": stations.x, "y": stations.y, "z": stations.value, "n": "a"}, range(500, 650))
    frame = frame.convert_dtypes()
    frame.loc[500, "z"] = frame.loc[501:, "n"] = pandas.NA
    with pytest.warns(DrumheadWarning, match="1 skipped"):
        result = grid(frame.x, frame.y, frame.z, line=frame.n, extent=SQUARE)
    np.testing.assert_array_equal(result.values, grid(stations[1:], extent=SQUARE).values)
    assert float(result.to_xarray().sel(x=22, y=74)) == pytest.approx(result.surface.at(22, 74))


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        (([0, 1], [0, 1], [1]), {}, "value has 1"),
        (([0, 1], [0, 1], ["high", "low"]), {}, "No row has a number"),
        (([0, 1], [0, 1]), {}, "Give x, y and value"),
        (([], [], []), {}, "no samples"),
        ((Samples([0, 1], [0, 1], [1, 2]),), {"ellipsoid": WGS84}, "its own columns"),
        (([0, 1], [0, 1], [1, 2]), {"method": "tension"}, r"such as Tension\(\)"),
        (([0, 1], [0, 1], [1, 2]), {"pixel_size": 0}, "pixel size is 0"),
        (([0, 1], [0, 1], [1, 2]), {"pixel_size": 1, "extent": SQUARE}, "pixel size of its own"),
        (([0, 1], [0, 1], [1, 2]), {"extent": (1, 0, 0, 1)}, "no area"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(given, options, cause):
    with pytest.raises(InputError, match=cause):
        grid(*given, **options, progress=Messages().progress)


def test_standard_errors_the_extent_and_both_switches_act(stations):
    spoilt = stations.value + 900 * (np.arange(150) == 7)
    method = GlobalSpline(smoothing=0.01)
    at = (stations.x[7], stations.y[7])
    truth = stations.value[7]
    quiet = Messages().progress
    columns = (stations.x, stations.y, spoilt)
    options = {"method": method, "progress": quiet}
    assert grid(*columns, **options).surface.at(*at) > truth + 500
    assert abs(grid(*columns, **options, reject_outliers=True).surface.at(*at) - truth) < 10
    assert abs(grid(*columns, **options, sigma=np.where(spoilt > 500, 1e3, 1)).surface.at(*at) - truth) < 10
    assert not len(grid(*columns, reject_outliers=False, progress=quiet).outliers.samples)
    assert grid(stations, extent=(10, 30, 50, 90), pixel_size=5).grid == Grid(10, 90, 5, 5, 4, 8)


@pytest.mark.parametrize("method", [*PLAIN, Automatic("log"), BetweenContours(Logarithmic(Tension(0.5, margin=3)))])
def test_a_method_is_a_value(method):
    assert eval(repr(method)) == method == pickle.loads(pickle.dumps(method))
    assert len({method, eval(repr(method))}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.tension = 1


@pytest.mark.parametrize("method", PLAIN, ids=repr)
def test_a_methods_defaults_are_its_functions_and_its_tools(provider, method):
    function = inspect.signature(getattr(core, method.name).fit).parameters
    tool = provider.algorithm(method.name)
    for name, default in vars(method).items():
        if name == "footing":
            # It is no option: only tiles set it.
            continue
        assert name == "line_step" or function[name].default == default
        assert name == "projection" or tool.parameterDefinition(name.upper()).defaultValue() == default


@pytest.mark.parametrize(
    ("method", "constraints", "count"),
    [
        *((method, {}, 150) for method in PLAIN),
        (Logarithmic(Tension()), {"lower": 5, "barriers": FAULT}, 150),
        (GreenSpline(geometry="sphere"), {}, 150),
        (GreenSpline(svd_cutoff=1e-6), {"gradients": SLOPE}, 150),
        (GlobalSpline("sinc"), {}, 150),
        (GlobalSpline("spherical", 20, smoothing=0.1), {}, 3100),
        (None, {}, 150),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else str(value),
)
@pytest.mark.parametrize("ellipsoid", [None, WGS84], ids=["map", "degrees"])
def test_results_and_constraints_can_be_pickled_whatever_listens_to_them(random, method, constraints, count, ellipsoid):
    x, y = random.uniform(0, 80, (2, count))
    constraints = pickle.loads(pickle.dumps(Constraints(**constraints)))
    options = {"method": method, "constraints": constraints, "progress": Progress(warn=lambda _: None)}
    result = grid(x, y, 9 + franke(x / 80, y / 80), ellipsoid=ellipsoid, pixel_size=8, validate=count < 999, **options)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.surface.derivatives_on(result.grid), result.surface.derivatives_on(result.grid))
    np.testing.assert_array_equal(copy.rmse, result.rmse)


def test_volumes_profiles_and_surfaces_between_contours_can_be_pickled(stations):
    for fitted, at in (
        (core.volume.fit(stations.replace(z=stations.x % 7)), (9, 9, 3)),
        (core.profile.fit(stations.x, stations.value), (9,)),
        (BetweenContours(Logarithmic(Curves())).fit(survey_of(contours()), SQUARE), (40, 40)),
    ):
        assert pickle.loads(pickle.dumps(fitted)).at(*at) == fitted.at(*at)


@pytest.mark.parametrize("name", CONSTRAINTS)
@pytest.mark.parametrize("method", [*PLAIN, Logarithmic(Tension()), Logarithmic(GreenSpline()), None], ids=repr)
def test_a_constraint_is_honoured_or_refused_and_never_ignored(stations, method, name):
    def surface():
        given = Constraints(**{name: CONSTRAINTS[name]})
        return grid(stations, extent=SQUARE, method=method, constraints=given, progress=Messages().progress).surface

    able = [GreenSpline()] if name == "gradients" else [Tension(), Logarithmic(Tension())]
    if method not in [*able, None]:
        with pytest.raises(InputError, match=r"cannot honour|cannot be fitted"):
            surface()
    elif name == "gradients":
        assert surface().derivatives_at(40, 40).x == pytest.approx(0.3)
    elif name == "barriers":
        stations.value += 100 * (stations.x > 50.5)
        assert np.diff(surface().at([50, 54], 50)) > 80
    else:
        assert getattr(surface().on(SQUARE), {"lower": "min", "upper": "max"}[name])() == pytest.approx(
            CONSTRAINTS[name]
        )


def test_no_method_takes_both_limits_and_slopes_and_the_search_says_so(stations):
    with pytest.raises(InputError, match="cannot honour lower"):
        grid(stations, constraints=Constraints(lower=0, gradients=SLOPE))


@pytest.mark.parametrize("method", [*PLAIN[:4], Curves(element_size=10, smoothing=1), Automatic("none")], ids=repr)
def test_the_logarithm_goes_round_any_method(stations, method):
    inner = method.fit(stations.replace(value=np.log(stations.value)), SQUARE)
    np.testing.assert_allclose(Logarithmic(method).fit(stations, SQUARE).on(SQUARE), np.exp(inner.on(SQUARE)))


def test_the_chosen_method_is_ready_to_use_with_its_steps():
    result = grid(survey_of(contours()), method=Automatic("log"), pixel_size=2)
    assert result.recipe.steps == (core.StayBetweenContours(), core.TransformValues("log"))
    np.testing.assert_array_equal(result.method.fit(survey_of(contours()), result.grid).on(result.grid), result.values)


@dataclass(frozen=True, repr=False)
class Mean(Method):
    """A sixth method, whose held-out errors are known."""

    def _fit(self, survey, grid, constraints, progress):
        samples = survey.samples
        return Tension().fit(samples.replace(value=np.full(len(samples), samples.value.mean())), grid)


@pytest.mark.parametrize("in_logarithms", [False, True])
def test_any_method_is_validated_with_its_steps_fitted_again_in_each_fold(stations, in_logarithms):
    stations.value[0], fold = 0, Layout.of(stations).folds()

    def mean_of(values):
        offset = values[values > 0].min() / 2 * (values.min() == 0)
        return np.exp(np.log(values + offset).mean()) - offset if in_logarithms else values.mean()

    found = validate(Logarithmic(Mean()) if in_logarithms else Mean(), stations, SQUARE)
    np.testing.assert_allclose(found.error, stations.value - [mean_of(stations.value[fold != own]) for own in fold])


def test_the_logarithm_of_a_surface_stays_between_its_contours():
    turn = np.linspace(0, 2 * np.pi, 80)
    pixels = Grid.covering((-50, 50, -50, 50), 1)
    rings = [
        np.c_[r * np.cos(turn), r * np.sin(turn), 0 * turn + z] for r, z in ((8, 10), (40, 20), (43, 30), (46, 40))
    ]
    rings = [ring * [1, 1, -1] + [0, 0, 50] for ring in rings]
    flat = np.abs(np.hypot(pixels.x, pixels.y[:, None]) - 24) < 14
    method = Logarithmic(Tension(0))
    free = method.fit(survey_of(rings), pixels).on(pixels)[flat]
    held = BetweenContours(method).fit(survey_of(rings), pixels).on(pixels)[flat]
    assert 30 <= held.min() < held.max() <= 40 + 1e-9 < free.max()


def test_a_held_out_contour_is_not_predicted_from_the_wrong_bands_of_the_others():
    plain = grid(survey_of(contours()), method=Tension(0), pixel_size=2)
    between = grid(survey_of(contours()), method=BetweenContours(Tension(0)), pixel_size=2)
    np.testing.assert_array_equal(between.validation.error, plain.validation.error)


def test_errors_in_proportion_to_the_values_are_equal_in_the_logarithm(stations):
    method = Logarithmic(GlobalSpline(smoothing=1))
    weighted = method.fit(stations.replace(sigma=stations.value / 10), SQUARE)
    np.testing.assert_allclose(weighted.on(SQUARE), method.fit(stations, SQUARE).on(SQUARE))
