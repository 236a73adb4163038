"""What the automatic search does besides choosing a kernel."""

from dataclasses import dataclass

import numpy as np
import pytest
from layers import layer, points
from surfaces import Messages, crossing_tracks, franke, rough_ground

from drumhead.core import (
    Automatic,
    Constraints,
    GlobalSpline,
    Grid,
    InputError,
    LevelledOff,
    Method,
    Progress,
    Samples,
    SquareRoot,
    Survey,
    Task,
    Tension,
    grid,
)
from drumhead.core.search.contest import Contest
from drumhead.core.validation.folds import Layout
from drumhead.core.validation.outliers import screen

SQUARE = Grid.covering((0, 100, 0, 100), 2)


def test_tracks_are_recognised_with_no_line_field_and_stations_are_not(random):
    x, y, z, line = crossing_tracks(rough_ground(random))
    found = Layout.of(Samples(x, y, z))
    assert (found.kind, found.unit) == ("tracks", "lines")
    assert len(set(zip(found.group, line))) == 18
    x, y = random.uniform(0, 100, (2, 3000))
    rows, columns = np.mgrid[:50, :50].reshape(2, -1)
    clusters = np.repeat(random.uniform(0, 100, (2, 30)), 100, axis=1) + random.normal(0, 0.3, (2, 3000))
    for places in ((x, y), (np.sort(x), y), (rows, columns), clusters):
        assert Layout.of(Samples(*places, random.random(len(places[0])))).kind == "stations"


def test_a_stretch_of_doubled_depths_is_left_out_and_a_smooth_seamount_is_not(random):
    x, y, z, line = crossing_tracks(rough_ground(random))
    faulty = (line == 4) & (x > 30) & (x < 70)
    found = screen(Survey.of_points(Samples(x, y, (z - 200) * (1 + faulty), line=line)), Messages().progress)[1]
    assert found.samples.x.tolist() == x[faulty].tolist()
    assert set(found.reason) == {"stretch of a line"}
    seamount = 200 * np.exp(-((x - 44) ** 2 + (y - 51) ** 2) / 30)
    found = screen(Survey.of_points(Samples(x, y, z + seamount, line=line)), Messages().progress)[1]
    assert "stretch of a line" not in found.reason


@pytest.mark.parametrize("copies", [1, 3])
def test_a_bad_track_that_was_filed_again_does_not_vouch_for_itself(random, copies):
    x, y, z, line = crossing_tracks(rough_ground(random))
    faulty = (line == 4) & (x > 30) & (x < 70)
    survey = Samples(x, y, (z - 200) * (1 + faulty), line=line)
    own = survey[line == 4]
    for copy in range(copies):
        survey = survey.joined(Samples(own.x, own.y + 1e-4 * copy, own.value, line=own.line + 100 + copy))
    found = screen(Survey.of_points(survey), Messages().progress)[1]
    assert found.samples.x.tolist() == x[faulty].tolist() * (1 + copies)


def test_amounts_stay_above_zero_and_temperatures_are_free(run, random):
    x, y = random.uniform(0, 100, (2, 150))
    showers = 30 * np.maximum(np.sin(x / 9) * np.sin(y / 11) - 0.2, 0)
    # Values that reach 0 itself would be amounts under any name.
    source = points(x, y, v=showers, temperature=showers + 0.01)
    amounts = run("autogrid", source, FIELD="v", TRANSFORM="none", PIXEL_SIZE=2)
    free = run("autogrid", source, FIELD="temperature", TRANSFORM="none", PIXEL_SIZE=2)
    assert amounts.z.min() == 0 > free.z.min()
    assert "kept from going negative" in "".join(amounts.log.infos)
    assert not grid(x, y, 0.5 + x / 10 + np.sin(y / 9) / 4).method.options().get("never_negative")


