"""The rasters and layers that a gridding tool writes."""

import json
import os

import numpy as np
import pytest
from layers import UTM, Log, Raster, layer, points, reprojected, saved
from osgeo import gdal, osr
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject

from drumhead.algorithms.framework.destinations import TERRAIN_RASTERS

BOX = {"FIELD": "z", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 2}


@pytest.fixture
def ramp(random):
    x, y = random.uniform(0, 100, (2, 30))
    return points(x, y, z=x + 2 * y, track=["=1+1", "<b>x</b>", None] * 10)


def test_each_pixel_is_the_plane_at_its_centre_across_strips_and_windows(run, ramp):
    raster = run("tension", ramp, FIELD="z", EXTENT="0,110.03,0,100", PIXEL_SIZE=0.1).raster()
    assert raster.transform == (0, 0.1, 0, 100, 0, -0.1)
    assert raster.z.shape == (1000, 1101)
    np.testing.assert_allclose(raster.z, raster.x + 2 * raster.y, rtol=1e-6)
    band = raster.dataset.GetRasterBand(1)
    assert (band.DataType, band.GetBlockSize()) == (gdal.GDT_Float32, [256, 256])
    assert raster.dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    recorded = raster.dataset.GetMetadata()
    assert recorded["DRUMHEAD_TOOL"] == "drumhead:tension"
    assert recorded["DRUMHEAD_VERSION"] == run.provider.versionInfo()
    assert (
        json.loads(recorded["DRUMHEAD_PARAMETERS"]).items()
        >= {"TENSION": 0.25, "FIELD": "z", "PIXEL_SIZE": 0.1}.items()
    )


def test_slope_aspect_and_curvatures_are_those_of_a_dome(run, random):
    x, y = np.mgrid[-49:50:2, -49:50:2].reshape(2, -1) + random.uniform(0.2, 0.8, (2, 2500))
    dome = points(x, y, z=np.sqrt(100**2 - x**2 - y**2) / 0.3048)
    place = {"EXTENT": "-40,40,-40,40", "PIXEL_SIZE": 2, "Z_FACTOR": 0.3048}
    outcome = run("tension", dome, FIELD="z", TENSION=0, **place, **dict.fromkeys(TERRAIN_RASTERS, True))
    x = outcome.raster().x
    y = outcome.raster().y
    np.testing.assert_allclose(outcome.z * 0.3048, np.sqrt(100**2 - x**2 - y**2), atol=0.005)
    np.testing.assert_allclose(outcome.raster("SLOPE").z, np.degrees(np.arcsin(np.hypot(x, y) / 100)), atol=0.03)
    np.testing.assert_allclose(outcome.raster("ASPECT").z, np.degrees(np.arctan2(x, y)) % 360, atol=0.05)
    for name in ("PROFILE_CURVATURE", "TANGENTIAL_CURVATURE", "MEAN_CURVATURE"):
        np.testing.assert_allclose(outcome.raster(name).z, 0.01, rtol=0.03)


@pytest.mark.parametrize(("azimuth", "rise"), [(0, 2), (90, 1), (210, -0.5 - 3**0.5)])
def test_the_z_factor_scales_the_slope_of_a_plane_but_not_its_derivative(run, ramp, azimuth, rise):
    """Towards an azimuth a, the plane z = x + 2y rises by sin a + 2 cos a. Its steepest rise is √5."""
    outcome = run("greenspline", ramp, Z_FACTOR=0.3048, DERIVATIVE_AZIMUTH=azimuth, DERIVATIVE=True, SLOPE=True, **BOX)
    np.testing.assert_allclose(outcome.raster("DERIVATIVE").z, rise, rtol=1e-6)
    np.testing.assert_allclose(outcome.raster("SLOPE").z, np.degrees(np.arctan(0.3048 * 5**0.5)), rtol=1e-6)


def test_slopes_in_degrees_equal_those_of_the_projected_run(run, random):
    east, north = random.uniform(-5000, 5000, (2, 4000))
    lon, lat = reprojected(5e5 + east, 6.65e6 + north, UTM, "EPSG:4326")
    hill = points(lon, lat, "EPSG:4326", z=800 * np.exp(-(east**2 + north**2) / 3000**2))
    degrees = run("tension", hill, FIELD="z", TENSION=0, SLOPE=True).raster("SLOPE")
    metres = run("tension", hill, FIELD="z", TENSION=0, SLOPE=True, TARGET_CRS=UTM).raster("SLOPE")
    inner = np.hypot(east, north) < 4000
    difference = degrees.at(lon[inner], lat[inner]) - metres.at(5e5 + east[inner], 6.65e6 + north[inner])
    # A datum moved 0.05 cell onto its node changes a central difference by up to 2.5%.
    assert metres.z.max() > 12
    assert np.abs(difference).max() < 0.025 * 12
    assert np.median(np.abs(difference)) < 0.02
    assert "differ from the ground's" in run("tension", hill, FIELD="z", SLOPE=True, TARGET_CRS="EPSG:3857").warnings


