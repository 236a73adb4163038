"""Lines with no ties, a lag, rows out of order and a harvester's passes, on synthetic surveys."""

import numpy as np
import pytest
from layers import points
from surfaces import Messages, crossing_tracks

from drumhead.core import InputError, Lines, MatchLines, Recipe, Samples, Survey, Tension, grid, level
from drumhead.core.data.ellipsoid import WGS84
from drumhead.core.data.passes import passes
from drumhead.core.steps.levelling.finding import lines_among
from drumhead.core.validation.folds import Layout
from drumhead.core.validation.outliers import RAMP, screen

COUNT = 24
APART = 10


def flown(step=2.0, length=200, count=COUNT):
    """To and fro, a little off course."""
    along = np.tile(np.arange(0, length, step), (count, 1))
    along[1::2] = along[1::2, ::-1]
    line = np.repeat(np.arange(count), along.shape[1])
    x = along.ravel()
    return x, APART * line + 0.3 * np.sin(x / 20 + line), line


def field(random, length=30):
    waves = random.normal(size=(2, 80)) / length
    phases = random.uniform(0, 7, 80)
    return lambda x, y: 1.6 * np.cos(np.c_[x, y] @ waves + phases).sum(axis=1)


def heading(line):
    return 1 - 2 * (line % 2)


@pytest.mark.parametrize("seed", range(3))
def test_offsets_come_from_the_neighbours_and_a_level_survey_is_left_alone(seed):
    random = np.random.default_rng(seed)
    x, y, line = flown()
    truth = field(random, 50)(x, y) + random.normal(0, 0.3, len(x))
    offsets = random.normal(0, 3, COUNT)[line]
    found = level(Samples(x, y, truth + offsets, line=line))
    assert (found.model, found.lag) == ("neighbours", 0)
    assert np.std(offsets + found.correction) < 0.6 * offsets.std()
    assert found.correction.mean() == pytest.approx(0, abs=1e-9)
    assert level(Samples(x, y, truth, line=line)).correction.std() < 0.02 * truth.std()


@pytest.mark.slow
def test_the_error_that_is_left_is_known_on_average(random):
    x, y, line = flown(4, count=16)
    squares = []
    for _ in range(6):
        offsets = random.normal(0, 3, 16)[line]
        found = level(Samples(x, y, field(random, 40)(x, y) + random.normal(0, 0.3, len(x)) + offsets, line=line))
        squares.append([found.error_left**2, np.mean((offsets + found.correction) ** 2)])
    stated, real = np.sqrt(np.mean(squares, axis=0))
    assert 0.6 < stated / real < 1.6


def test_one_tie_line_gives_what_the_neighbours_cannot(random):
    x, y, line = flown()
    north = np.arange(-5.0, APART * COUNT, 2)
    ground = field(random, 50)
    offsets = np.append(np.linspace(-6, 6, COUNT) + random.normal(0, 2, COUNT), 0)
    x, y, line = np.append(x, 99 + 0 * north), np.append(y, north), np.append(line, np.full(len(north), COUNT))
    tied = Samples(x, y, ground(x, y) + offsets[line] + random.normal(0, 0.1, len(x)), line=line)
    left = [np.std(offsets[each.line] + level(each).correction) for each in (tied, tied[line < COUNT])]
    assert left[0] < 0.5 < 2 < left[1]


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("spread", [0, 1])
def test_a_ridge_along_the_lines_keeps_its_height(random, width, spread):
    x, y, line = flown()
    ridge = 15 * np.exp(-(((y - 110) / (width * APART)) ** 2) / 2)
    rest = field(random)(x, y) + random.normal(0, 0.3, len(x))
    striped = ridge + spread * heading(line)
    levelled = striped + level(Samples(x, y, rest + striped, line=line)).correction
    is_far_and_flown_alike = np.isin(line, (1, 3, 19, 21))
    assert levelled[line == 11].mean() - levelled[is_far_and_flown_alike].mean() > 0.9 * 15


