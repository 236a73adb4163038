"""drumhead:fill changes the voids of a raster, and nothing else."""

import numpy as np
import pytest
from layers import UTM, layer, raster_file
from osgeo import gdal
from scipy import ndimage
from surfaces import rough_ground

from drumhead.core.filling import fill, voids

ROW, COLUMN = np.indices((60, 80))
HILL = 100 + 0.5 * COLUMN + 20 * np.sin(ROW / 15) * np.cos(COLUMN / 20)
HOLE = np.hypot(ROW - 30, COLUMN - 40) < 8


def box(west, east, south, north):
    return layer("Polygon", [f"Polygon(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"])


def typed_file(path, bands, kind, nodata=None, options=()):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 80, 60, len(bands), kind, list(options))
    dataset.SetGeoTransform((0, 1, 0, 60, 0, -1))
    dataset.SetProjection(UTM)
    for number, values in enumerate(bands, 1):
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
        dataset.GetRasterBand(number).WriteRaster(
            0, 0, 80, 60, values.astype(float).tobytes(), buf_type=gdal.GDT_Float64
        )
    return dataset


def stored(path):
    dataset = gdal.Open(str(path))
    return np.frombuffer(dataset.ReadRaster(buf_type=gdal.GDT_Float64)).reshape(-1, 60, 80)


@pytest.fixture
def holed(tmp_path):
    return raster_file(tmp_path / "holed.tif", np.where(HOLE, np.nan, HILL), 0, 60, 1)


def test_a_void_is_filled_and_the_known_pixels_stay_to_the_bit(run, holed):
    outcome = run("fill", holed, UNCERTAINTY=True)
    assert outcome["FILLED_COUNT"] == HOLE.sum()
    assert np.array_equal(outcome.z[~HOLE], HILL[~HOLE])
    assert np.abs(outcome.z - HILL).max() < 0.3
    assert outcome.raster().transform == (0, 1, 0, 60, 0, -1)
    errors = outcome.raster("UNCERTAINTY").z
    assert np.array_equal(errors > 0, HOLE)
    assert errors[30, 40] > 3 * errors[30, 47]


def test_the_slope_runs_on_across_the_rim():
    filled = fill(np.where(HOLE, np.nan, HILL)).values
    assert np.abs(ndimage.laplace(filled - HILL)).max() < 0.1 * np.abs(np.gradient(HILL)).mean()


@pytest.mark.parametrize("seed", range(3))
def test_the_stated_error_is_about_the_true_one_on_rough_ground(seed):
    ground = rough_ground(np.random.default_rng(seed))(*np.indices((160, 160)))
    row, column = np.indices(ground.shape) % 40
    is_void = np.hypot(row - 20, column - 20) < 8
    filled = fill(np.where(is_void, np.nan, ground))
    ratio = np.sqrt(np.mean(filled.errors[is_void] ** 2) / np.mean((filled.values - ground)[is_void] ** 2))
    assert 0.6 < ratio < 2.2


def test_type_bands_scale_and_metadata_are_kept(run, tmp_path):
    other = np.hypot(ROW - 10, COLUMN - 10) < 3
    bands = [np.where(HOLE, -32768, np.rint(10 * HILL)), np.where(other, -32768, COLUMN)]
    dataset = typed_file(tmp_path / "in.tif", bands, gdal.GDT_Int16, -32768)
    dataset.SetMetadataItem("SOURCE", "a survey")
    dataset.GetRasterBand(1).SetScale(0.1)
    dataset.GetRasterBand(2).SetDescription("easting")
    dataset = None
    outcome = run("fill", str(tmp_path / "in.tif"))
    made = gdal.Open(outcome["OUTPUT"])
    assert made.GetRasterBand(1).DataType == gdal.GDT_Int16
    assert made.GetRasterBand(1).GetScale() == 0.1
    assert made.GetRasterBand(1).GetNoDataValue() == -32768
    assert made.GetRasterBand(2).GetDescription() == "easting"
    assert made.GetMetadataItem("SOURCE") == "a survey"
    assert np.abs(stored(outcome["OUTPUT"])[0] - 10 * HILL).max() < 5
    assert np.array_equal(stored(outcome["OUTPUT"])[1], COLUMN)
    assert outcome["FILLED_COUNT"] == HOLE.sum() + other.sum()


def test_a_filled_pixel_never_gets_the_no_data_value(run, tmp_path):
    pit = np.clip(np.rint(8 * np.hypot(ROW - 30, COLUMN - 40) - 55), 0, 255) * ~HOLE
    typed_file(tmp_path / "in.tif", [pit], gdal.GDT_Byte, 0).FlushCache()
    assert stored(run("fill", str(tmp_path / "in.tif"))["OUTPUT"]).min() == 1