def test_a_template_gives_its_grid_and_crs_exactly(run, random, tmp_path):
    transform = (8.9, 0.0031, 0, 45.2, 0, -0.0017)
    template = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "template.tif"), 61, 47)
    template.SetGeoTransform(transform)
    template.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    del template
    lon = random.uniform(8.9, 9.1, 40)
    lat = random.uniform(45.1, 45.2, 40)
    source = points(*reprojected(lon, lat, "EPSG:4326", UTM), z=lon - lat)
    raster = run("tension", source, FIELD="z", TEMPLATE=str(tmp_path / "template.tif")).raster()
    assert raster.transform == transform
    assert raster.z.shape == (47, 61)
    assert raster.dataset.GetSpatialRef().IsGeographic()
    np.testing.assert_allclose(raster.z, raster.x - raster.y, atol=1e-5)


def test_the_mask_and_the_distance_limit_blank_exactly_their_pixels(run):
    source = points([10, 50, 90], [10, 70, 30], z=[1, 2, 4])
    ring = layer("Polygon", ["Polygon((0 0,80 0,80 100,0 100,0 0),(40 60,60 60,60 66,40 66,40 60))"])
    outcome = run("tension", source, MASK=ring, MAX_DISTANCE=21, SLOPE=True, **BOX)
    x = outcome.raster().x
    y = outcome.raster().y
    near = np.min([np.hypot(x - a, y - b) for a, b in ((10, 10), (50, 70), (90, 30))], axis=0) <= 21
    for name in ("OUTPUT", "SLOPE"):
        expected = near & (x < 80) & ~((abs(x - 50) < 10) & (abs(y - 63) < 3))
        np.testing.assert_array_equal(np.isfinite(outcome.raster(name).z), expected)
    elsewhere = layer("Polygon", ["Polygon((500 0,600 0,600 100,500 0))"])
    assert "No pixel is left by the mask" in run.refusal("tension", source, MASK=elsewhere, **BOX)


def test_in_degrees_the_distance_limit_is_in_metres_on_the_ground(run):
    source = points([9, 9.5, 8.5], [60, 60.3, 60.3], "EPSG:4326", z=[1, 2, 4])
    raster = run("tension", source, FIELD="z", EXTENT="8.8,9.2,59.9,60.1", PIXEL_SIZE=0.002, MAX_DISTANCE=8000).raster()
    east, north = reprojected(raster.x, raster.y, "EPSG:4326", "+proj=aeqd +lat_0=60 +lon_0=9 +datum=WGS84")
    np.testing.assert_array_equal(np.isfinite(raster.z), np.hypot(east, north) <= 8000)
    assert "in metres" in run.refusal("tension", source, FIELD="z", MAX_DISTANCE=0.1)


@pytest.mark.parametrize("destination", ["memory:", "residuals.gpkg", "residuals.shp"])
def test_residuals_are_the_value_less_the_surface(run, random, tmp_path, destination):
    x = np.r_[10, 10, 90, 50, 20]
    y = np.r_[10, 10, 30, 90, 60] + 1.0
    source = points(x + 1, y, z=[1.0, 3, 4, 5, 6], track=["=1+1", "<b>x</b>", "a", "a", "a"])
    where = destination if ":" in destination else str(tmp_path / destination)
    outcome = run("tension", source, LINE_FIELD="track", RESIDUALS=where, **BOX)
    residuals = outcome.table("RESIDUALS")
    np.testing.assert_allclose(residuals["residual"], [-1, 1, 0, 0, 0], atol=1e-9)
    assert list(residuals["line"]) == ["=1+1", "<b>x</b>", "a", "a", "a"]
    assert (outcome["RMS_MISFIT"], outcome["MAX_MISFIT"]) == pytest.approx((0.4**0.5, 1))


def test_the_log_transform_reproduces_an_exponential_and_is_never_negative(run, random):
    x, y = random.uniform(0, 100, (2, 30))
    raster = run("tension", points(x, y, z=np.exp(x / 10)), TRANSFORM="log", **BOX).raster()
    np.testing.assert_allclose(raster.z, np.exp(raster.x / 10), rtol=1e-6)
    spike = points(x, y, z=[100.0] + [0] * 29)
    assert run("tension", spike, TENSION=0, **BOX).z.min() < -1
    assert run("tension", spike, TENSION=0, TRANSFORM="log", **BOX).z.min() == 0


@pytest.mark.parametrize(
    ("extension", "driver"), [("asc", "AAIGrid"), ("img", "HFA"), ("nc", "netCDF"), ("gpkg", "GPKG")]
)
def test_another_extension_gives_that_format_in_any_folder(run, ramp, tmp_path, extension, driver):
    path = tmp_path / "relevé côtier" / f"a b.{extension}"
    raster = run("tension", ramp, OUTPUT=str(path), **BOX).raster()
    assert raster.dataset.GetDriver().ShortName == driver
    assert "32N" in raster.dataset.GetProjection()
    np.testing.assert_allclose(raster.z, raster.x + 2 * raster.y, rtol=1e-6)
    assert all(file.name.startswith("a b.") and "draft" not in file.name for file in path.parent.iterdir())


