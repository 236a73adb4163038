"""drumhead:change measures volumes that are right, and says how sure they are."""

import numpy as np
import pytest
from layers import UTM, layer, points, raster_file, reprojected, vertex_text

from drumhead.core import Grid, Samples, measure_change

EAST, NORTH = 500_000, 6_600_000
# A Gaussian heap that is 5 high, with a standard deviation of 10.
HEAP = 2 * np.pi * 5 * 10**2


def ground(x, y):
    return 50 + 0.02 * x + np.sin(x / 17) * np.cos(y / 23)


def heap(x, y, middle=50):
    return 5 * np.exp(-((x - middle) ** 2 + (y - 50) ** 2) / (2 * 10**2))


def survey(random, height, count=900, crs=UTM, width=100):
    x, y = random.uniform(0, 1, (2, count)) * [[width], [100]]
    return points(*reprojected(EAST + x, NORTH + y, UTM, crs), crs, z=height(x, y) + random.normal(0, 0.02, count))


def with_heap(x, y):
    return ground(x, y) + heap(x, y)


def square(west, east):
    corners = [(west, 0), (east, 0), (east, 100), (west, 100), (west, 0)]
    return "Polygon((" + ",".join(f"{EAST + x} {NORTH + y}" for x, y in corners) + "))"


@pytest.mark.parametrize("crs", [pytest.param(UTM, marks=pytest.mark.slow), "EPSG:4326", "EPSG:3857"])
def test_a_heap_is_right_to_2_percent_in_any_crs(run, random, crs):
    later = survey(random, with_heap, crs=crs)
    outcome = run("change", later, FIELD="z", BEFORE=survey(random, ground), BEFORE_FIELD="z")
    assert outcome["NET_VOLUME"] == pytest.approx(HEAP, rel=0.02)
    assert outcome["GAIN_VOLUME"] - outcome["LOSS_VOLUME"] == pytest.approx(outcome["NET_VOLUME"])
    assert 0 < outcome["NET_VOLUME_ERROR"] < 0.02 * HEAP
    assert outcome["AREA"] == pytest.approx(10_000, rel=0.1)
    assert np.nanmax(outcome.z) == pytest.approx(5, abs=0.15)
    assert outcome.warnings == ""


def test_a_level_and_a_z_factor(run, random):
    later = survey(random, lambda x, y: 20 - heap(x, y))
    outcome = run("change", later, FIELD="z", BEFORE_LEVEL=20, Z_FACTOR=-0.5, TABLE=True)
    assert outcome["GAIN_VOLUME"] == pytest.approx(HEAP / 2, rel=0.02)
    assert np.nanmin(outcome.z) == pytest.approx(-5, abs=0.15)
    assert outcome.table("TABLE")["net"].tolist() == [outcome["NET_VOLUME"]]


def test_a_rasters_own_detail_is_not_taken_for_change(run, random, tmp_path):
    def rough(x, y):
        return ground(x, y) + np.sin(x) * np.sin(y)

    y, x = np.mgrid[109.875:-10:-0.25, -9.875:110:0.25]
    older = raster_file(tmp_path / "older.tif", rough(x, y), EAST - 10, NORTH + 110, 0.25)
    outcome = run("change", survey(random, lambda x, y: rough(x, y) + heap(x, y)), FIELD="z", BEFORE_RASTER=older)
    assert outcome["NET_VOLUME"] == pytest.approx(HEAP, rel=0.02)
    assert outcome["LOSS_VOLUME"] < 0.02 * HEAP


