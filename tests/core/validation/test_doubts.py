"""A value is a blunder only if no model explains it and nothing confirms it. All data are synthetic."""

import numpy as np
import pytest
from surfaces import Messages

from drumhead.core import Automatic, Covariate, Grid, Lines, Samples, Survey, grid
from drumhead.core.validation.outliers import screen


def left_out(samples):
    survey = samples if isinstance(samples, Survey) else Survey.of_points(samples)
    return screen(survey, Messages().progress)[1]


def tracks(random, bed, ties=0):
    """Eleven tracks from west to east, 10 apart, and so many from south to north."""
    along = np.linspace(0, 100, 101)
    x = np.tile(along, 11)
    y = np.repeat(np.linspace(0, 100, 11), 101)
    x = np.append(x, np.repeat(np.linspace(15, 85, ties), 101))
    y = np.append(y, np.tile(along, ties))
    depth = 20 + x / 50 + bed(x, y) + random.normal(0, 0.02, len(x))
    return Samples(x, y, depth, line=np.arange(len(x)) // 101)


def soil(random, count=200):
    x, y = random.uniform(0, 100, (2, count))
    return Samples(x, y, x / 50 - 1 + random.normal(0, 0.05, count))


REAL_FEATURES = {
    "a track beside a cliff": lambda x, y: 30.0 * (y > 75),
    "the last track but one beside a cliff": lambda x, y: 30.0 * (y > 85),
    "a channel across one track": lambda x, y: 8.0 * (np.abs(y - 50) < 4) * (np.abs(x - 47) < 3),
    "a long channel under part of one track": lambda x, y: 8.0 * (np.abs(y - 50) < 4) * (np.abs(x - 50) < 20),
    "a thin wall that every track crosses": lambda x, y: -8.0 * (np.abs(x - 30 - 0.3 * y) < 0.5),
    "a thick wall that every track crosses": lambda x, y: -8.0 * (np.abs(x - 30.5) < 1),
}


@pytest.mark.parametrize("ties", [0, 3])
@pytest.mark.parametrize("feature", REAL_FEATURES)
def test_what_a_second_sample_or_line_confirms_is_kept(random, feature, ties):
    assert len(left_out(tracks(random, REAL_FEATURES[feature], ties)).samples) == 0


def test_a_whole_track_is_kept_if_the_tie_lines_see_its_channel_and_left_out_if_they_do_not(random):
    in_a_channel = tracks(random, lambda x, y: 8.0 * (np.abs(y - 50) < 2), ties=3)
    assert len(left_out(in_a_channel).samples) == 0

    faulty = tracks(random, lambda x, y: 0 * x, ties=3)
    faulty.value[faulty.line == 5] += 8
    found = left_out(faulty)
    assert set(found.samples.line) == {5}
    assert set(found.reason) == {"whole line"}


def test_blunders_that_are_scattered_over_tracks_do_not_vouch_for_each_other(random):
    survey = tracks(random, lambda x, y: 0 * x)
    bad = random.choice(np.arange(0, len(survey), 5), 12, replace=False)
    survey.value[bad] -= 19
    assert sorted(left_out(survey).samples.value) == sorted(survey.value[bad])


def test_two_hot_samples_side_by_side_are_kept_and_one_alone_is_not(random):
    samples = soil(random)
    samples.value[0] += 9
    assert left_out(samples).samples.value.tolist() == [samples.value[0]]
    assert len(left_out(samples.joined(samples[:1])).samples) == 2

    beside = samples[:1].replace(x=samples.x[:1] + 2, value=samples.value[:1] - 2)
    assert len(left_out(samples.joined(beside)).samples) == 0


def test_the_shore_of_a_fjord_is_kept_however_steep_its_walls_are(random):
    soundings = tracks(random, lambda x, y: 300 + 0 * x)
    shore = Lines(Samples(np.linspace(0, 100, 101), np.full(101, 101), np.zeros(101), line=[11] * 101), [0] * 101)
    assert len(left_out(Survey(soundings, shore)).samples) == 0


def test_a_summit_that_the_dem_explains_is_kept_and_a_blunder_in_the_valley_is_not(random):
    def height(x, y):
        return 200 + 100 * np.sin(x / 9) * np.cos(y / 13) + 2200 * np.exp(-((x - 50) ** 2 + (y - 50) ** 2) / 8)

    pixels = Grid.covering((0, 100, 0, 100), 0.5)
    dem = Covariate.of("dem", height(pixels.x, pixels.y[:, None]), pixels)
    x, y = random.uniform(0, 100, (2, 60))
    is_in_the_valley = np.hypot(x - 50, y - 50) > 8
    x = np.append(50, x[is_in_the_valley])
    y = np.append(50, y[is_in_the_valley])
    temperature = 10 - 0.0065 * height(x, y) + random.normal(0, 0.1, len(x))
    temperature[1] -= 14

    quiet = Messages().progress
    result = grid(x, y, temperature, method=Automatic(covariates=[dem]), validate=False, progress=quiet)
    assert result.outliers.samples.value.tolist() == [temperature[1]]
    assert result.surface.at(50, 50) == pytest.approx(temperature[0], abs=0.3)


def test_one_negative_gauge_among_dry_ones_is_left_out_and_the_floor_stays(random):
    x, y = random.uniform(0, 100, (2, 60))
    rain = np.maximum(x - 50, 0) * (1 + 0.1 * np.sin(y / 9))
    wet = np.argsort(x)[-10]
    messages = Messages()
    result = grid(x, y, np.where(np.arange(60) == wet, -12.4, rain), progress=messages.progress)
    assert result.outliers.reason.tolist() == ["negative amount"]
    assert "-12.4" in messages
    assert result.surface.at(x[wet], y[wet]) == pytest.approx(rain[wet], rel=0.15)
    assert result.values.min() >= 0


def test_a_frost_among_temperatures_in_whole_degrees_is_kept(random):
    x, y = random.uniform(0, 100, (2, 200))
    temperature = np.round(x / 12 - 0.6)
    assert temperature.min() == -1
    assert len(left_out(Samples(x, y, temperature)).samples) == 0