def test_one_bad_line_is_mended_and_its_neighbours_stay(random):
    x, y, line = flown()
    error = 8.0 * (line == 9)
    found = level(Samples(x, y, field(random)(x, y) + random.normal(0, 0.3, len(x)) + error, line=line))
    assert np.ptp(error + found.correction) < 1


@pytest.mark.parametrize(("lag", "step"), [(3, 1), (-6, 2), (17, 8)])
def test_a_lag_is_found_and_taken_out_beside_offsets(random, lag, step):
    x, y, line = flown(step, 300, 14)
    ground = field(random, 20)
    value = ground(x - lag * heading(line), y) + random.normal(0, 0.2, len(x))
    offsets = random.normal(0, 1, 14)
    value += offsets[line]
    found = level(Samples(x, y, value, line=line))
    assert found.lag == pytest.approx(lag, rel=0.05)
    is_inside = np.abs(x - 150) < 125
    left = (value + found.correction - ground(x, y))[is_inside].reshape(14, -1)
    assert left.std(axis=1).max() < 0.4
    assert left.mean(axis=1).std() < 1.01 * offsets.std()


def test_a_lag_in_degrees_is_in_metres_and_needs_lines_in_both_directions(random):
    x, y, line = flown(count=12)
    ground = field(random, 20)
    east, north = WGS84.metres_per_degree(60)
    in_degrees = Samples(x / east, 60 + y / north, ground(x - 3 * heading(line), y), line=line, ellipsoid=WGS84)
    assert level(in_degrees).lag == pytest.approx(3, rel=0.05)
    one_way = np.lexsort((x, line))
    assert level(Samples(x, y, ground(x - 3, y), line=line)[one_way]).lag == 0


@pytest.mark.parametrize("by", ["value", "chance"])
def test_sorted_rows_are_put_in_order_along_straight_lines_and_curved_ones(random, by):
    x, y, _, line = crossing_tracks(np.add, 5)
    turn = np.linspace(0, 5, 120)
    x, y, line = np.append(x, 50 + 35 * np.cos(turn)), np.append(y, 50 + 35 * np.sin(turn)), np.append(line, [10] * 120)
    samples = Samples(x, y, 9 * np.sin(x / 9) * np.cos(y / 11) + random.normal(0, 5, 11)[line], line=line)
    order = np.argsort(samples.value) if by == "value" else random.permutation(len(x))
    said = Messages()
    found = level(samples[order], "offset", progress=said.progress)
    np.testing.assert_allclose(found.correction, level(samples, "offset").correction[order], atol=0.05)
    assert "put in order by position" in said


def test_rows_whose_order_cannot_be_found_are_refused_unless_they_have_a_time(run, random):
    x, y, z, line = crossing_tracks(np.add, 5)
    order = random.permutation(len(x))
    with pytest.raises(InputError, match="TIME_FIELD"):
        level(Samples(x, y, z, line=line % 5)[order])
    source = points(x[order], y[order], z=z[order], t=order)
    assert "Choose a LINE_FIELD, or a TIME_FIELD" in run.refusal("level", source, FIELD="z")
    assert run("level", source, FIELD="z", TIME_FIELD="t")["CROSSING_COUNT"] == 24


@pytest.mark.parametrize("step", [1, 8, 25])
@pytest.mark.parametrize("is_to_and_fro", [True, False])
def test_passes_are_recognised_whatever_their_spacing(random, step, is_to_and_fro):
    x, y, line = flown(step, 40 * step, 10)
    order = np.arange(len(x)) if is_to_and_fro else np.lexsort((x, line))
    places = np.c_[x, y][order] + random.normal(0, 0.05 * min(step, APART), (len(x), 2))
    np.testing.assert_array_equal(passes(places), line)
    assert Layout.of(Samples(*places.T, x)).kind == "tracks"


