"""What outputs look like, and tell QGIS, once Processing has loaded them."""

import numpy as np
import pytest
from layers import points, raster_file
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, Qt


@pytest.fixture
def hill(random):
    x, y = random.uniform(0, 100, (2, 120))
    days = [f"2020-0{1 + k % 3}-01" for k in range(120)]
    return points(x, y, z=371.078382 + x / 3 + y / 7, day=days)


@pytest.fixture
def loaded(run, tmp_path):
    def load(tool, source, name="OUTPUT", **values):
        path = str(tmp_path / ("loaded.gpkg" if name == "CONTOURS" else "loaded.tif"))
        outcome = run(tool, source, **values, **{name: QgsProcessingOutputLayerDefinition(path, QgsProject.instance())})
        made = QgsVectorLayer(path) if name == "CONTOURS" else QgsRasterLayer(path)
        finisher = outcome.context.layerToLoadOnCompletionDetails(outcome[name]).postProcessor()
        finisher.postProcessLayer(made, outcome.context, outcome.log)
        return made

    return load


def test_a_dem_has_a_round_legend_a_history_and_is_ground(loaded, hill):
    made = loaded("dem", hill, FIELD="z", VALIDATE=False)
    ends = made.renderer().classificationMin(), made.renderer().classificationMax()
    assert ends == (round(ends[0], 1), round(ends[1], 1))
    assert 371 < ends[0] < 376
    assert made.metadata().abstract().startswith("DEM (z), made with Drumhead")
    assert '"FIELD": "z"' in made.metadata().history()[0]
    if Qgis.QGIS_VERSION_INT >= 32600:
        assert made.elevationProperties().isEnabled()


def test_contours_are_labelled(loaded, hill):
    made = loaded("dem", hill, "CONTOURS", FIELD="z", VALIDATE=False)
    assert made.labelsEnabled()
    assert made.labeling().settings().fieldName == "height"


def test_change_has_a_ramp_that_diverges_from_0(loaded, hill):
    made = loaded("change", hill, FIELD="z", BEFORE_LEVEL=380)
    renderer = made.renderer()
    assert renderer.classificationMin() == -renderer.classificationMax() < -30


def test_a_filled_raster_of_whole_numbers_is_styled_by_its_values(loaded, tmp_path):
    real = raster_file(tmp_path / "real.tif", np.pad([[np.nan]], 9, constant_values=((100, 200),)), 0, 19, 1)
    gdal.Translate(str(tmp_path / "whole.tif"), real, outputType=gdal.GDT_Int16)
    made = loaded("fill", str(tmp_path / "whole.tif"))
    renderer = made.renderer()
    assert (renderer.classificationMin(), renderer.classificationMax()) == (100, 200)


def test_a_dated_series_follows_the_temporal_controller(loaded, hill):
    made = loaded("tension", hill, FIELD="z", GROUP_FIELD="day")
    if Qgis.QGIS_VERSION_INT < 33800:
        assert not made.temporalProperties().isActive()
        return
    moments = (QDateTime.fromString(f"2020-02-{day}T00:00Z", Qt.DateFormat.ISODate) for day in (10, 11))
    assert made.temporalProperties().isActive()
    assert made.temporalProperties().bandForTemporalRange(made, QgsDateTimeRange(*moments)) == 2


def test_a_series_in_netcdf_opens_as_one_layer(run, hill, tmp_path):
    if gdal.GetDriverByName("netCDF") is None:
        pytest.skip("this GDAL has no netCDF")
    given = {"FIELD": "z", "GROUP_FIELD": "day", "PIXEL_SIZE": 5}
    outcome = run("tension", hill, OUTPUT=str(tmp_path / "series.nc"), **given)
    assert QgsRasterLayer(outcome["OUTPUT"]).bandCount() == 3
    assert np.array_equal(outcome.z, run("tension", hill, **given).z)
    assert "2020-03-01" in str(outcome.raster().dataset.GetMetadata())


def test_an_output_with_no_file_is_called_required(run, hill):
    assert "OUTPUT is required" in run.refusal("tension", hill, FIELD="z", OUTPUT="")


def test_the_command_lines_help_gives_its_summary_once(qgis_process):
    assert qgis_process.call("help", "drumhead:fill").stdout.count("Fills the pixels of a raster") == 1
