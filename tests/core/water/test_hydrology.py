"""Rivers, plains, lakes and labels as a hydrologist would want them, on synthetic maps."""

import numpy as np
import pytest
from layers import layer, line_layer, line_text, points, vertex_text
from surfaces import contours_of, rough_ground

from drumhead.core import Lines, Survey
from drumhead.core.runtime.progress import QUIET
from drumhead.core.validation.doubts.labels import wrong_labels
from drumhead.core.water.drainage.profiles import profiles

SHEET = {"EXTENT": "0,100,0,100", "PIXEL_SIZE": 2, "VALIDATE": False, "FIELD": "v"}
TURN = np.linspace(0, 2 * np.pi, 41) % (2 * np.pi)


def valley(x, y):
    return 103 + 0.4 * x + 1.5 * np.abs(y - 50)


def pond(x, y, radius):
    return f"Polygon(({vertex_text(np.c_[x + radius * np.cos(TURN), y + radius * np.sin(TURN)])}))"


def relabelled(lines, part, change):
    return Lines(lines.vertices.replace(value=lines.vertices.value + change * (lines.part == part)), lines.part)


@pytest.mark.parametrize("learned", [True, False])
def test_a_river_falls_evenly_between_its_contours(run, learned):
    contours = line_layer(contours_of(valley, np.arange(110, 230, 10)))
    river = layer("LineString", [line_text([(0, 50), (100, 50)])])
    raster = run("dem", contours, STREAMS=river, LEARNED=learned, **SHEET | {"PIXEL_SIZE": 1}).raster()
    x = np.arange(18, 92)
    heights = raster.at(x, 50 + 0 * x)
    assert np.abs(heights - valley(x, 50)).max() < 1
    assert np.diff(heights).min() > 0.2


def test_a_tributary_ends_at_its_rivers_height_and_a_waterfall_breaks_the_profile():
    places = np.array([(x, 0) for x in range(9)] + [(4, 3), (4, 2), (4, 1)], float)
    flows = np.array([(n, n + 1) for n in range(8)] + [(9, 10), (10, 11), (11, 4)])
    known = np.full(12, np.nan)
    known[[0, 8, 9]] = 80, 0, 70
    is_break = np.zeros(12, bool)
    np.testing.assert_allclose(profiles(places, flows, known, is_break, QUIET), [*range(80, -1, -10), 70, 60, 50])
    is_break[10] = True
    assert np.isnan(profiles(places, flows, known, is_break, QUIET)[10:]).all()


def test_a_plain_round_hills_gets_no_moat_and_no_canal(run):
    def hills(x, y):
        return (
            9 + 60 * np.exp(-((x - 30) ** 2 + (y - 40) ** 2) / 90) + 50 * np.exp(-((x - 70) ** 2 + (y - 65) ** 2) / 70)
        )

    x, y = np.random.default_rng(0).uniform(0, 100, (2, 25))
    spots = points(x, y, h=hills(x, y))
    result = run("dem", line_layer(contours_of(hills, np.arange(10, 70, 5))), EXTRA=spots, EXTRA_FIELD="h", **SHEET)
    # The plain lies at 9, and the interval is 5.
    assert result.z.min() > 9 - 5 / 2
    assert "the deepest" in "".join(result.log.infos)


def test_a_gap_in_ground_points_is_filled_and_no_slot_is_cut(run, random):
    x, y = random.uniform(0, 100, (2, 2500))
    radius = np.hypot(x - 50, y - 50)
    banks = 20 + 3 * np.tanh((radius - 20) / 4) + x / 100
    is_dry = radius > 20
    raster = run("dem", points(x[is_dry], y[is_dry], v=banks[is_dry]), **SHEET).raster()
    assert np.abs(raster.at(x, y) - banks)[radius > 23].max() < 0.5
    assert raster.z.min() > 19


def test_a_level_of_zero_is_unknown_only_where_the_shore_says_so(run):
    contours = line_layer(contours_of(lambda x, y: 2 * x - 20 + np.sin(y / 9), np.arange(-10, 180, 10)))
    lakes = layer("Polygon", [pond(10, 50, 4), pond(70, 30, 4), pond(40, 70, 4)], h=[0.0, 0.0, 160.0])
    result = run("dem", contours, LAKES=lakes, LAKE_FIELD="h", **SHEET)
    np.testing.assert_allclose(
        result.raster().at(np.array([10, 70, 40]), np.array([50, 30, 70])), [0, 120, 160], atol=1
    )
    assert result.warned("That holds for 1 of the lakes")
    assert result.warned("has a level of 160, but its shore lies at about 6")
    assert not result.warned("outside the levels")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("intervals", [1, -1, 10])
def test_a_wrong_label_is_found_with_its_level_and_right_ones_are_not(seed, intervals):
    ground = rough_ground(np.random.default_rng(seed))
    lines = contours_of(lambda x, y: ground(x, y) / 4 + x, np.arange(-40, 150, 5))
    spacing = Survey.of_lines(lines).line_spacing()
    assert wrong_labels(lines, spacing) == []
    part = np.bincount(lines.part, lines.vertices.value == 50).argmax()
    (found,) = wrong_labels(relabelled(lines, part, 5 * intervals), spacing)
    assert (found.part, found.likely) == (part, 50)


def test_a_mislabelled_contour_is_named_and_makes_no_wall(run):
    def slope(x, y):
        return 200 + 1.5 * x + 3 * np.sin(y / 15)

    lines = contours_of(slope, np.arange(210, 350, 10))
    result = run("dem", line_layer(relabelled(lines, 8, 100)), **SHEET)
    assert result.warned("is labelled 390, but lies between contours at 280 and 300. It was left out; 290 would fit")
    assert result.warned("feature 9")
    raster = result.raster()
    assert np.abs(raster.z - slope(raster.x, raster.y))[:, 5:-5].max() < 1


def test_the_dems_own_contours_lie_at_the_interval_and_its_uncertainty_is_least_on_the_given_ones(run):
    contours = line_layer(contours_of(valley, np.arange(110, 230, 10)))
    result = run("dem", contours, **SHEET | {"VALIDATE": True}, CONTOURS=True, INTERVAL=4, UNCERTAINTY=True)
    features = list(result.layer("CONTOURS").getFeatures())
    assert {feature["height"] for feature in features} >= set(range(112, 200, 4))
    for feature in features:
        x, y = np.array([(each.x(), each.y()) for each in feature.geometry().vertices()]).T
        assert feature["height"] % 4 == 0
        if 110 < feature["height"] < 200:
            assert np.median(np.abs(valley(x, y) - feature["height"])) < 1
    sigma = result.raster("UNCERTAINTY")
    phase = valley(sigma.x, sigma.y) % 10
    assert sigma.z[np.abs(phase - 5) > 4].mean() < 0.8 * sigma.z[np.abs(phase - 5) < 1].mean()
