"""GROUP_FIELD: a band for each day, month or element."""

import shlex

import numpy as np
import pytest
from layers import Raster, layer, line_text, points, saved
from qgis.core import QgsVectorLayer

GRIDDING = ["autogrid", "tension", "rst", "greenspline", "globalspline", "curves"]
BOX = {"FIELD": "v", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 5}


def band_names(raster):
    return [raster.dataset.GetRasterBand(k + 1).GetDescription() for k in range(raster.dataset.RasterCount)]


def gauges(random, days):
    x, y = np.tile(random.uniform(0, 100, (2, 40)), len(days))
    day = np.repeat(days, 40)
    return x, y, np.sin(x / 30 + day) * day + y / 50, day


@pytest.mark.parametrize("tool", GRIDDING[1:])
def test_each_band_of_each_raster_is_that_of_its_group_alone(run, random, tool):
    x, y, v, day = gauges(random, [10, 2, 1])
    x[0] = 500
    options = BOX | {"SLOPE": True, "MAX_DISTANCE": 25, "VALIDATE": True, "RESIDUALS": True}
    options |= {"ELEMENT_SIZE": 25, "SMOOTHING": 1} if tool == "curves" else {}
    series = run(tool, points(x, y, v=v, day=day * 1.0), GROUP_FIELD="day", **options)
    alone = [run(tool, points(x[day == k], y[day == k], v=v[day == k]), **options) for k in (1, 2, 10)]
    for name in ("OUTPUT", "SLOPE"):
        assert band_names(series.raster(name)) == ["1", "2", "10"]
        np.testing.assert_allclose(series.raster(name).z, [each.raster(name).z for each in alone], atol=1e-5)
    rows = series.table("RESIDUALS")
    assert series["POINTS_USED"] == 120
    assert rows["group"].tolist() == ["1"] * 40 + ["2"] * 40 + ["10"] * 40
    assert series["HELD_OUT_RMSE"] == pytest.approx(np.sqrt(np.mean([error**2 for error in rows["held_out"] if error])))
    assert series["MAX_MISFIT"] == max(each["MAX_MISFIT"] for each in alone)


@pytest.mark.parametrize("tool", GRIDDING)
def test_a_series_with_no_group_field_gets_a_warning_that_names_it(run, random, tool):
    x, y, v, _ = gauges(random, [1, 2, 3])
    assert "GROUP_FIELD" in run(tool, points(x, y, v=v), **BOX).warnings


@pytest.mark.slow
def test_autogrids_command_repeats_every_band(run, qgis_process, random, tmp_path):
    x, y, v, day = gauges(random, range(12, 0, -1))
    v[45] = -9999
    saved(points(x / 100, y / 100, "EPSG:4326", v=v, day=[f"2021-06-{k:02}" for k in day]), tmp_path / "rain.geojson")
    outputs = {"UNCERTAINTY": True, "OUTLIERS": True, "REPORT": str(tmp_path / "report.html")}
    series = run("autogrid", QgsVectorLayer(str(tmp_path / "rain.geojson")), FIELD="v", GROUP_FIELD="day", **outputs)
    raster = series.raster()
    dates = [f"2021-06-{k:02}" for k in range(1, 13)]
    assert band_names(raster) == band_names(series.raster("UNCERTAINTY")) == dates
    assert "GROUP_FIELD" not in series.warnings
    truth = [np.sin(100 * raster.x / 30 + k) * k + 2 * raster.y for k in range(1, 13)]
    assert (np.std(raster.z - truth, axis=(1, 2)) < 0.1 * np.arange(1, 13)).all()
    assert series.table("OUTLIERS")["group"].tolist() == ["2021-06-11"]
    assert "For '2021-06-11'" in series.warnings
    assert all(date in (tmp_path / "report.html").read_text("utf-8") for date in dates)
    assert qgis_process.call(*shlex.split(series["COMMAND"])[1:-1], f"OUTPUT={tmp_path / 'again.tif'}").returncode == 0
    np.testing.assert_allclose(Raster(tmp_path / "again.tif").z, raster.z, atol=1e-5)