@pytest.mark.parametrize("kind", ["alpha", "mask"])
def test_voids_that_are_only_transparent_become_opaque(run, tmp_path, kind):
    opacity = np.where(HOLE | (COLUMN < 3), 0, 255)
    bands = [HILL * ~HOLE] * 3 + [opacity] * (kind == "alpha")
    dataset = typed_file(tmp_path / "in.tif", bands, gdal.GDT_Byte)
    if kind == "mask":
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteRaster(0, 0, 80, 60, opacity.astype(np.uint8).tobytes())
    dataset = None
    made = gdal.Open(run("fill", str(tmp_path / "in.tif"))["OUTPUT"])
    is_opaque = np.frombuffer(made.GetRasterBand(2).GetMaskBand().ReadRaster(), np.uint8).reshape(60, 80) > 0
    assert np.array_equal(is_opaque, COLUMN >= 3)
    assert np.abs(stored(made.GetDescription())[2] - HILL).max() < 2


def test_an_undeclared_code_is_a_void(run, tmp_path):
    typed_file(tmp_path / "in.tif", [np.where(HOLE, -32768, HILL)], gdal.GDT_Float32).FlushCache()
    outcome = run("fill", str(tmp_path / "in.tif"))
    assert outcome.warned("-32768")
    assert np.abs(outcome.z - HILL).max() < 0.3


def test_no_data_at_the_edge_is_filled_only_within_a_mask(run, tmp_path):
    sea = COLUMN < 6
    path = raster_file(tmp_path / "coast.tif", np.where(sea | HOLE, np.nan, HILL), 0, 60, 1)
    assert np.array_equal(np.isnan(run("fill", path).z), sea)
    assert np.array_equal(np.isnan(run("fill", path, MASK=box(0, 20, 40, 60)).z), HOLE | (sea & (ROW >= 20)))


@pytest.mark.parametrize("left", [5, 30])
def test_what_is_erased_is_replaced_even_beside_the_sea(run, tmp_path, left):
    building = (left <= COLUMN) & (left + 6 > COLUMN) & (ROW >= 10) & (ROW < 16)
    path = raster_file(tmp_path / "town.tif", np.where(COLUMN < 5, np.nan, HILL + 30 * building), 0, 60, 1)
    outcome = run("fill", path, ERASE=box(left, left + 6, 44, 50))
    assert outcome["FILLED_COUNT"] == 36
    assert np.nanmax(np.abs(outcome.z - HILL)) < 0.5
    assert np.array_equal(np.isnan(outcome.z), COLUMN < 5)


def test_a_background_lends_its_shape_but_not_its_datum(run, holed, tmp_path):
    truth = HILL + 15 * np.maximum(1 - np.hypot(ROW - 30, COLUMN - 40) / 6, 0)
    outcome = run("fill", holed, BACKGROUND=raster_file(tmp_path / "old.tif", truth - 47, 0, 60, 1))
    assert np.abs(outcome.z - truth).max() < 0.01
    assert "BACKGROUND lies 47 below the voids' rims." in outcome.log.infos


def test_a_background_that_lies_elsewhere_is_refused(run, holed, tmp_path):
    far = raster_file(tmp_path / "far.tif", HILL, 9000, 60, 1)
    assert "does not overlap" in run.refusal("fill", holed, BACKGROUND=far)


def test_a_raster_with_no_voids_and_no_crs_is_copied_with_a_sentence_for_each(run, tmp_path):
    outcome = run("fill", raster_file(tmp_path / "whole.tif", HILL, 0, 60, 1, crs=""))
    assert outcome["FILLED_COUNT"] == 0
    assert np.array_equal(outcome.z, HILL)
    assert ["no CRS" in text for text in outcome.log.warnings] == [True, False]
    assert outcome.warned("nothing to fill")


def test_a_rotated_raster_keeps_its_grid(run, holed):
    turned = (0, 0.8, 0.6, 60, 0.6, -0.8)
    gdal.Open(holed, gdal.GA_Update).SetGeoTransform(turned)
    assert run("fill", holed).raster().transform == turned
    assert "north-up" in run.refusal("fill", holed, MASK=box(0, 20, 40, 60))


def test_creation_options_are_used(run, holed):
    made = run("fill", holed, CREATION_OPTIONS="COMPRESS=LZW").raster().dataset
    assert made.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "LZW"


@pytest.mark.parametrize("seed", range(3))
def test_strips_change_nothing(run, tmp_path, monkeypatch, seed):
    is_void = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=HILL.shape), 2) > 0.12
    label, _ = ndimage.label(is_void)
    at_edge = is_void & np.isin(label, [*label[0], *label[-1], *label[:, 0], *label[:, -1]])
    path = raster_file(tmp_path / "specked.tif", np.where(is_void, np.nan, HILL), 0, 60, 1)
    whole = run("fill", path).z
    assert np.array_equal(np.isnan(whole), at_edge)
    monkeypatch.setattr(voids, "_TILE", 7)
    monkeypatch.setattr(voids, "_PIXELS_A_STRIP", 1)
    assert np.array_equal(run("fill", path).z, whole, equal_nan=True)
