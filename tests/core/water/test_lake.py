"""Lake and river beds, on synthetic water."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from layers import layer, points, reprojected, vertex_text

from drumhead.core import Constraints, Grid, Lake, Lines, Polygons, Recipe, Samples, Tension, grid
from drumhead.core.water.lake.plate import BedPlate
from drumhead.core.water.lake.shore import Shore

EAST = 500_000
NORTH = 6_600_000


def polygon(*rings, crs="EPSG:32632"):
    return layer("Polygon", ["Polygon(" + ",".join(f"({vertex_text([*each, each[0]])})" for each in rings) + ")"], crs)


def circle(radius, count=200):
    turn = np.arange(count) * 2 * np.pi / count
    return np.c_[EAST + radius * np.cos(turn), NORTH + radius * np.sin(turn)]


def bowl(random, count=120):
    """Soundings in a paraboloid 100 m in radius and 10 m deep."""
    radius = 95 * np.sqrt(random.random(count))
    turn = random.uniform(0, 2 * np.pi, count)
    return EAST + radius * np.cos(turn), NORTH + radius * np.sin(turn), 10 * (1 - radius**2 / 1e4)


@pytest.fixture
def lake(run):
    return lambda source, shore, **more: run(
        "lake", source, **{"FIELD": "d", "SHORE": shore, "PIXEL_SIZE": 2.5, "VALIDATE": False} | more
    )


def test_a_bowl_has_its_area_volume_contours_and_storage(lake, random):
    x, y, depth = bowl(random)
    result = lake(points(x, y, d=depth), polygon(circle(100)), INTERVAL=2, CONTOURS=True, STORAGE=True, SHORE_VALUE=300)
    found = [result[name] for name in ("AREA", "VOLUME", "MEAN_DEPTH", "MAX_DEPTH")]
    np.testing.assert_allclose(found, [np.pi * 1e4, np.pi * 5e4, 5, 10], rtol=0.01)
    table = result.table("STORAGE")
    np.testing.assert_allclose(table["volume"], np.pi * 500 * (table["level"] - 290) ** 2, atol=0.01 * result["VOLUME"])
    np.testing.assert_allclose(table["area"], np.pi * 1e3 * (10 - table["depth"]), atol=0.015 * result["AREA"])
    lengths = {line["depth"]: line.geometry().length() for line in result.layer("CONTOURS").getFeatures()}
    np.testing.assert_allclose(
        [lengths[d] for d in (2, 4, 6, 8)], 200 * np.pi * np.sqrt([0.8, 0.6, 0.4, 0.2]), rtol=0.01
    )


@pytest.mark.parametrize(
    ("zero", "sign", "level", "said"),
    [
        (0, 1, 0, "positive down"),
        (0, -1, 0, "negative down"),
        (0, -1, 250, "negative down"),
        (250, -1, 250, "heights"),
        (4, -1, 4, "heights"),
        (0, 1, 30, "positive down"),
        (0, 1, 11, "positive down"),
        (11, -1, 11, "heights"),
        (0, -1, 12, "negative down"),
        (0, 1, -400, "positive down"),
        (0, -1, -400, "negative down"),
        (-400, -1, -400, "heights"),
    ],
)
def test_it_tells_depths_from_heights_and_says_so(lake, random, zero, sign, level, said):
    x, y, depth = bowl(random)
    result = lake(points(x, y, d=zero + sign * depth), polygon(circle(100)), SHORE_VALUE=level)
    assert result["MEAN_DEPTH"] == pytest.approx(5, rel=0.01)
    assert said in "".join(result.log.infos)
    assert np.nanmin(sign * (result.z - zero)) >= 0


def test_soundings_that_could_be_either_get_a_warning_and_can_be_settled(lake, random):
    x, y, depth = bowl(random)
    given = points(x, y, d=-depth), polygon(circle(100))
    assert "set SOUNDINGS to 'depths'" in lake(*given, SHORE_VALUE=2).warnings
    settled = lake(*given, SHORE_VALUE=2, SOUNDINGS="depths")
    assert settled["MEAN_DEPTH"] == pytest.approx(5, rel=0.01)
    assert not settled.warnings


def test_a_shore_in_pieces_is_one_lake_and_other_lakes_are_left_out(lake, random):
    x, y, depth = bowl(random)
    edge = circle(100)
    pieces = edge[:101], np.vstack([edge[100:], edge[:1]]) - [0, 1e-9], circle(30) + 500
    shore = layer("Polygon", [f"Polygon(({vertex_text([*each, each[0]])}))" for each in pieces], "EPSG:32632")
    whole = lake(points(x, y, d=depth), polygon(edge))
    cut = lake(points(x, y, d=depth), shore)
    assert [cut[name] for name in ("VOLUME", "AREA", "MAX_DEPTH")] == pytest.approx(
        [whole[name] for name in ("VOLUME", "AREA", "MAX_DEPTH")], rel=0.005
    )
    assert "hold no sounding are left out, 1 in all" in cut.warnings


def test_reaching_the_water_from_deep_soundings_is_no_overshoot(lake, random):
    x, y, depth = bowl(random)
    assert (
        "overshoots" not in lake(points(x[depth > 6], y[depth > 6], d=depth[depth > 6]), polygon(circle(100))).warnings
    )


def test_heights_with_no_water_level_get_a_warning(lake, random):
    x, y, depth = bowl(random)
    assert "SHORE_VALUE" in lake(points(x, y, d=250 - depth), polygon(circle(100)), FIX_SHORE=False).warnings


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:4326", 3e-5), ("EPSG:3857", 5)])
def test_area_and_volume_are_those_on_the_ground(lake, random, crs, pixel):
    x, y, depth = bowl(random)
    result = lake(points(*reprojected(x, y, "EPSG:32632", crs), crs, d=depth), polygon(circle(100)), PIXEL_SIZE=pixel)
    np.testing.assert_allclose([result["AREA"], result["VOLUME"]], [np.pi * 1e4, np.pi * 5e4], rtol=0.01)


def test_soundings_on_land_and_islands_are_left_out_and_a_quay_is_deep(lake, random):
    x, y, _ = bowl(random)
    x = np.append(x, EAST + 130)
    y = np.append(y, NORTH)
    on_land = np.abs(np.hypot(x - EAST, y - NORTH) - 65) > 35
    result = lake(points(x, y, d=6.0 + 50 * on_land), polygon(circle(100), circle(30)), FIX_SHORE=False, OUTLIERS=True)
    raster = result.raster()
    assert result["POINTS_SKIPPED"] == on_land.sum() == (result.table("OUTLIERS")["reason"] == "on land").sum()
    assert (np.isnan(raster.z) == (np.abs(np.hypot(raster.x - EAST, raster.y - NORTH) - 65) > 35)).mean() > 0.999
    assert result["VOLUME"] == pytest.approx(6 * np.pi * 9100, rel=0.002)
    assert "arriers" not in result.warnings


def test_five_soundings_are_kept_whatever_the_shores_vertices(lake, random):
    x, y, depth = bowl(random, 5)
    few = lake(points(x, y, d=depth), polygon(circle(100, 100)))
    many = lake(points(x, y, d=depth), polygon(circle(100, 8000)))
    assert many["MAX_MISFIT"] < 0.1
    assert many["VOLUME"] == pytest.approx(few["VOLUME"], rel=0.005)


def test_nothing_leaks_across_a_spit(lake, random):
    shore = polygon([(0, 0), (100, 0), (100, 200), (52, 200), (52, 20), (48, 20), (48, 200), (0, 200)])
    x, y = random.uniform((2, 60), (45, 198), (80, 2)).T + [[55], [0]] * (np.arange(80) % 2)
    raster = lake(points(x, y, d=np.where(x < 50, 2.0, 12)), shore, FIX_SHORE=False).raster()
    far = (raster.y > 120) & np.isfinite(raster.z)
    np.testing.assert_allclose(raster.z[far], np.where(raster.x < 50, 2, 12)[far], atol=0.3)


def test_a_channel_follows_a_winding_river_between_its_sections():
    def place(along, across):
        radius = 300 + across
        turn = along / 300
        return radius * np.cos(turn), radius * np.sin(turn)

    def depth(across):
        return 2 + 6 * np.exp(-(((across - 12) / 9) ** 2))

    bank = np.linspace(0, 900, 100)
    x, y = place(np.r_[bank, bank[::-1], 0], np.r_[[-35] * 100, [35] * 100, -35])
    shore = Polygons(Lines(Samples(x, y, 0 * x), 0 * x))
    along, across = (each.ravel() for each in np.mgrid[10:900:110, -33:34:2])
    soundings = Samples(*place(along, across), depth(across))
    cells = Grid.covering((-340, 340, 0, 340), 4)
    river = grid(
        soundings, extent=cells, method=Lake(fix_shore=False), constraints=Constraints(shore=shore), validate=False
    ).surface
    thalweg = place(np.linspace(120, 780, 200), 12)
    # The channel is 8 deep, and the bed beside it 2.
    assert river.at(*thalweg).min() > 6
    assert Tension(0).fit(soundings, cells).at(*thalweg).min() < 4


@pytest.mark.slow
def test_validating_on_coarser_cells_gives_nearly_the_same_error(lake, random, monkeypatch):
    x, y, depth = bowl(random)
    source = points(x, y, d=depth + np.sin(x / 12) * np.cos(y / 15))
    error = partial(lake, source, polygon(circle(100)), PIXEL_SIZE=1, VALIDATE=True)
    coarse = error()["VALIDATION_RMSE"]
    monkeypatch.setattr(Shore, "for_folds", lambda shore: replace(shore, is_trial=True))
    monkeypatch.setattr(BedPlate, "for_folds", lambda plate, _: plate)
    fine = error()["VALIDATION_RMSE"]
    assert coarse != fine
    assert coarse == pytest.approx(fine, rel=0.15)


def test_a_shore_that_holds_no_sounding_is_refused(run, random):
    x, y, depth = bowl(random)
    assert "No sounding" in run.refusal("lake", points(x + 900, y, d=depth), FIELD="d", SHORE=polygon(circle(100)))


def test_a_bed_rests_on_the_waters_level_and_is_not_just_cut_off_there():
    # Beside a deep hole a plate rises above the water. One that rests there instead bends less within the water.
    shore = Polygons(Lines(Samples(*np.vstack([circle(100), circle(100)[:1]]).T, np.zeros(201)), np.zeros(201, int)))
    rings = [(0, 20), (10, 18), (25, 0.5)]
    x, y = np.vstack([circle(radius, 12) for radius, _ in rings]).T
    soundings = Samples(x, y, np.repeat([depth for _, depth in rings], 12))
    pixels = Grid.covering(shore.rings.vertices.extent, 2.5)
    plate = BedPlate(0, edges="free", smoothing=0.1)

    def bed(step):
        return Recipe([step], plate).fit(soundings, pixels, Constraints(shore=shore))

    assert np.nanmin(bed(Shore(is_trial=True)).unwrapped().on(pixels)) < -1
    assert np.nanmin(bed(Shore()).inner.on(pixels)) == 0
    chosen = grid(soundings, method=Lake(), extent=pixels, constraints=Constraints(shore=shore), validate=False)
    assert np.nanmin(chosen.surface.inner.on(pixels)) >= 0
