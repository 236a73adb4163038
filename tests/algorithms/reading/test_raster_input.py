"""Raster files whose code for 'no data' is not declared."""

import numpy as np
import pytest
from layers import points, raster_file
from qgis.core import QgsRasterLayer
from surfaces import Messages

from drumhead.algorithms.reading.raster import RasterInput
from drumhead.core import Grid

SQUARE = Grid.covering((0, 40, 0, 40), 1)
X, Y = np.meshgrid(SQUARE.x, SQUARE.y)


@pytest.fixture
def opened(run, tmp_path, monkeypatch):
    """Gives the input of a file with these values, read in small blocks, and its messages."""
    monkeypatch.setattr("drumhead.algorithms.reading.raster._BLOCK", 10)
    monkeypatch.setattr("drumhead.algorithms.reading.raster._PIXELS_JUDGED", 200)

    def opened(values):
        layer = QgsRasterLayer(raster_file(tmp_path / "dem.tif", values, 0, 40, 1), "dem")
        messages = Messages()
        return RasterInput.of_layer(layer, "LOWER_RASTER", layer.crs(), messages.progress), messages

    return opened


def test_one_coded_pixel_is_named_in_a_warning(opened):
    _, messages = opened(np.where((X == 23.5) & (Y == 16.5), -32768, X + Y))
    assert "'dem' in LOWER_RASTER holds -32768" in messages


def test_a_limit_is_not_blended_with_a_code(opened):
    raster, _ = opened(np.where(X < 10, -3.4e38, Y))
    fine = Grid.covering((5, 15, 5, 15), 0.25)
    x, y = np.meshgrid(fine.x, fine.y)
    np.testing.assert_allclose(raster.on(fine), np.where(x < 10, np.nan, y))


@pytest.mark.parametrize("is_class", [False, True])
@pytest.mark.parametrize(("x", "expected"), [(8.9, np.nan), (9.1, 3), (10.1, 3), (30.9, 3), (31.1, np.nan)])
def test_a_sample_on_the_shore_is_read_from_the_land(opened, is_class, x, expected):
    raster, _ = opened(np.where(np.abs(X - 20) > 10, -32768, 3))
    np.testing.assert_allclose(raster.beside(np.array([x]), np.array([20.0]), is_class), expected)


@pytest.mark.parametrize(
    ("tool", "name"),
    [("autogrid", "COVARIATES"), ("tension", "COVARIATES"), ("tension", "CLASSES"), ("tension", "UPPER_RASTER")],
)
def test_the_tools_warn_of_a_code(run, random, tmp_path, tool, name):
    x, y = random.uniform(11, 39, (2, 30))
    path = raster_file(tmp_path / "dem.tif", np.where(X < 10, -32768, 50 + Y // 10), 0, 40, 1)
    given = path if name == "UPPER_RASTER" else [path]
    result = run(tool, points(x, y, t=x), FIELD="t", PIXEL_SIZE=1, **{name: given})
    assert f"'dem' in {name} holds -32768" in result.warnings
