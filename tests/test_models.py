"""The example models in resources/ and those of each release, run headless as they are shipped."""

import numpy as np
import pytest
from checkout import ROOT
from layers import Raster, layer, line_text, points, saved
from qgis.core import QgsProcessingModelAlgorithm, QgsVectorLayer


@pytest.fixture(params=["resources", "tests/released/37fd9cb", "tests/released/01bec94"])
def models(request):
    return ROOT / request.param


def test_soundings_to_contours_drops_a_blunder_and_traces_the_true_contours(
    qgis_process, qgis_app, random, tmp_path, models
):
    x, y = random.uniform(0, 1000, (2, 200))
    saved(points(x, y, depth=np.r_[5000, -x[1:] / 10 - 5]), tmp_path / "soundings.gpkg")
    qgis_process.run(
        str(models / "soundings_to_contours.model3"),
        SOUNDINGS=tmp_path / "soundings.gpkg",
        DEPTH="depth",
        INTERVAL=25,
        **{"grid:Seafloor": tmp_path / "seafloor.tif", "trace:Contours": tmp_path / "lines.gpkg"},
    )
    lines = QgsVectorLayer(str(tmp_path / "lines.gpkg"))
    eastings = {line["depth"]: [v.x() for v in line.geometry().vertices()] for line in lines.getFeatures()}
    assert sorted(eastings) == [-100, -75, -50, -25]
    for depth, along in eastings.items():
        np.testing.assert_allclose(along, -10 * (depth + 5), atol=0.1)


def test_contours_to_dem_gives_a_cone_its_heights_and_slope(qgis_process, qgis_app, tmp_path, models):
    turn = np.linspace(0, 2 * np.pi, 200)
    radii = np.arange(40.0, 401, 40)
    rings = [line_text(radius * np.c_[np.cos(turn), np.sin(turn)]) for radius in radii]
    saved(layer("LineString", rings, height=300 - radii / 2), tmp_path / "rings.gpkg")
    files = {name: tmp_path / f"{name[-3:]}.tif" for name in ("fit:DEM", "fit:Slope", "shade:Hillshade")}
    qgis_process.run(str(models / "contours_to_dem.model3"), CONTOURS=tmp_path / "rings.gpkg", HEIGHT="height", **files)
    dem, slope, shade = map(Raster, files.values())
    radius = np.hypot(dem.x, dem.y)
    flank = (radius > 120) & (radius < 320)
    np.testing.assert_allclose(dem.z[flank], 300 - radius[flank] / 2, atol=0.3)
    np.testing.assert_allclose(slope.z[flank], np.degrees(np.arctan(0.5)), atol=0.7)
    assert shade.at(np.array([-150]), np.array([150])) > 2 * shade.at(np.array([150]), np.array([-150]))


@pytest.mark.parametrize("name", ["soundings_to_contours", "contours_to_dem"])
def test_the_model_designer_finds_nothing_wrong(provider, name, models):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(models / f"{name}.model3"))
    assert model.validate() == (True, [])


@pytest.mark.slow
def test_the_model_in_the_toolbox_imports_levels_and_grids_flight_lines(qgis_process, examples, tmp_path):
    outputs = {"grid:Map": tmp_path / "map.tif", "level:Crossings": tmp_path / "crossings.gpkg"}
    qgis_process.run("drumhead:Flight lines to a map", SURVEY=examples / "flights.csv", CRS="EPSG:32655", **outputs)
    # Along the west edge the field is smooth, and the lines' offsets are about 20.
    edge = Raster(tmp_path / "map.tif").z[:, 0]
    assert np.std(edge - np.polyval(np.polyfit(np.arange(len(edge)), edge, 3), np.arange(len(edge)))) < 3
    assert QgsVectorLayer(str(tmp_path / "crossings.gpkg")).featureCount() == 60
