"""What a sounder logs with the bottom lost, on tracks over a paraboloid 300 m in radius and 12 m deep."""

from dataclasses import replace

import numpy as np
import pytest

from drumhead.core import Lines, Polygons, Samples, Survey
from drumhead.core.runtime.progress import QUIET
from drumhead.core.water.lake.dropouts import warn_of_dropouts, without_dropouts

TURN = np.linspace(0, 2 * np.pi, 200)
SHORE = Polygons(Lines(Samples(300 * np.cos(TURN), 300 * np.sin(TURN), 0 * TURN), 0 * TURN))
ROWS, COLUMNS = np.mgrid[-250.0:251:50, -300:301:5]
COLUMNS[::2] *= -1
IS_WET = np.hypot(ROWS, COLUMNS) < 285
X = COLUMNS[IS_WET]
Y = ROWS[IS_WET]
BED = 12 * (1 - (X**2 + Y**2) / 300**2)


def logged(bed, noise, digits, random):
    return (bed + random.normal(0, noise, len(bed))).round(digits)


def lost(value, order=slice(None), x=X, y=Y, **more):
    """Which soundings are left out."""
    _, skipped = without_dropouts(Survey.of_points(Samples(x, y, value)[order]), SHORE, progress=QUIET.muted(), **more)
    return np.isin(x + 1j * y, skipped.x + 1j * skipped.y)


SOUNDERS = pytest.mark.parametrize(("noise", "digits"), [(0, 6), (0.04, 2), (0.03, 1)])


@SOUNDERS
@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize(("start", "stop"), [(-200, -50), (-150, 150), (-30, 300), (80, 220)])
def test_a_held_depth_is_left_out(random, noise, digits, is_shuffled, start, stop):
    value = logged(BED, noise, digits, random)
    is_held = (Y == 0) & (np.clip(X, start, stop) == X)
    value[is_held] = value[is_held.argmax() - 1]
    found = lost(value, random.permutation(len(X)) if is_shuffled else slice(None))
    assert found[is_held].mean() > 0.9
    assert found[~is_held].sum() <= 3


@SOUNDERS
@pytest.mark.parametrize("bed", ["bowl", "flat", "pit", "terrace", "shoal"])
def test_a_real_bed_stays(random, noise, digits, bed):
    value = logged(BED, noise, digits, random)
    value = {
        "bowl": value,
        "flat": np.minimum(value, 8),
        "pit": np.where((np.abs(X) < 60) & (np.abs(Y) < 20), 15, value),
        "terrace": np.where(X < 0, np.minimum(value, 5), value),
        "shoal": np.maximum(value - 16 * np.exp(-(X**2 + Y**2) / 90**2), 0).round(digits),
    }[bed]
    assert not lost(value).any()


@pytest.mark.parametrize("digit", [0.25, 0.5, 1])
def test_coarse_readings_stay(digit):
    assert not lost(np.ceil(BED / digit) * digit).any()


def test_a_boat_at_rest_stays(random):
    rows = np.insert(np.arange(len(X)), 400, np.full(50, 400))
    assert not lost(logged(BED, 0.04, 2, random), rows).any()


@pytest.mark.parametrize(("level", "sign", "blank"), [(0, 1, 0), (0, -1, 0), (0, 1, 0.3), (80, -1, 80), (80, -1, 0)])
@pytest.mark.parametrize("share", [0.02, 0.6])
def test_no_depth_in_deep_water_is_left_out(random, level, sign, blank, share):
    is_blank = (random.random(len(X)) < share) & (BED > 3)
    value = np.where(is_blank, blank, level + sign * logged(BED, 0.04, 2, random))
    np.testing.assert_array_equal(lost(value, shore_value=level), is_blank)


def test_zeros_along_the_shore_stay(random):
    x = np.append(X, 298 * np.cos(TURN))
    y = np.append(Y, 298 * np.sin(TURN))
    assert not lost(np.append(BED + 3, 0 * TURN), x=x, y=y).any()


def test_a_track_is_broken_where_it_lost_the_bottom():
    is_zero = (Y == 0) & (np.abs(X) < 50)
    tracks = Lines(Samples(X, Y, np.where(is_zero, 0, BED)), Y)
    kept, _ = without_dropouts(Survey.of_lines(tracks), SHORE, progress=QUIET.muted())
    assert len(kept.lines.starts()) == len(tracks.starts()) + 1


def test_dropouts_that_are_kept_get_a_warning():
    warnings = []
    survey = Survey.of_points(Samples(X, Y, np.where((Y == 0) & (np.abs(X) < 50), 0, BED)))
    warn_of_dropouts(survey, SHORE, 0, "auto", replace(QUIET, warn=warnings.append))
    assert "REJECT_OUTLIERS" in warnings[0]


def test_zeros_among_scattered_soundings_are_left_out(random):
    x, y = random.uniform(-190, 190, (2, 200))
    is_zero = np.arange(200) % 10 == 0
    depth = np.where(is_zero, 0, 12 * (1 - (x**2 + y**2) / 300**2))
    np.testing.assert_array_equal(lost(depth, x=x, y=y), is_zero)


def test_points_along_contours_stay(random):
    depth = np.repeat([2.0, 4, 6, 8, 10], len(TURN))
    radius = 300 * np.sqrt(1 - depth / 12)
    x = np.append(X, radius * np.tile(np.cos(TURN), 5))
    y = np.append(Y, radius * np.tile(np.sin(TURN), 5))
    assert not lost(np.append(logged(BED, 0.04, 2, random), depth), x=x, y=y).any()