def test_nodata_data_type_and_creation_options_are_used(run):
    source = points([1, 99, 51], [1, 1, 99], z=[0, 0, 0])
    options = {"NODATA": 0, "DATA_TYPE": "Float64", "CREATION_OPTIONS": "COMPRESS=LZW|TILED=NO", "MAX_DISTANCE": 30}
    raster = run("tension", source, **options, **BOX).raster()
    band = raster.dataset.GetRasterBand(1)
    assert (band.GetNoDataValue(), band.DataType, band.GetBlockSize()[0]) == (0, gdal.GDT_Float64, 50)
    assert raster.dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "LZW"
    assert raster.z[-1, 0] == pytest.approx(0), "a real 0 must not be lost as NoData"
    assert np.isnan(raster.z[25, 25])


def test_unusable_destinations_are_refused_and_nothing_is_lost(run, ramp, tmp_path):
    stored = tmp_path / "in.gpkg"
    twice = str(tmp_path / "twice.tif")
    saved(ramp, stored)
    (tmp_path / "file").write_text("not a folder")
    assert "also an input" in run.refusal("tension", str(stored), RESIDUALS=str(stored), **BOX)
    assert "its own file" in run.refusal("tension", ramp, OUTPUT=twice, SLOPE=twice, **BOX)
    assert "Cannot write OUTPUT" in run.refusal("tension", ramp, OUTPUT=str(tmp_path / "file" / "a.tif"), **BOX)
    assert "Use .tif" in run.refusal("tension", ramp, OUTPUT=str(tmp_path / "a.png"), **BOX)


def test_an_output_in_use_is_refused_before_the_fit_and_never_changes_another(run, ramp, tmp_path, monkeypatch):
    paths = {name: str(tmp_path / f"{name}.tif") for name in ("OUTPUT", "SLOPE")}
    replace = os.replace
    log = Log()
    run("tension", points([0, 100, 50], [0, 0, 100], z=[7, 7, 7]), **paths, **BOX)

    def refuse_slope(source, target):
        if paths["SLOPE"] in (str(source), str(target)) and (log.infos or is_locked_at_first):
            raise PermissionError(13, "It is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_slope)
    for is_locked_at_first in (True, False):
        assert f"Cannot replace '{paths['SLOPE']}'" in run.refusal("tension", ramp, log=log, **paths, **BOX)
        assert bool(log.infos) != is_locked_at_first


def test_a_format_chosen_in_qgis_4_is_used(run, provider, ramp, monkeypatch):
    monkeypatch.setattr(type(provider.algorithm("tension")), "parameterAsOutputRasterFormat", lambda *_: "COG", False)
    raster = run("tension", ramp, **BOX).raster()
    assert raster.dataset.GetMetadata("IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    np.testing.assert_allclose(raster.z, raster.x + 2 * raster.y, rtol=1e-6)


@pytest.mark.parametrize("encoding", ["windows-1251", "UTF-8"])
def test_a_chosen_encoding_is_used_and_the_layer_is_loaded_from_its_final_place(run, tmp_path, encoding):
    chosen = QgsProcessingOutputLayerDefinition(str(tmp_path / "residuals.shp"), QgsProject.instance())
    chosen.createOptions = {"fileEncoding": encoding}
    source = points([0, 100, 50], [0, 0, 100], z=[1, 2, 3], track=["Обь"] * 3)
    result = run("tension", source, RESIDUALS=chosen, LINE_FIELD="track", **BOX)
    assert "Обь".encode(encoding) in (tmp_path / "residuals.dbf").read_bytes()
    assert list(result.context.layersToLoadOnCompletion()) == [str(tmp_path / "residuals.shp")]


def test_overwriting_removes_the_older_rasters_statistics(run, ramp, tmp_path):
    path = str(tmp_path / "z.tif")
    run("tension", ramp, OUTPUT=path, **BOX)
    gdal.Info(path, stats=True)
    assert os.path.exists(f"{path}.aux.xml")
    run("tension", points([0, 100, 50], [0, 0, 100], z=[7, 7, 7]), OUTPUT=path, **BOX)
    assert os.listdir(tmp_path) == ["z.tif"]
    assert (Raster(path).z == 7).all()


def test_the_maximum_distance_is_over_the_ground_even_across_a_hemisphere(run):
    source = points([0, 0.1], [0, 0], "EPSG:4326", z=[1.0, 2])
    options = {"EXTENT": "0,100,-0.5,0.5", "PIXEL_SIZE": 1}
    near = run("tension", source, FIELD="z", MAX_DISTANCE=80 * 111_320, **options).z
    assert np.isfinite(near).tolist() == [[True] * 80 + [False] * 20]
