"""Validation in the shape of the map's gaps, against synthetic ground whose truth is known."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from surfaces import Messages, rough_ground

from drumhead.core import GlobalSpline, Grid, Lines, Rst, Samples, Survey, Tension, grid
from drumhead.core.data.hull import Hull
from drumhead.core.validation.folds import Layout
from drumhead.core.validation.plan import Plan

SQUARE = Grid.covering((0, 100, 0, 100), 1)
X, Y = SQUARE.centres()
VOIDS = [(25, 30, 9), (70, 25, 7), (65, 70, 10), (25, 75, 6)]
IS_VOID = np.any([np.hypot(X - x, Y - y) < radius for x, y, radius in VOIDS], axis=0)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def surveyed(kind, random):
    """Positions, and any line numbers."""
    if kind == "voids":
        return X[~IS_VOID], Y[~IS_VOID], None
    if kind == "parallel lines":
        is_flown = (Y - 0.5) % 9 == 0
        return X[is_flown], Y[is_flown], Y[is_flown]
    if kind == "clusters":
        x, y = np.repeat(random.uniform(0, 100, (2, 60)), 10, axis=1) + random.normal(0, 1.5, (2, 600))
        return x, y, None
    return *random.uniform(0, 100, (2, 600)), None


KINDS = ["voids", "parallel lines", "clusters", "stations"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_weighted_trials_lie_as_far_from_the_data_as_the_pixels_do(random, kind):
    x, y, line = surveyed(kind, random)
    plan = Plan.of(Layout.of(Samples(x, y, x + y, line=line)), SQUARE, 10)
    places = np.column_stack([x, y])
    pixels = random.uniform(0, 100, (5000, 2))
    distance, _ = cKDTree(places).query(pixels[Hull.of(places).depth(pixels) > 0])
    weights = plan.weights(np.ones(len(plan.sample), bool))
    assert weights.sum() == pytest.approx(1)
    assert np.sqrt(weights @ plan.distance**2) == pytest.approx(rms(distance), rel=0.3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_stated_error_and_the_uncertainty_are_the_true_ones(kind):
    ratios = []
    shares = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        ground = rough_ground(random)
        x, y, line = surveyed(kind, random)
        result = grid(x, y, ground(x, y), line=line, extent=SQUARE, method=Tension(0.05, edges="free", tolerance=1e-4))
        error = result.values.ravel() - ground(X, Y)
        is_inside = Hull.of(np.column_stack([x, y])).depth(np.column_stack([X, Y])) > 0
        is_judged = IS_VOID if kind == "voids" else is_inside
        ratios.append(result.rmse / rms(error[is_inside]))
        shares.append(np.mean(np.abs(error[is_judged]) <= 1.645 * result.uncertainty().ravel()[is_judged]))
    assert np.mean(ratios) == pytest.approx(1, abs=0.3)
    assert np.mean(shares) == pytest.approx(0.9, abs=0.07)


def test_the_uncertainty_grows_into_a_void_and_stays_within_the_datas_spread(random):
    x, y = random.uniform(0, 100, (2, 1500))
    is_kept = np.hypot(x - 50, y - 50) > 15
    x = x[is_kept]
    y = y[is_kept]
    value = rough_ground(random)(x, y)
    wide = Grid.covering((-900, 1000, -900, 1000), 20)
    result = grid(x, y, value, extent=wide, method=GlobalSpline())
    towards_the_middle = result.uncertainty(Grid(33, 51, 4, 2, 4, 1)).ravel()
    assert towards_the_middle[-1] > 3 * towards_the_middle[0]
    assert result.uncertainty().max() <= np.ptp(value) / 2


@pytest.mark.parametrize("line_count", [3, pytest.param(9, marks=pytest.mark.slow)])
def test_a_survey_that_is_mirrored_or_shuffled_gets_nearly_the_same_map_and_error(random, line_count):
    along = np.linspace(0, 100, 300)
    line = np.repeat(np.arange(line_count), 300)
    x = np.tile(along, line_count)
    y = 50 + 45 * np.sin(x / (9 + 3 * line) + 2 * line)
    value = rough_ground(random)(x, y) + random.normal(0, 0.3, len(x))
    order = random.permutation(len(x))

    quiet = Messages().progress
    plain = grid(x, y, value, line=line, progress=quiet)
    mirrored = grid(-x, y, value, line=line, progress=quiet)
    shuffled = grid(x[order], y[order], value[order], line=line[order], progress=quiet)
    for other, east in ((mirrored, -X), (shuffled, X)):
        assert other.rmse == pytest.approx(plain.rmse, rel=0.1)
        assert rms(other.surface.at(east, Y) - plain.surface.at(X, Y)) < 0.2 * plain.rmse


@pytest.mark.slow
def test_a_few_tracks_with_no_line_numbers_get_the_same_map_in_any_order(random):
    along = np.linspace(0, 100, 300)
    line = np.repeat(np.arange(4), 300)
    x = np.tile(along, 4)
    y = 50 + 45 * np.sin(x / (19 + 5 * line) + 2 * line)
    value = rough_ground(random)(x, y) + random.normal(0, 0.3, len(x))
    order = random.permutation(len(x))

    quiet = Messages().progress
    plain = grid(x, y, value, progress=quiet)
    shuffled = grid(x[order], y[order], value[order], progress=quiet)
    assert plain.validation.layout.kind == "tracks"
    np.testing.assert_allclose(shuffled.choice.best.rmse, plain.choice.best.rmse, rtol=1e-3)
    assert shuffled.rmse == pytest.approx(plain.rmse, rel=0.01)
    assert rms(shuffled.values - plain.values) < 0.01 * plain.rmse


def test_the_pieces_of_one_contour_are_held_out_together_however_few_the_levels():
    turn = np.linspace(0, 2 * np.pi, 40)
    rings = [(east, radius) for east in (0, 30, 60, 90) for radius in (4, 8, 12)]
    x = np.concatenate([east + radius * np.cos(turn) for east, radius in rings])
    y = np.concatenate([radius * np.sin(turn) for _, radius in rings])
    level = np.repeat([100.0 - radius for _, radius in rings], 40)
    fold = Layout.of(Samples(x, y, level, line=np.repeat(np.arange(12), 40))).folds()
    assert len(set(zip(level, fold))) == 3
    assert len(set(fold)) == 3


def test_the_hull_of_a_square_has_its_area_and_depths():
    hull = Hull.of(np.array([[0, 0], [4, 0], [4, 4], [0, 4], [1, 2]]) + 5e6)
    assert hull.area == pytest.approx(16)
    np.testing.assert_allclose(hull.depth(np.array([[1, 2], [2, 2], [7, 2]]) + 5e6), [1, 2, -3])


def test_far_from_a_single_transect_the_uncertainty_is_about_the_spread_of_its_values():
    x = np.linspace(0, 100, 30)
    value = 10 * np.sin(x / 20)
    result = grid(x, np.full(30, 50), value, extent=SQUARE, method=GlobalSpline(), progress=Messages().progress)
    assert np.median(result.uncertainty()[0]) > 0.5 * value.std()


def test_lines_with_few_vertices_can_be_cut_into_stretches():
    line = np.repeat(np.arange(4), 5)
    x = np.tile(np.linspace(0, 100, 5), 4)
    survey = Survey.of_lines(Lines(Samples(x, 25.0 * line, np.sin(x / 30) + line), line))
    assert grid(survey, pixel_size=8, method=Rst()).rmse < 1