def test_a_transform_is_taken_for_values_that_vary_by_factors_and_not_for_others(random):
    x, y = random.uniform(0, 100, (2, 300))
    field = np.sin(x / 9) + np.cos(y / 7) + np.sin((x + y) / 5)
    skewed = grid(x, y, np.exp(1.5 * field), extent=SQUARE, method=Automatic(krige=False)).method.options()
    plain = grid(x, y, 9 + field, extent=SQUARE, method=Automatic(krige=False)).method.options()
    assert skewed["transform"] in ("log", "root")
    assert "transform" not in plain


def test_the_root_of_a_squared_plane_is_followed_exactly(random):
    x, y = random.uniform(0, 100, (2, 20))
    found = SquareRoot(GlobalSpline()).fit(Samples(x, y, (x + 2 * y) ** 2)).derivatives_at(30, 40)
    np.testing.assert_allclose(found, [110**2, 220, 440, 2, 4, 8], rtol=1e-6)


def test_far_from_the_data_the_surface_levels_off(random):
    x, y = random.uniform(0, 30, (2, 200))
    depth = -100 + 3 * x + 4 * np.sin(y / 3)
    free = grid(x, y, depth, extent=SQUARE, method=GlobalSpline()).surface
    automatic = grid(x, y, depth, extent=SQUARE, method=Automatic()).surface
    assert free.at(99, 15) > 100
    assert automatic.on(SQUARE).max() <= depth.max() + 0.1 * np.ptp(depth)
    np.testing.assert_allclose(LevelledOff(GlobalSpline()).fit(Samples(x, y, depth)).at(x, y), depth, atol=1e-6)


@pytest.mark.parametrize("on_tracks", [False, True])
def test_limits_and_barriers_are_honoured_and_are_in_the_command(run, random, on_tracks):
    x, y = crossing_tracks(np.add)[:2] if on_tracks else random.uniform(0, 100, (2, 200))
    # One track starts on the wall itself, where a sample belongs to neither side.
    y = y[x != 50]
    x = x[x != 50]
    source = points(x, y, v=np.where(x < 50, np.minimum(3 * np.sin(y / 6), 1), -10))
    wall = layer("LineString", ["LineString(50 -9,50 109)"])
    result = run("autogrid", source, FIELD="v", PIXEL_SIZE=2, EXTENT="0,100,0,100", UPPER=1, BARRIERS=wall)
    assert result.z.max() <= 1
    assert result.z[:, :25].min() > -4.5
    assert np.ptp(result.z[:, 25:]) < 1e-3
    assert all(word in result["COMMAND"] for word in ("drumhead:tension", "UPPER=1", "BARRIERS="))


@dataclass(frozen=True, repr=False)
class Fragile(Method):
    """Nearly exact, but it cannot be fitted without the sample whose x is `needed`."""

    needed: float = 0.0

    def _fit(self, survey, grid, constraints, progress):
        if self.needed not in survey.samples.x:
            raise InputError("It cannot be fitted.")
        return GlobalSpline().fit(survey, grid)


def test_a_method_that_fails_in_a_fold_loses_and_has_an_infinite_error(random):
    x, y = random.uniform(0, 100, (2, 100))
    samples = Samples(x, y, franke(x / 100, y / 100))
    task = Task(Survey.of_points(samples), Grid.covering((0, 100, 0, 100), 4), Constraints(), Progress())
    layout = Layout.of(samples)
    contest = Contest(task, layout)
    fragile = contest.run(Fragile(x[0]))
    membrane = contest.run(Tension(1))
    assert fragile.rmse == np.inf
    assert len(membrane.squares) >= 100
    assert contest.safest_unless_beaten([fragile, membrane], margin=1) is membrane


def test_one_negative_value_that_the_search_does_not_see_rules_out_a_transform_and_a_floor(random):
    x, y = random.uniform(0, 100, (2, 200))
    seen = Samples(x, y, np.exp(8 * franke(x / 100, y / 100)))
    assert "transform" in grid(seen, method=Automatic(krige=False), validate=False).method.options()
    search = Automatic().for_all_of(np.append(seen.value, -1))
    assert not {"transform", "never_negative"} & grid(seen, method=search, validate=False).method.options().keys()
