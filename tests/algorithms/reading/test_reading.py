"""From layers to samples, through the tools."""

import numpy as np
import pytest
from layers import UTM, layer, line_text, points, reprojected, saved, vertex_text
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

from drumhead.algorithms.reading import table
from drumhead.core import Progress
from drumhead.core.data.numbers import as_numbers

BOX = {"EXTENT": "0,100,0,100", "PIXEL_SIZE": 4, "DATA_TYPE": "Float64"}
CORNERS = ["Point(0 0)", "Point(100 0)", "Point(0 100)", "Point(100 100)"]


@pytest.fixture
def crowd(random):
    """Enough points for the fast path, with NULLs in every column and one missing geometry."""
    x, y = random.uniform(0, 100, (2, 2500)).round(3)
    value = (np.sin(x / 20) * y).round(3).tolist()
    columns = {"z": value, "whole": [int(v) for v in value], "text": [f" {v}" for v in value]}
    for column in columns.values():
        column[5] = column[2400] = None
    shapes = [f"Point({a} {b})" for a, b in zip(x, y)]
    shapes[7] = None
    return layer("Point", shapes, **columns)


@pytest.fixture
def fast_reads(monkeypatch):
    pytest.importorskip("osgeo.gdal_array", exc_type=ImportError)
    reads = []
    original = table._from_file
    monkeypatch.setattr(table, "_from_file", lambda *given: reads.append(original(*given)) or reads[-1])
    return reads


@pytest.mark.parametrize(
    ("suffix", "field"), [("gpkg", "z"), ("gpkg", "whole"), ("gpkg", "text"), ("shp", "z"), ("shp", "whole")]
)
def test_the_fast_path_reads_what_qgis_reads(run, crowd, fast_reads, tmp_path, suffix, field):
    slow = run("tension", crowd, FIELD=field, **BOX)
    assert fast_reads.pop() is None
    fast = run("tension", saved(crowd, tmp_path / f"crowd.{suffix}"), FIELD=field, **BOX)
    assert len(fast_reads) == 1
    assert fast_reads[0] is not None
    assert fast["POINTS_SKIPPED"] == slow["POINTS_SKIPPED"] == 3
    np.testing.assert_allclose(fast.z, slow.z, atol=1e-9)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb"])
@pytest.mark.parametrize("fields", [(), ("a",), ("a", "b")])
def test_the_fast_path_reads_geometry_when_no_field_is_wanted(run, random, fast_reads, tmp_path, suffix, fields):
    x, y = random.uniform(0, 100, (2, 2100))
    shapes = [f"PointZ({a} {b} {a - 2 * b})" for a, b in zip(x, y)]
    stored = saved(layer("PointZ", shapes, **dict.fromkeys(fields, x)), tmp_path / f"heights.{suffix}")
    raster = run("tension", stored, **BOX).raster()
    assert fast_reads[0] is not None
    np.testing.assert_allclose(raster.z, raster.x - 2 * raster.y, atol=1e-4)


def test_the_fast_path_keeps_every_batch_of_a_long_file(run, random, fast_reads, tmp_path):
    x, y = random.uniform(0, 100, (2, 70_000))
    outcome = run("tension", saved(points(x, y, z=x - 2 * y), tmp_path / "long.gpkg"), FIELD="z", **BOX)
    assert fast_reads[0] is not None
    assert outcome["POINTS_USED"] == 70_000
    assert outcome["MAX_MISFIT"] < 1e-9


