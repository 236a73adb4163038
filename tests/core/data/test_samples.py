"""Samples, lines, grids and surveys."""

import numpy as np
import pytest

from drumhead.core import WGS84, Grid, InputError, Lines, Samples, blocks
from drumhead.core.data.survey import Survey
from drumhead.core.runtime.arrays import ends_of, joined_ranges

NOTHING = Samples([], [], [])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 1], [0, 1], [1]), "'value' has shape"),
        (([0, 1], [0, np.nan], [1, 2]), "'y' is nan in row 1"),
        (([0, 1], [0, 1], np.ma.array([1, 2], mask=[0, 1])), "masked"),
        (([0, 1], [0, 1], [1, 2], [1, -2]), "negative"),
        (([20, 21], [-110, -111], [1, 2], None, None, WGS84), "swapped"),
        (([5e5, 6e5], [4e6, 5e6], [1, 2], None, None, WGS84), "true CRS"),
    ],
)
def test_bad_samples_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Samples(*arguments)


def test_an_extent_keeps_its_corner_and_grows_to_whole_pixels():
    assert Grid.covering((0, 10.03, 1, 1.3), 0.1) == Grid(0, 1.3, 0.1, 0.1, 101, 3)


def test_cells_are_counted_beyond_32_bits():
    grid = Grid(0, 0, 1, 1, *np.array([70_000, 60_000], np.int32))
    reduced = blocks.reduce(Samples([69_999.5, 0.5, 69_999.6], [-59_999.5, -40_000.5, -59_999.4], [1, 2, 5]), grid)
    assert grid.cells == 4_200_000_000
    assert reduced.cell.tolist() == [2_800_000_000, grid.cells - 1]
    assert reduced.samples.value.tolist() == [2, 3]


def test_runs_are_laid_end_to_end_beyond_32_bits():
    assert ends_of(np.full(3, 2**30, np.int32)).tolist() == [0, 2**30, 2**31, 3 * 2**30]
    assert joined_ranges(np.array([2**31 - 1, 9, 4], np.int32), np.array([2, 0, 1])).tolist() == [2**31 - 1, 2**31, 4]


def test_lines_are_sampled_evenly_from_end_to_end_and_parts_are_not_joined():
    vertices = Samples([0, 3, 3, 3, 50, 9, 9], [0, 0, 0, 4, 50, 9, 9], [0, 30, 30, 70, 5, 1, 1])
    along = Lines(vertices, np.array([0, 0, 0, 0, 1, 2, 2])).sampled(1)
    np.testing.assert_allclose(along.x, [0, 1, 2, 3, 3, 3, 3, 3, 50, 9])
    np.testing.assert_allclose(along.value, [0, 10, 20, 30, 40, 50, 60, 70, 5, 1])
    assert list(along.line) == [0] * 8 + [1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_vertices_that_add_no_shape_change_neither_samples_nor_pixel_size(seed):
    random = np.random.default_rng(seed)
    lines = Lines(Samples(*random.uniform(0, 100, (3, 20))), np.sort(random.integers(0, 4, 20)))
    surveys = [Survey(NOTHING, version) for version in (lines, lines.densified(random.uniform(0.1, 3)))]
    assert len({survey.default_pixel_size(survey.extent) for survey in surveys}) == 1
    sparse, dense = (survey.samples_for(Grid.covering((0, 100, 0, 100), 1)) for survey in surveys)
    np.testing.assert_allclose([sparse.x, sparse.y, sparse.value], [dense.x, dense.y, dense.value], atol=1e-9)


def test_a_track_takes_the_short_way_over_the_antimeridian():
    track = Lines(Samples([179, -179.5, -179], [0, 0, 1], [1, 2, 3], ellipsoid=WGS84), np.zeros(3, int))
    assert Survey(NOTHING.replace(ellipsoid=WGS84), track).around_longitude().extent == (179, 181, 0, 1)


def test_the_default_pixel_size_is_round_and_follows_the_spacing(random):
    x, y = random.uniform(0, 3000, (2, 250_000))  # 6 apart
    survey = Survey(Samples(x, y, x), Lines(NOTHING, np.zeros(0, int)))
    assert survey.default_pixel_size(survey.extent) == 2.5
