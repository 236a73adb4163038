"""Residuals and rows that are left out keep their features' fields, and messages call features by name."""

from pathlib import Path

import numpy as np
import pytest
from layers import layer, line_text, points, saved
from osgeo import ogr
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

from drumhead.algorithms.framework.arguments import is_null
from drumhead.algorithms.framework.parameters import switch
from drumhead.algorithms.reading import attributes, features, streaming, table
from drumhead.algorithms.reading.naming import naming_field
from drumhead.algorithms.writing import layer as writing

COUNT = 80
NAMES = [f"MW{row}" for row in range(COUNT)]
BLANK, PUMPED = 3, 40
OPTIONS = {"FIELD": "head", "PIXEL_SIZE": 5}
BOTH = {"RESIDUALS": True, "OUTLIERS": True}


@pytest.fixture
def wells(random):
    """A gentle plane, with one blank and one well far below it. `east` repeats x, so that each row can be checked."""
    x, y = random.uniform(0, 100, (2, COUNT))
    x[PUMPED] = y[PUMPED] = 50
    head = (50 + 0.01 * x + random.normal(0, 0.01, COUNT)).tolist()
    head[BLANK] = None
    head[PUMPED] = 43.25
    return {"x": x, "y": y, "head": head, "east": x, "well": NAMES}


def rows(outcome, name):
    found = outcome.layer(name)
    return [
        {field: None if is_null(feature[field]) else feature[field] for field in found.fields().names()}
        for feature in found.getFeatures()
    ]


@pytest.mark.parametrize("tool", ["tension", "rst", "curves", "autogrid"])
def test_each_row_has_the_fields_of_its_own_feature(run, wells, tool):
    outcome = run(tool, points(**wells), **OPTIONS, **BOTH, REJECT_OUTLIERS=True)
    residuals = outcome.table("RESIDUALS")
    np.testing.assert_array_equal(residuals["east"], residuals["x"])
    assert {row["well"]: row["reason"] for row in rows(outcome, "OUTLIERS")} == {
        "MW3": "no value",
        "MW40": "single value",
    }


@pytest.mark.parametrize(
    ("tool", "options"), [("volume", {"Z_FIELD": "east"}), ("profile", {"X_FIELD": "east"}), ("blockreduce", {})]
)
def test_the_other_tools_name_their_rows_too(run, wells, tool, options):
    outcome = run(tool, points(**wells), **OPTIONS, **BOTH, **options)
    assert [row["well"] for row in rows(outcome, "OUTLIERS")] == ["MW3"]
    if tool != "blockreduce":
        assert all(row["head"] == row["value"] for row in rows(outcome, "RESIDUALS"))


def test_a_sounding_on_land_keeps_its_name(run, wells):
    shore = layer("Polygon", ["Polygon((-9 -9,90 -9,90 109,-9 109,-9 -9))"])
    outcome = run("lake", points(**wells), **OPTIONS, SHORE=shore, OUTLIERS=True, VALIDATE=False)
    on_land = {row["well"] for row in rows(outcome, "OUTLIERS") if row["reason"] == "on land"}
    assert on_land == {NAMES[row] for row in np.flatnonzero(wells["x"] > 90) if row != BLANK}


def test_a_skipped_row_of_a_file_has_its_kept_columns(run, tmp_path):
    file = tmp_path / "wells.csv"
    file.write_text("x,y,z,well\n1,2,3,A\n4,5,,B\n7,9,4,C")
    outcome = run("importsurvey", str(file), CRS="EPSG:32632", KEEP_COLUMNS="well", OUTLIERS=True)
    assert [row["well"] for row in rows(outcome, "OUTLIERS")] == ["B"]


def test_vertices_and_a_second_layer_have_their_own_fields(run, wells):
    shapes = [None, *(line_text([(0, y, level), (50, y + 5, level), (99, y, level)]) for y, level in ((9, 7), (70, 8)))]
    lines = layer("LineStringZ", shapes, well=[10, 11, 12], level=[0, 7, 8])
    outcome = run("tension", points(**wells), **OPTIONS, **BOTH, EXTRA=lines, TARGET_CRS="EPSG:32633")
    found = [(row["value"], row["level"], row["well"]) for row in rows(outcome, "RESIDUALS") if row["head"] is None]
    assert found == [(7, 7, "11")] * 3 + [(8, 8, "12")] * 3
    assert [row["well"] for row in rows(outcome, "OUTLIERS")] == ["MW3", "10"]