def test_selections_filters_limits_edits_and_virtual_fields_are_honoured(run, crowd, tmp_path):
    stored = saved(crowd, tmp_path / "crowd.gpkg")
    QgsProject.instance().addMapLayer(stored)
    whole = run("tension", stored, FIELD="z", **BOX).z
    stored.selectByIds(list(range(101, 2301)))
    assert run("tension", QgsProcessingFeatureSourceDefinition(stored.id(), True), FIELD="z")["POINTS_USED"] == 2200
    limited = QgsProcessingFeatureSourceDefinition(stored.id(), False, 2100)
    assert run("tension", limited, FIELD="z", **BOX)["POINTS_USED"] == 2098
    stored.addExpressionField("2 * z", QgsField("twice", QVariant.Double))
    np.testing.assert_allclose(run("tension", stored, FIELD="twice", **BOX).z, 2 * whole)
    stored.setSubsetString("fid > 100")
    assert run("tension", stored, FIELD="z", **BOX)["POINTS_USED"] == 2399
    stored.setSubsetString("")
    stored.startEditing()
    stored.changeAttributeValue(6, stored.fields().indexOf("z"), 1.0)
    assert run("tension", stored, FIELD="z", **BOX)["POINTS_SKIPPED"] == 2
    stored.rollBack()
    stored.setCrs(QgsCoordinateReferenceSystem("EPSG:32612"))
    assert "12N" in run("tension", stored, FIELD="z", **BOX).raster().dataset.GetProjection()
    QgsProject.instance().removeAllMapLayers()


def test_delimited_text_gives_the_same_raster(run, random, tmp_path):
    rows = random.uniform(0, 100, (40, 3))
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="x,y,z", comments="")
    text = QgsVectorLayer(f"{(tmp_path / 'a.csv').as_uri()}?xField=x&yField=y&crs={UTM}", "a", "delimitedtext")
    expected = run("tension", points(*rows.T[:2], z=rows[:, 2]), FIELD="z", **BOX).z
    np.testing.assert_allclose(run("tension", text, FIELD="z", **BOX).z, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "values"),
    [("Point(50 50)", [10.0] * 4 + [bad]) for bad in (None, np.nan, np.inf)]
    + [("Point(50 50)", ["10"] * 4 + [bad]) for bad in ("", "n/a", "nan")]
    + [(None, [10.0] * 4 + [99.0])],
)
def test_a_missing_value_is_skipped_and_counted(run, shape, values):
    outcome = run("tension", layer("Point", [*CORNERS, shape], z=values), FIELD="z", **BOX)
    assert (outcome.z == 10).all()
    assert (outcome["POINTS_USED"], outcome["POINTS_SKIPPED"]) == (4, 1)


def test_a_real_zero_counts(run):
    outcome = run("tension", layer("Point", [*CORNERS, "Point(50 50)"], z=[10, 10, 10, 10, 0]), FIELD="z", **BOX)
    assert outcome["POINTS_USED"] == 5
    assert outcome.z[12, 12] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("texts", "numbers", "named"),
    [
        (["1.5", "1,5", " 2 ", "n/a", "1,500"], [1.5, 1.5, 2, np.nan, np.nan], "'1,500', which may be"),
        (["2,25", "1,500"], [2.25, 1.5], "read as 1.500"),
        (["2.25", "1,500", "1,234,567.5"], [2.25, 1500, 1234567.5], "read as 1500"),
        (["−3", "1 200,5", "1.200,5", "0,125", "1e3", "1_0"], [-3, 1200.5, 1200.5, 0.125, 1000, np.nan], "'1_0'"),
    ],
)
def test_numbers_are_read_from_text_and_doubts_are_named(texts, numbers, named):
    notes = []
    np.testing.assert_array_equal(as_numbers(np.array(texts, object), "It", Progress(warn=notes.append)), numbers)
    assert named in " ".join(notes)


@pytest.mark.parametrize(("stand_in", "typed"), [(-9999.0, "-9999"), (float(np.float32(1.70141e38)), "1.70141e+38")])
def test_a_stand_in_for_no_data_is_named_and_can_be_excluded(run, stand_in, typed):
    source = layer("Point", [*CORNERS, "Point(50 50)"], z=[10.0, 10, 10, 10, stand_in])
    assert f"holds {typed}" in run("tension", source, FIELD="z", **BOX).warnings
    assert (run("tension", source, FIELD="z", MISSING_VALUES=f"-1; {typed}", **BOX).z == 10).all()