def test_a_drones_unsteady_log_is_cut_at_the_middle_of_each_turn(random):
    along = np.arange(0, 200, 0.5)
    turn = np.arange(0, np.pi, 0.1)
    one_pass = np.r_[along + 0j, 200 + 5j - 5j * np.exp(1j * turn)]
    path = np.concatenate([(200 - one_pass.conj() if number % 2 else one_pass) + 10j * number for number in range(12)])
    x, y = np.array([path.real, path.imag]) + random.normal(0, 0.25, (2, len(path)))
    is_straight = np.abs(path.real - 100) < 100
    np.testing.assert_array_equal(lines_among(Samples(x, y, x))[is_straight], path.imag[is_straight] // 10)


def test_the_pixels_of_a_raster_and_scattered_points_are_no_passes(random):
    for x, y in (np.indices((30, 30)).reshape(2, -1), random.random((2, 900))):
        assert Layout.of(Samples(x, y, x + y)).kind == "stations"


def test_a_harvesters_ramps_are_left_out_and_a_lakes_shallows_are_not(random):
    x, y, _ = flown(4, 300)
    rank = np.arange(len(x)) % 75
    share = np.minimum(0.2 + 0.3 * rank, 1) * np.minimum(0.4 + 0.4 * (74 - rank), 1)
    crop = 150 + field(random)(x, y) + random.normal(0, 3, len(x))
    _, outliers = screen(Survey.of_points(Samples(x, y, crop * share)), Messages().progress)
    np.testing.assert_array_equal(outliers.samples.x[outliers.reason == RAMP], x[share < 1])

    to_shore = np.minimum(np.minimum(x, 296 - x), np.minimum(y, 230 - y))
    _, outliers = screen(Survey.of_points(Samples(x, y, crop * np.tanh(0.2 + to_shore / 12))), Messages().progress)
    assert RAMP not in outliers.reason


@pytest.mark.slow
def test_autogrid_matches_two_harvesters_says_so_and_states_the_error_that_is_left(run, random, tmp_path):
    x, y, line = flown(8, 300)
    ground = field(random, 60)
    value = 90 + ground(x, y) + 4 * heading(line // 2) + random.normal(0, 0.5, len(x))
    source = points(x, y, v=value)
    result = run("autogrid", source, FIELD="v", PIXEL_SIZE=4, REPORT=str(tmp_path / "r.html"))
    error = np.std(result.raster().at(x, y + 1)[line < COUNT - 1] - ground(x, y + 1)[line < COUNT - 1])
    assert error < 1.2
    assert 0.7 * error < result["VALIDATION_RMSE"] < 2.5 * error
    assert "MATCH_LINES=" in result["COMMAND"]
    assert "Offsets from the lines beside each one are taken out" in "".join(result.log.infos)
    assert "What was taken out" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.slow
def test_autogrid_leaves_level_lines_and_a_rivers_sections_alone(random):
    x, y, line = flown(4, count=14)
    value = field(random)(x, y) + random.normal(0, 0.3, len(x))
    assert grid(x, y, value, line=line, validate=False, pixel_size=4).corrections is None
    x, y, line = flown(1, 30)
    bed = np.sin(x / 9.5) * 3 + random.normal(0, 1, COUNT)[line]
    assert grid(x, y, bed, line=line, validate=False, pixel_size=4).corrections is None


def test_a_layer_of_lines_is_matched_too(random):
    x, y, line = flown(count=12)
    ground = field(random, 20)
    survey = Survey.of_lines(Lines(Samples(x, y, ground(x - 4 * heading(line), y) + 2 * heading(line)), line))
    result = grid(survey, method=Recipe([MatchLines()], Tension(0)), pixel_size=2, validate=False)
    before = survey.lines.vertices.value - ground(x, y)
    assert np.std((result.surface.at(x, y) - ground(x, y))[np.abs(x - 100) < 90]) < 0.25 * before.std()
    assert len(result.corrections) == len(x)


def test_the_tool_returns_the_lag_and_finds_its_own_passes(run, random):
    x, y, line = flown(count=12)
    ground = field(random, 20)
    result = run("level", points(x, y, v=ground(x - 3 * heading(line), y)), FIELD="v", MODEL="neighbours")
    assert result["LAG"] == pytest.approx(3, rel=0.05)
    assert np.median(np.abs(result.table("OUTPUT")["levelled"] - ground(x, y))) < 0.1