def test_a_series_names_its_rows_and_the_group_of_an_outlier(run, wells):
    twice = {name: [*column, *column] for name, column in wells.items()}
    twice["head"][PUMPED] = 50.5
    source = points(**twice, day=["May"] * COUNT + ["June"] * COUNT)
    outcome = run("tension", source, **OPTIONS, **BOTH, GROUP_FIELD="day", REJECT_OUTLIERS=True)
    assert all(row["day"] == row["group"] for row in rows(outcome, "RESIDUALS"))
    assert "well 'MW40' at 50, 50 has 43.25 for 'June'" in outcome.warnings


@pytest.mark.parametrize("ending", ["gpkg", "shp", "fgb", "geojson"])
@pytest.mark.parametrize("is_streamed", [False, True])
def test_files_that_are_read_in_bulk_give_the_same_fields(run, wells, tmp_path, monkeypatch, ending, is_streamed):
    monkeypatch.setattr(table, "FEWEST_FOR_FAST_PATH", 1)
    monkeypatch.setattr(streaming, "FEWEST_WHEN_TILED", 1)
    monkeypatch.setattr(streaming, "BATCH", 25)
    notes = [None if row % 2 else "é" for row in range(COUNT)]
    source = saved(points(**wells, note=notes), tmp_path / f"wells.{ending}")
    if ending == "gpkg":
        source.dataProvider().deleteFeatures([1, 20, 21])
    outcome = run("tension", source, **OPTIONS, **BOTH, TILE_SIZE=64 if is_streamed else None)
    residuals = outcome.table("RESIDUALS")
    np.testing.assert_allclose(residuals["east"], residuals["x"])
    assert all(row["note"] == notes[NAMES.index(row["well"])] for row in rows(outcome, "RESIDUALS"))
    assert [row["well"] for row in rows(outcome, "OUTLIERS")] == ["MW3"]


def test_a_selection_keeps_the_fields_of_what_was_selected(run, wells):
    source = points(**wells)
    QgsProject.instance().addMapLayer(source)
    source.selectByIds(list(range(2, COUNT, 2)))
    outcome = run("tension", QgsProcessingFeatureSourceDefinition(source.id(), True), **OPTIONS, **BOTH)
    QgsProject.instance().removeMapLayer(source)
    assert [row["well"] for row in rows(outcome, "OUTLIERS")] == ["MW3"]
    assert set(outcome.table("RESIDUALS")["well"]) == {"MW1", *NAMES[5:-1:2]}


@pytest.mark.parametrize("fewest_in_bulk", [1, 1000])
def test_types_are_kept_and_clashing_names_are_changed(run, tmp_path, monkeypatch, fewest_in_bulk):
    monkeypatch.setattr(writing, "FEWEST_IN_BULK", fewest_in_bulk)
    kinds = "head:double Value:string value_2:int8 fid:int8 day:date at:datetime dry:boolean tags:stringlist"
    source = QgsVectorLayer("Point?crs=EPSG:32632&field=" + "&field=".join(kinds.split()), "wells", "memory")
    day = QDate(2020, 2, 29)
    own = ["text", 2**40, 7, day, QDateTime(day, QTime(1, 2, 3)), True]
    for row, (x, y) in enumerate([(0, 0), (90, 5), (40, 80), (50, 30)]):
        feature = QgsFeature(source.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"Point({x} {y})"))
        feature.setAttributes([row + 1.0, *([None] * 7 if row else [*own, ["a", "b"]])])
        source.dataProvider().addFeature(feature)

    first, second, *_ = rows(run("tension", source, **OPTIONS, RESIDUALS=str(tmp_path / "r.gpkg")), "RESIDUALS")
    names = ["Value_3", "value_2", "fid_2", "day", "at", "dry", "tags"]
    assert list(first) == ["fid", "value", "surface", "residual", "head", *names]
    assert [first[name] for name in names] == [*own, '["a", "b"]']
    assert [second[name] for name in names] == [None] * 7


