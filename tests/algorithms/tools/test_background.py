"""BACKGROUND sets a survey into an older raster, and a lake into its land."""

import numpy as np
import pytest
from layers import layer, points, raster_file, vertex_text
from osgeo import gdal

Y, X = np.mgrid[299:0:-2, 1:300:2].astype(float)
WHOLE = {"FIELD": "z", "EXTENT": "0,300,0,300", "PIXEL_SIZE": 2}
DATUM = 3


def land(x, y):
    return 80 + 0.05 * x + 4 * np.sin(x / 9) * np.cos(y / 11)


def new_ground(x, y):
    return land(x, y) + 2 * np.exp(-((x - 150) ** 2 + (y - 150) ** 2) / 300)


@pytest.fixture
def older(tmp_path):
    return raster_file(tmp_path / "older.tif", land(X, Y) - DATUM, 0, 300, 2)


@pytest.fixture
def survey(random):
    x, y = random.uniform(100, 200, (2, 400))
    return points(x, y, z=new_ground(x, y))


@pytest.mark.parametrize("tool", ["autogrid", "dem", "tension"])
def test_the_map_is_the_surveys_among_its_data_and_the_backgrounds_beyond(run, survey, older, tool):
    options = {"REMOVE_SINKS": False} if tool == "dem" else {}
    outcome = run(tool, survey, BACKGROUND=older, SLOPE=True, **WHOLE, **options)
    from_middle = np.maximum(np.abs(X - 150), np.abs(Y - 150))
    assert np.abs(outcome.z - new_ground(X, Y))[from_middle < 45].max() < 0.2
    assert np.abs(outcome.z - land(X, Y) + DATUM)[from_middle > 100].max() < 1e-4
    assert outcome.warned("datums may differ")
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(outcome.z, 2))))
    assert np.abs(outcome.raster("SLOPE").z - slope)[1:-1, 1:-1].max() < 1.5


def test_the_join_has_no_crease(run, survey, tmp_path):
    flat = raster_file(tmp_path / "flat.tif", np.full(X.shape, 60), 0, 300, 2)
    given = {"BACKGROUND": flat, "FIELD": "z", "EXTENT": "60,240,60,240", "CELL_SIZE": 2}
    # With half the pixel size a smooth map's second differences fall to a quarter, and those at a crease to a half.
    coarse, fine = (np.abs(np.diff(run("tension", survey, PIXEL_SIZE=size, **given).z, 2)).max() for size in (1, 0.5))
    assert fine < 0.3 * coarse


def test_a_coarse_background_is_read_with_no_creases(run, survey, tmp_path):
    def bowl(x, y):
        return 80 + ((x - 150) ** 2 + (x - 20) * y) / 1000

    y, x = np.mgrid[345:-60:-30, -45:360:30].astype(float)
    coarse = raster_file(tmp_path / "coarse.tif", bowl(x, y), -60, 360, 30)
    heights = run("tension", survey, BACKGROUND=coarse, **WHOLE).z
    assert np.abs(heights - bowl(X, Y))[X < 40].max() < 1e-4


def test_a_datum_never_leaks_into_the_survey(run, survey, older, tmp_path):
    lower = raster_file(tmp_path / "lower.tif", land(X, Y) - 500, 0, 300, 2)
    one, other = (run("autogrid", survey, BACKGROUND=each, **WHOLE).z for each in (older, lower))
    assert np.abs(one - other)[np.maximum(np.abs(X - 150), np.abs(Y - 150)) < 45].max() < 1e-3


def test_a_background_that_does_not_fit_lends_no_shape(run, survey, tmp_path, random):
    noisy = raster_file(tmp_path / "noisy.tif", land(X, Y) + random.normal(0, 5, X.shape), 0, 300, 2)
    error = run("autogrid", survey, BACKGROUND=noisy, **WHOLE).z - new_ground(X, Y)
    assert error[np.hypot(X - 150, Y - 150) < 45].std() < 0.2


def test_a_background_in_another_crs_gives_the_same_map(run, survey, older, tmp_path):
    warped = str(tmp_path / "warped.tif")
    gdal.Warp(warped, older, dstSRS="EPSG:4326", resampleAlg="cubic", width=600, height=600)
    one, other = (run("tension", survey, BACKGROUND=each, **WHOLE).z for each in (older, warped))
    assert np.abs(one - other)[5:-5, 5:-5].max() < 0.15


def test_a_dem_leaves_the_backgrounds_hollows_alone(run, survey, older):
    heights = run("dem", survey, BACKGROUND=older, **WHOLE).z
    assert np.abs(heights - land(X, Y) + DATUM)[X < 40].max() < 1e-4


def test_no_overlap_is_refused_and_no_crs_is_said(run, survey, tmp_path):
    far = raster_file(tmp_path / "far.tif", land(X, Y), 9000, 300, 2)
    assert "BACKGROUND does not overlap" in run.refusal("tension", survey, BACKGROUND=far, FIELD="z")
    bare = raster_file(tmp_path / "bare.tif", land(X, Y), 0, 300, 2, crs="")
    assert run("tension", survey, BACKGROUND=bare, FIELD="z").warned("has no CRS")


@pytest.mark.parametrize("level", [0, 80.5])
def test_a_lake_and_its_land_make_one_raster_of_heights(run, random, tmp_path, level):
    radius = np.hypot(X - 150, Y - 150)
    # Beyond the dam on its east the land is lower than the water.
    banks = 80 + 0.1 * np.maximum(radius - 60, 0) - 20 * ((X > 200) & (Y > 200))
    turn = np.arange(101) % 100 * np.pi / 50
    shore = layer("Polygon", [f"Polygon(({vertex_text(150 + 60 * np.c_[np.cos(turn), np.sin(turn)])}))"])
    x, y = random.uniform(110, 190, (2, 300))
    given = {"FIELD": "d", "SHORE": shore, "SHORE_VALUE": level, "SOUNDINGS": "depths", "PIXEL_SIZE": 2}
    soundings = points(x, y, d=9 * (1 - ((x - 150) ** 2 + (y - 150) ** 2) / 60**2))
    dem = raster_file(tmp_path / "dem.tif", banks, 0, 300, 2)

    outcome = run("lake", soundings, BACKGROUND=dem, STORAGE=True, **given)
    made = outcome.raster()
    water = level or 80
    assert not np.isnan(made.z).any()
    assert made.at(np.array([150.0]), np.array([150.0])) == pytest.approx(water - 9, abs=0.1)
    assert made.at(np.array([150.0, 150]), np.array([210.0, 230])) == pytest.approx([water, 82], abs=0.15)
    assert outcome["VOLUME"] == pytest.approx(run("lake", soundings, **given)["VOLUME"], rel=0.005)
    assert outcome.table("STORAGE")["level"][0] == pytest.approx(water, abs=0.05)