@pytest.mark.slow
def test_each_zone_has_its_volumes_and_its_own_fields(run, random):
    later = survey(random, lambda x, y: ground(x, y) + heap(x, y, 40) - heap(x, y, 150) / 2, 1800, width=200)
    before = {"BEFORE": survey(random, ground, 1800, width=200), "BEFORE_FIELD": "z"}
    zones = layer("Polygon", [square(0, 100), None, square(100, 200), square(900, 999)], plot=list("abcd"))
    outcome = run("change", later, FIELD="z", **before, ZONES=zones, TABLE=True, UNCERTAINTY=True)
    table = outcome.table("TABLE")
    assert table["plot"].tolist() == ["a", "c", "d"]
    assert table["net"] == pytest.approx([HEAP, -HEAP / 2, 0], rel=0.02)
    assert table["net"].sum() == pytest.approx(outcome["NET_VOLUME"])
    assert outcome.warned("1 of 3")

    made = outcome.raster()
    x, y = made.x - EAST, made.y - NORTH
    scores = (made.z - heap(x, y, 40) + heap(x, y, 150) / 2) / outcome.raster("UNCERTAINTY").z
    assert 0.3 < np.nanstd(scores) < 1.3


@pytest.mark.slow
def test_only_ground_that_both_cover_counts_and_an_offset_is_named(run, random):
    before = {"BEFORE": survey(random, lambda x, y: ground(x, y) - 0.3, 500, width=50), "BEFORE_FIELD": "z"}
    later = survey(random, ground)
    outcome = run("change", later, FIELD="z", **before)
    assert outcome["AREA"] == pytest.approx(5000, rel=0.1)
    assert outcome["OFFSET"] == pytest.approx(0.3, abs=0.01)
    assert outcome.warned("% of the ground")
    assert outcome.warned("constant offset")
    assert run("change", later, FIELD="z", **before, MAX_DISTANCE=20)["AREA"] == pytest.approx(7000, rel=0.05)


def test_the_earlier_ground_must_be_given_once_and_overlap(run, random, tmp_path):
    later = survey(random, ground, 100)
    far = raster_file(tmp_path / "far.tif", np.ones((9, 9)), 0, 9, 1)
    assert "Give BEFORE" in run.refusal("change", later, FIELD="z")
    assert "only one" in run.refusal("change", later, FIELD="z", BEFORE_RASTER=far, BEFORE_LEVEL=0)
    assert "do not overlap" in run.refusal("change", later, FIELD="z", BEFORE_RASTER=far)


@pytest.mark.parametrize("kind", ["points", "tracks with offsets"])
@pytest.mark.slow
def test_the_error_of_a_volume_covers_the_truth(kind):
    def samples(random):
        if kind == "points":
            x, y = random.uniform(0, 100, (2, 200))
            return Samples(x, y, ground(x, y) + random.normal(0, 0.1, 200))
        line, y = np.repeat(np.arange(20), 30), np.tile(np.linspace(0, 100, 30), 20)
        x = 5.0 * line + random.uniform(0, 5)
        return Samples(x, y, ground(x, y) + random.normal(0, 0.1, 20)[line], line=line)

    scores = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        total = measure_change(samples(random), samples(random), Grid(0, 100, 4, 4, 25, 25)).total
        scores.append(total.net / total.net_error)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_stockpile_is_measured_from_the_ground_within_its_toe(run, random):
    toe = np.arange(40) * np.pi / 20
    turn = np.r_[toe, toe[::3], random.uniform(0, 2 * np.pi, 30), 0]
    radius = np.r_[np.full(40, 20.0), np.full(14, 5.0), random.uniform(6, 19, 30), 0]
    x = EAST + radius * np.cos(turn)
    y = NORTH + radius * np.sin(turn)
    floor = 10 + (x - EAST) / 50 + random.normal(0, 0.02, len(x))
    pile = points(x, y, z=floor + np.minimum(0.6 * (20 - radius), 9))
    outline = layer("Polygon", [f"Polygon(({vertex_text(np.c_[x, y][[*range(40), 0]])}))"])
    before = {"BEFORE": points(x[:40], y[:40], z=floor[:40]), "BEFORE_FIELD": "z"}
    outcome = run("change", pile, FIELD="z", **before, MAX_DISTANCE=40, MASK=outline)
    frustum = np.pi * 9 / 3 * (20**2 + 20 * 5 + 5**2)
    assert outcome["NET_VOLUME"] == pytest.approx(frustum, rel=0.02)