@pytest.mark.parametrize("ending", ["gpkg", "shp", "fgb"])
def test_a_query_of_the_file_gives_what_qgis_gives(run, tmp_path, monkeypatch, ending):
    kinds = "head:double big:int8 at:datetime dry:boolean note:string" + " day:date" * (ending != "fgb")
    source = QgsVectorLayer("Point?crs=EPSG:32632&field=" + "&field=".join(kinds.split()), "wells", "memory")
    for row in range(30):
        day = QDate(1955 + row, 2, 3)
        own = [2**40 * row, QDateTime(day, QTime(1, 2, row)), row % 3 == 0, "é" if row == 7 else f"n{row}", day]
        feature = QgsFeature(source.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"Point({row} {row * 7 % 30})"))
        feature.setAttributes([row + 1.0, *(own if row % 5 else [None] * 5)][: len(source.fields())])
        source.dataProvider().addFeature(feature)
    file = saved(source, tmp_path / f"wells.{ending}")
    if ending == "gpkg":
        file.dataProvider().deleteFeatures([2, 20])
    expected = rows(run("tension", file, **OPTIONS, RESIDUALS=True), "RESIDUALS")

    asked = []
    slow = attributes._from_features
    monkeypatch.setattr(attributes, "_from_features", lambda *given: asked.extend(given[-1]) or slow(*given))
    monkeypatch.setattr(table, "FEWEST_FOR_FAST_PATH", 1)
    assert rows(run("tension", file, **OPTIONS, RESIDUALS=True), "RESIDUALS") == expected
    pytest.importorskip("osgeo.gdal_array", exc_type=ImportError)
    if hasattr(ogr.Layer, "GetArrowStreamAsNumPy"):
        assert asked == ([7] if ending == "shp" else [])


def test_no_other_field_is_read_unless_it_is_wanted(run, wells, monkeypatch):
    monkeypatch.setattr(features, "read_fields", pytest.fail)
    monkeypatch.setattr(features, "first_features", pytest.fail)
    run("tension", points(**wells), **OPTIONS)


@pytest.mark.parametrize("validate", [False, True])
def test_the_report_names_the_worst_point_as_text(run, wells, tmp_path, validate):
    wells["well"] = [f"<b>{name}" for name in NAMES]
    outcome = run("rst", points(**wells), **OPTIONS, VALIDATE=validate, REPORT=str(tmp_path / "r.html"))
    first_row = Path(outcome["REPORT"]).read_text(encoding="utf-8").split("Worst points")[1].split("<tr>")[2]
    assert "&lt;b&gt;MW40" in first_row


def test_the_log_names_an_outlier_and_how_to_keep_it(run, wells):
    log = run("tension", points(**wells), **OPTIONS, REJECT_OUTLIERS=True).warnings
    expected = log.split("well 'MW40' at 50, 50 has 43.25, where ")[1].split()[0]
    assert float(expected) == pytest.approx(50.5, abs=0.02)
    assert "If it is real, turn off REJECT_OUTLIERS." in log


def test_a_feature_with_no_name_goes_by_its_id(run, wells):
    del wells["well"]
    assert f"feature {PUMPED + 1} at" in run("tension", points(**wells), **OPTIONS, REJECT_OUTLIERS=True).warnings


def test_a_tool_with_exact_advises_that(run, provider, wells, monkeypatch):
    tool = type(provider.algorithm("tension"))
    monkeypatch.setattr(tool, "parameters", lambda self, own=tool.parameters: [*own(self), switch("EXACT", "", "")])
    assert "turn on EXACT" in run("tension", points(**wells), **OPTIONS, REJECT_OUTLIERS=True).warnings


def test_only_the_worst_few_are_named_from_the_worst_down(run, random):
    x, y = np.mgrid[:30, :30].reshape(2, -1) * 3 + random.uniform(0, 2, (2, 900))
    head = 50 + random.normal(0, 0.01, 900)
    # Well apart, as two side by side would confirm each other.
    spikes = random.permutation(np.arange(33, 870, 124))
    head[spikes] += np.arange(20, 13, -1)
    log = run("tension", points(x, y, head=head), **OPTIONS, REJECT_OUTLIERS=True).warnings
    assert [int(text.split()[0]) - 1 for text in log.split("feature ")[1:]] == spikes[:5].tolist()
    assert "and 2 more" in log


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"owner_name": "a b c d", "WellID": "1 2 3 4"}, "WellID"),
        ({"id": "1 2 3 4", "STATION_NAME": "a b c c"}, "STATION_NAME"),
        ({"site": "a a a a", "Messstelle": "G1 G2 G3 G4"}, "Messstelle"),
        ({"acid": "1.5 <2 3 4", "when": "2020-01-01 2020-01-02 2020-01-03 2020-01-04", "soil": "a a b b"}, ""),
    ],
)
def test_the_field_that_tells_features_apart_names_them(columns, expected):
    assert naming_field({name: np.array(text.split(), object) for name, text in columns.items()}, 4) == expected