@pytest.mark.parametrize(
    ("source", "values", "cause"),
    [
        (lambda: layer("Point", []), {}, "is empty"),
        (lambda: layer("Point", CORNERS[:1], z=[1.0]), {"FIELD": "z"}, "only one point"),
        (lambda: layer("Point", CORNERS[:1], z=[1.0]), {"FIELD": "z", "PIXEL_SIZE": 1}, "only one point"),
        (lambda: layer("LineString", ["LineString(0 0,5 5)"], z=[1.0]), {}, "no Z values"),
        (lambda: layer("Point", CORNERS, z=list("abcd")), {"FIELD": "z"}, "a field that holds numbers"),
        (lambda: layer("None", [None], z=[1.0]), {"FIELD": "z"}, "no geometry"),
        (lambda: "/no/such/file.gpkg", {}, "Check its name and path"),
        (lambda: points([20, 21], [-110, -111], "EPSG:4326", z=[1, 2]), {"FIELD": "z"}, "swapped"),
        (lambda: points([20, 21], [10, 11], "EPSG:4326", z=[1, 2]), {"FIELD": "z", "PIXEL_SIZE": 25}, "in degrees"),
    ],
)
def test_an_unusable_layer_gets_one_plain_message(run, source, values, cause):
    assert cause in run.refusal("tension", source(), **values)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"FIELD": "depth"}, "no field 'depth'. Choose from: z."),
        ({"PIXEL_SIZE": 0}, "is 0"),
        ({"PIXEL_SIZE": 1e-4}, "Use a pixel size of"),
        ({"EXTENT": "9000,9100,0,100"}, "far from the data"),
        ({"EDGES": "fre"}, "Choose from natural, free"),
        ({"TARGET_CRS": "EPSG:0"}, "unknown"),
        ({"MISSING_VALUES": "none"}, "MISSING_VALUES holds 'none'"),
        ({"TRANSFORM": "log"}, "one is -1"),
        ({"CREATION_OPTIONS": "LZW"}, "NAME=VALUE"),
    ],
)
def test_an_unusable_parameter_gets_one_plain_message(run, values, cause):
    assert cause in run.refusal("tension", layer("Point", CORNERS, z=[-1, 2, 3, 5]), **{"FIELD": "z", **values})


def test_the_density_of_a_contours_vertices_does_not_matter(run):
    def contours(pieces):
        angle = np.linspace(0, 2 * np.pi, 9)
        along = np.linspace(0, 8, 8 * pieces + 1)
        ring = np.c_[np.interp(along, range(9), np.cos(angle)), np.interp(along, range(9), np.sin(angle))]
        shapes = [line_text(50 + radius * ring) for radius in (10, 25, 45)]
        return layer("LineString", [*shapes, "LineString(50 50,50 50)"], z=[30.0, 20, 10, 35])

    few = run("tension", contours(1), FIELD="z", DATA_TYPE="Float64")
    many = run("tension", contours(100), FIELD="z", DATA_TYPE="Float64")
    np.testing.assert_allclose(few.z, many.z, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "shapes"),
    [
        ("MultiPointZ", ["MultiPointZ((0 0 0),(100 0 100))", "MultiPointZ((0 100 200),(60 70 200))"]),
        ("MultiLineStringZ", ["MultiLineStringZ((0 0 0,100 0 100),(0 100 200,60 70 200))"]),
        ("LineStringM", ["LineStringM(0 0 0,100 0 100,60 70 200)"]),
        ("CompoundCurveZ", ["CompoundCurveZ((0 0 0,0 100 200),CircularStringZ(0 100 200,60 120 300,100 50 200))"]),
        ("PolygonZ", ["PolygonZ((0 0 0,100 0 100,0 100 200,0 0 0),(10 10 30,20 10 40,10 20 50,10 10 30))"]),
    ],
)
def test_every_kind_of_geometry_gives_its_heights(run, kind, shapes):
    outcome = run("tension", layer(kind, shapes), RESIDUALS=True, **BOX)
    samples = outcome.table("RESIDUALS")
    # Along an arc the height is linear in angle, so only its ends and the straight parts are on the plane.
    checked = samples["x"] == 0 if "Curve" in kind else slice(None)
    np.testing.assert_allclose(samples["value"][checked], (samples["x"] + 2 * samples["y"])[checked], atol=1e-9)
    if "Curve" in kind:
        assert samples["y"].max() > 120, "the arc bulges beyond its vertices"
    else:
        np.testing.assert_allclose(outcome.z, outcome.raster().x + 2 * outcome.raster().y, atol=1e-8)