@pytest.mark.parametrize("tool", ["autogrid", "globalspline"])
def test_a_group_with_too_few_points_or_none_is_an_empty_band_and_a_dry_day_is_flat(run, random, tool):
    x, y, v, _ = gauges(random, [1, 2, 3])
    names = ["Zn"] * 40 + ["Cu"] * 40 + ["Pb"] * 2 + ["As"] * 37 + [None]
    v[40:80] = 0
    v[82:119] = np.nan
    more = {"TARGETS": points([50], [50]), "PREDICTIONS": True} if tool == "globalspline" else {}
    series = run(tool, points(x, y, v=v, element=names), GROUP_FIELD="element", **BOX, **more)
    assert band_names(series.raster()) == ["Zn", "Cu", "Pb", "As"]
    assert "empty for 'Pb', 'As'" in series.warnings
    assert np.isfinite(series.z[0]).all()
    assert (series.z[1] == 0).all()
    assert np.isnan(series.z[2:]).all()
    assert series["POINTS_SKIPPED"] == 38
    if more:
        rows = [(f["group"], f["predicted"] == 0) for f in series.layer("PREDICTIONS").getFeatures()]
        assert rows == [("Zn", False), ("Cu", True), ("Pb", False), ("As", False)]


def test_lines_are_grouped_and_the_second_layer_belongs_to_every_group(run):
    tracks = layer(
        "LineStringZ", [line_text([(0, y, z), (100, y, z)]) for z in (1, 9) for y in (0, 100)], n=list("aabb")
    )
    series = run(
        "tension", tracks, GROUP_FIELD="n", EXTRA=points([52.5], [52.5], z=[5.0]), EXTRA_FIELD="z", PIXEL_SIZE=5
    )
    np.testing.assert_allclose([series.z[:, 0, 0], series.z[:, 9, 10]], [[1, 9], [5, 5]], atol=0.5)


def test_the_default_pixel_size_is_that_of_one_group(run, random):
    x, y = np.tile(random.uniform(0, 100, (2, 4000)), 4)
    source = points(x, y, v=x, day=np.repeat(range(4), 4000), n=range(16_000))
    assert run("tension", source, FIELD="v", GROUP_FIELD="day").raster().transform[1] == 0.25
    assert "many points share" in run.refusal("tension", source, FIELD="v", GROUP_FIELD="n")
    assert "needs 4 bands" in run.refusal(
        "tension", source, FIELD="v", GROUP_FIELD="day", OUTPUT=str(run.folder / "z.asc")
    )


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["2024-10-10", "2024-10-2", " 2024-10-2 "], ["2024-10-2", "2024-10-10"]),
        (["1.234.567", "1e-05", "3"], ["1e-05", "3", "1.234.567"]),
    ],
)
def test_bands_are_in_the_order_of_their_dates_or_numbers(run, random, labels, names):
    x, y, v, _ = gauges(random, [1, 2, 3])
    assert band_names(run("rst", points(x, y, v=v, n=np.repeat(labels, 40)), GROUP_FIELD="n", **BOX).raster()) == names


def test_a_day_of_nothing_but_codes_is_an_empty_band(run, random):
    x, y, v, day = gauges(random, [1, 2, 3])
    series = run("autogrid", points(x, y, v=np.where(day == 2, -9999, v), day=day), GROUP_FIELD="day", **BOX)
    assert np.isnan(series.z).all(axis=(1, 2)).tolist() == [False, True, False]
    assert "empty for '2'" in series.warnings


def test_one_storm_among_quiet_days_gets_the_map_that_it_would_alone(run, random):
    x, y = random.uniform(0, 100, (2, 60))
    days = [1 + random.gamma(2, 0.3, 60) for _ in range(8)]
    days[2] = 80 * np.exp(-((x - 40) ** 2 + (y - 60) ** 2) / 400)
    source = points(np.tile(x, 8), np.tile(y, 8), v=np.concatenate(days), day=np.repeat(range(8), 60).tolist())
    series = run("autogrid", source, GROUP_FIELD="day", **BOX)
    alone = run("autogrid", points(x, y, v=days[2]), **BOX)
    np.testing.assert_allclose(series.raster().z[2], alone.raster().z, atol=1e-4)
    assert series["METHOD"] == "drumhead:autogrid"