def test_other_layers_and_the_extent_are_reprojected(run, random):
    x, y = random.uniform(0, 2000, (2, 60)) + np.array([[5e5], [66e5]])
    z = random.normal(size=60)
    shore = np.array([(0, 0), (1900, 200), (1500, 1800), (100, 1500), (0, 0)]) + np.array([500033.3, 6600041.7])

    def gridded(crs):
        ring = np.c_[reprojected(*shore.T, UTM, crs)]
        polygon = layer("Polygon", [f"Polygon(({vertex_text(ring)}))"], crs, level=[-3.0])
        extent = f"500000,502000,6600000,6602000 [{UTM}]"
        return run(
            "tension",
            points(x, y, z=z),
            FIELD="z",
            EXTRA=polygon,
            EXTRA_FIELD="level",
            MASK=polygon,
            EXTENT=extent,
            PIXEL_SIZE=50,
        )

    native = gridded(UTM)
    degrees = gridded("EPSG:4326")
    assert 0.5 < np.isfinite(native.z).mean() < 0.8
    assert np.nanmin(native.z) < -2.5
    np.testing.assert_array_equal(np.isnan(native.z), np.isnan(degrees.z))
    assert np.nanmean(np.abs(native.z - degrees.z)) < 0.01
    lon, lat = reprojected(np.array([500500, 501500]), np.array([6600500, 6601500]), UTM, "EPSG:4326")
    window = run(
        "tension",
        points(x, y, z=z),
        FIELD="z",
        EXTENT=f"{vertex_text([lon])},{vertex_text([lat])}".replace(" ", ",") + " [EPSG:4326]",
    )
    assert window.raster().transform[0] == pytest.approx(500500, abs=1)


def test_both_ways_of_writing_longitude_give_one_small_grid(run, random):
    lon = random.uniform(179.5, 180.5, 50)
    lat = random.uniform(-1, 0, 50)
    z = random.normal(size=50)
    east = run("tension", points(lon, lat, "EPSG:4326", z=z), FIELD="z", PIXEL_SIZE=0.02).raster()
    split = run("tension", points((lon + 180) % 360 - 180, lat, "EPSG:4326", z=z), FIELD="z", PIXEL_SIZE=0.02).raster()
    assert east.z.shape[1] <= 50
    assert split.transform == pytest.approx(east.transform)
    np.testing.assert_allclose(split.z, east.z, atol=1e-5)


def test_standard_errors_and_weights_decide_within_a_cell(run):
    source = points([1, 2, 2, 9], [1, 2, 1, 9], z=[10.0, 20, 99, 5], sigma=[1.0, 2, None, 1], w=[4.0, 1, 0, 1])
    for weighting in ({"SIGMA_FIELD": "sigma"}, {"WEIGHT_FIELD": "w"}):
        outcome = run("blockreduce", source, FIELD="z", BLOCK="mean", EXTENT="0,10,0,10", PIXEL_SIZE=5, **weighting)
        reduced = outcome.table("OUTPUT")
        np.testing.assert_allclose([reduced["value"], reduced["x"], reduced["count"]], [[5, 12], [9, 1.2], [1, 2]])
        assert (outcome["POINTS_USED"], outcome["POINTS_SKIPPED"]) == (3, 1)
