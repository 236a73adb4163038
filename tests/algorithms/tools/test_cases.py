"""Inputs that break other gridders, each in every tool that it applies to. The data are synthetic."""

import html
import json
import shlex

import numpy as np
import pytest
from layers import UTM, layer, line_text, points, reprojected, saved, vertex_text
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

GRIDDERS = ("autogrid", "tension", "rst", "greenspline", "globalspline", "curves")
RASTER_TOOLS = (*GRIDDERS, "volume")
MAP_TOOLS = (*RASTER_TOOLS, "blockreduce")
TOOLS = (*MAP_TOOLS, "profile")
BOX = {"EXTENT": "0,100,0,100", "PIXEL_SIZE": 4}
CORNERS = ["Point(0 0)", "Point(100 0)", "Point(0 100)", "Point(100 100)"]


def in_every(tools):
    return pytest.mark.parametrize("tool", tools)


@pytest.fixture
def go(run, tool):
    """Runs the tool on the field z. A volume takes its heights from the field h, and a profile its positions."""
    own = {"volume": {"Z_FIELD": "h", "Z_MIN": 0, "Z_MAX": 1, "Z_STEP": 1}, "profile": {"X_FIELD": "h"}}.get(tool, {})

    def start(source, refused=False, **values):
        values = {"FIELD": "z", "DATA_TYPE": "Float64", **own, **values}
        return (run.refusal if refused else run)(tool, source, **values)

    return start


def survey(x, y, z, crs=UTM, **more):
    return points(x, y, crs, z=z, h=np.arange(len(x)) * 0.618 % 1, **more)


def marks(shapes, z, kind="Point"):
    return layer(kind, shapes, z=z, h=[0.0, 1, 0.8, 0.1, 0.5, 0.3, 0.6, 0.9][: len(shapes)])


def values_of(outcome):
    return outcome.z if outcome["OUTPUT"].endswith(".tif") else outcome.table("OUTPUT")["value"]


def hills(x, y):
    return 10 * np.sin(x / 25) * np.cos(y / 30)


@in_every(TOOLS)
def test_the_same_features_give_the_same_result_however_they_are_stored(go, random, tmp_path):
    x, y, h = random.uniform(0, 100, (3, 40)).round(3)
    z = hills(x, y).round(3)
    expected = values_of(go(points(x[:30], y[:30], z=z[:30], h=h[:30]), **BOX))
    np.savetxt(tmp_path / "a.csv", np.c_[x, y, z, h][:30], "%.3f", ",", header="x,y,z,h", comments="")
    text = QgsVectorLayer(f"{(tmp_path / 'a.csv').as_uri()}?xField=x&yField=y&crs={UTM}", "a", "delimitedtext")
    shapefile = saved(points(x[:30], y[:30], z=z[:30], h=h[:30]), tmp_path / "a.shp")
    selected, edited = (saved(points(x, y, z=z, h=h), tmp_path / f"{name}.gpkg") for name in "ab")
    QgsProject.instance().addMapLayer(selected)
    selected.selectByIds(list(range(1, 31)))
    edited.startEditing()
    edited.deleteFeatures(list(range(31, 41)))
    for source in (text, shapefile, QgsProcessingFeatureSourceDefinition(selected.id(), True), edited):
        np.testing.assert_allclose(values_of(go(source, **BOX)), expected, atol=1e-6)
    edited.rollBack()
    QgsProject.instance().removeAllMapLayers()


@in_every(TOOLS)
def test_a_missing_value_is_skipped_and_counted_and_a_real_zero_is_not(go, tool):
    centres = [("Point(50 50)", [10.0] * 4 + [bad]) for bad in (None, np.nan, np.inf)]
    centres += [("Point(50 50)", ["10"] * 4 + [""])] + [(None, [10.0] * 4 + [99.0])] * (tool != "profile")
    for shape, z in centres:
        outcome = go(marks([*CORNERS, shape], z), **BOX)
        np.testing.assert_allclose(values_of(outcome), 10, atol=1e-9)
        assert (outcome["POINTS_USED"], outcome["POINTS_SKIPPED"]) == (4, 1)
    outcome = go(marks([*CORNERS, "Point(50 50)"], [10, 10, 10, 10, 0]), **BOX)
    assert outcome["POINTS_USED"] == 5
    assert values_of(outcome).min() < 5


@in_every(TOOLS)
def test_numbers_are_read_from_text(go):
    shapes = [*CORNERS, "Point(50 50)", "Point(20 70)"]
    outcome = go(marks(shapes, ["1.5", "1,5", " 2 ", "3", "n/a", "1,500"]), **BOX)
    assert outcome["POINTS_SKIPPED"] == 2
    assert "'1,500'" in outcome.warnings
    np.testing.assert_allclose(values_of(outcome), values_of(go(marks(CORNERS, [1.5, 1.5, 2, 3]), **BOX)))


@in_every(TOOLS)
@pytest.mark.parametrize(("stand_in", "typed"), [(-9999.0, "-9999"), (float(np.float32(1.70141e38)), "1.70141e+38")])
def test_a_stand_in_for_no_data_is_named_and_can_be_excluded(go, random, stand_in, typed):
    x, y = random.uniform(0, 100, (2, 40))
    source = survey(x, y, np.r_[stand_in, stand_in, hills(x, y)[2:]])
    assert f"holds {typed}" in go(source, DATA_TYPE="Float32", **BOX).warnings
    assert np.abs(values_of(go(source, MISSING_VALUES=f"-1; {typed}", **BOX))).max() < 100


@in_every(TOOLS)
def test_an_unusable_layer_gets_one_plain_sentence(go, tool):
    empty = marks(CORNERS, [1.0, 2, 3, 5])
    empty.setSubsetString("z > 9")
    assert "filter and selection" in go(empty, True)
    assert "no field 'depth'. Choose from: z, h." in go(marks(CORNERS, [1.0, 2, 3, 5]), True, FIELD="depth")
    assert "two or more positions" in go(marks(CORNERS[:1], [1.0]), True)
    if tool != "profile":
        assert "is 0" in go(marks(CORNERS, [1.0, 2, 3, 5]), True, PIXEL_SIZE=0)
        assert "Choose the field" in go(marks(["LineString(0 0,5 5)"], [1.0], "LineString"), True, FIELD="")


@in_every(MAP_TOOLS)
def test_a_mask_barriers_and_an_extent_in_degrees_act_as_in_utm(go, tool, random):
    (x, y) = random.uniform(0, 2000, (2, 40))
    corner = np.array([5e5, 66e5])
    source = survey(x + corner[0], y + corner[1], hills(x / 20, y / 20))
    ring = np.array([(33, 42), (1933, 242), (1533, 1842), (133, 1542), (33, 42)]) + corner
    fault = np.array([(307, 1211), (1313, 707)]) + corner
    box = np.array(reprojected([500200, 501800], [6600200, 6601800], UTM, "EPSG:4326")).ravel()
    around = reprojected(*np.meshgrid(np.linspace(*box[:2], 41), np.linspace(*box[2:], 41)), "EPSG:4326", UTM)
    extents = {"EPSG:4326": box, UTM: [limit(axis) for axis in around for limit in (np.min, np.max)]}

    def gridded(crs):
        mask = layer("Polygon", [f"Polygon(({vertex_text(np.c_[reprojected(*ring.T, UTM, crs)])}))"], crs)
        barriers = {"BARRIERS": layer("LineString", [line_text(np.c_[reprojected(*fault.T, UTM, crs)])], crs)}
        extent = f"{vertex_text([extents[crs]]).replace(' ', ',')} [{crs}]"
        more = ({"MASK": mask} if tool != "blockreduce" else {}) | (barriers if tool == "tension" else {})
        return values_of(go(source, EXTENT=extent, PIXEL_SIZE=50, **more))

    native = gridded(UTM)
    assert tool == "blockreduce" or 0.5 < np.isfinite(native).mean() < 0.95
    np.testing.assert_allclose(gridded("EPSG:4326"), native, atol=1e-4)


@in_every(GRIDDERS)
@pytest.mark.slow
def test_a_round_hill_at_sixty_north_is_round_and_has_the_projected_slopes(go, tool, random):
    east, north = np.array(np.meshgrid(*[np.linspace(-3000, 3000, 17)] * 2)).reshape(2, -1) + random.normal(
        0, 30, (2, 289)
    )
    z = 500 * np.exp(-(east**2 + north**2) / 1500**2)
    x = 500000.0 + east
    y = 6651411 + north
    # A taut plate sags between the data by more than the differences that matter here.
    slack = {"TENSION": 0} if tool == "tension" else {}
    degrees = go(survey(*reprojected(x, y, UTM, "EPSG:4326"), z, "EPSG:4326"), PIXEL_SIZE=0.0005, SLOPE=True, **slack)
    metres = go(survey(x, y, z), PIXEL_SIZE=28, SLOPE=True, **slack)
    turn = np.linspace(0, 2 * np.pi, 60)
    ring = 5e5 + 1100 * np.cos(turn), 6651411 + 1100 * np.sin(turn)
    heights = degrees.raster().at(*reprojected(*ring, UTM, "EPSG:4326"))
    np.testing.assert_allclose(heights, 500 * np.exp(-((11 / 15) ** 2)), rtol=0.02)
    np.testing.assert_allclose(heights, metres.raster().at(*ring), atol=1.5)
    slopes = degrees.raster("SLOPE").at(*reprojected(*ring, UTM, "EPSG:4326"))
    np.testing.assert_allclose(slopes, metres.raster("SLOPE").at(*ring), atol=0.3)
    assert slopes.mean() == pytest.approx(
        np.degrees(np.arctan(2 * 1100 / 1500**2 * 500 * np.exp(-((11 / 15) ** 2)))), abs=0.4
    )


@in_every(MAP_TOOLS)
def test_mistakes_with_degrees_are_named(go):
    assert "in degrees" in go(survey([20, 21, 20], [10, 11, 11], [1, 2, 3], "EPSG:4326"), True, PIXEL_SIZE=25)
    assert "swapped" in go(survey([20, 21, 20], [-110, -111, -111], [1, 2, 3], "EPSG:4326"), True)


@in_every(MAP_TOOLS)
def test_both_ways_of_writing_longitude_give_one_small_grid(go, tool, random):
    lon = random.uniform(179.5, 180.5, 50).round(4)
    lat = random.uniform(-1, 0, 50)
    east = go(survey(lon, lat, hills(100 * lon, 100 * lat), "EPSG:4326"), PIXEL_SIZE=0.04)
    split = go(survey((lon + 180) % 360 - 180, lat, hills(100 * lon, 100 * lat), "EPSG:4326"), PIXEL_SIZE=0.04)
    np.testing.assert_allclose(values_of(split), values_of(east), atol=1e-4)
    if tool != "blockreduce":
        assert east.z.shape[-1] <= 25
        assert split.raster().transform == pytest.approx(east.raster().transform)


@in_every([tool for tool in RASTER_TOOLS if tool != "rst"])
def test_each_pixel_is_the_plane_at_its_centre_and_the_pixel_size_is_kept(go, random):
    x, y = random.uniform(0, 10, (2, 40))
    raster = go(survey(x, y, x + 2 * y), EXTENT="0,10.03,0,10", PIXEL_SIZE=0.1).raster()
    assert raster.transform == (0, 0.1, 0, 10, 0, -0.1)
    assert raster.x.shape == (100, 101)
    assert np.abs(raster.z - (raster.x + 2 * raster.y)).max() < 1e-6


@in_every(GRIDDERS)
def test_an_ascii_grid_is_written_in_a_folder_with_spaces_and_accents(go, tmp_path):
    path = tmp_path / "relevé côtier" / "a b.asc"
    outcome = go(marks(CORNERS, [1.0, 2, 3, 5]), OUTPUT=str(path), **BOX)
    assert path.read_text().startswith("ncols")
    np.testing.assert_allclose(outcome.z, go(marks(CORNERS, [1.0, 2, 3, 5]), **BOX).z, atol=1e-6)


@in_every(RASTER_TOOLS)
@pytest.mark.parametrize("kind", ["points", "contours"])
def test_a_window_has_the_larger_grids_values(go, random, kind):
    x, y = np.c_[random.uniform(0, 100, (2, 60)), [0, 100], [100, 0]].reshape(2, -1)
    source = survey(x, y, hills(x, y))
    if kind == "contours":
        ring = np.c_[np.cos(np.linspace(0, 2 * np.pi, 25)), np.sin(np.linspace(0, 2 * np.pi, 25))]
        source = marks([line_text(50 + r * ring) for r in (8, 17, 29, 38, 50)], [10.0, 8, 6, 4, 2], "LineString")
    whole = go(source, EXTENT="0,100,0,100", PIXEL_SIZE=2).z
    window = go(source, EXTENT="20,60,30,80", PIXEL_SIZE=2).z
    np.testing.assert_allclose(window, whole[..., 10:35, 10:30], atol=2e-3)


@in_every(GRIDDERS)
def test_repeated_positions_are_merged_and_counted_and_leave_no_spike(go, random):
    x, y = random.uniform(0, 100, (2, 40))
    z = hills(x, y)
    source = survey(np.r_[x, x[:4], x[4:8] + 1e-9], np.r_[y, y[:8]], np.r_[z, z[:2], z[2:8] + 0.5])
    outcome = go(source, **BOX)
    plain = go(survey(x, y, z), **BOX)
    assert any("repeated" in line or "were reduced to" in line for line in outcome.log.infos)
    assert np.abs(outcome.z - plain.z).max() < 2


@in_every(["volume", "profile"])
def test_repeated_positions_are_merged_in_one_and_three_dimensions(go):
    source = layer("Point", [*CORNERS, *CORNERS[:2]], z=[1.0, 2, 3, 5, 1, 3], h=[0.0, 1, 0.3, 0.6, 0, 1 + 1e-9])
    outcome = go(source, **BOX)
    assert "2 samples at repeated" in " ".join(outcome.log.infos)
    assert outcome["MAX_MISFIT"] == pytest.approx(0.5)


@in_every(GRIDDERS)
@pytest.mark.parametrize("kind", ["lines", "points with a line field", "points"])
def test_tracks_that_cross_and_disagree_leave_no_spike(go, kind):
    along = np.linspace(0, 100, 41)
    tracks = [np.c_[along, at + 0.02 * along, 0 * along] for at in (10.01, 50.3, 88)]
    tracks += [np.c_[at - 0.03 * along, along, 0 * along + 10] for at in (12.52, 51.51, 93)]
    if kind == "lines":
        outcome = go(layer("LineStringZ", list(map(line_text, tracks))), FIELD="", **BOX)
    else:
        source = survey(*np.vstack(tracks).T, track=np.repeat(np.arange(6), 41))
        outcome = go(source, LINE_FIELD="track" * (kind != "points"), **BOX)
    assert outcome.z.min() > -10
    assert outcome.z.max() < 20


@in_every(GRIDDERS)
@pytest.mark.parametrize("end", [(100, 0), (80, 60)])
def test_one_straight_track_gives_a_surface_level_across_it_and_a_warning(go, end):
    track = np.linspace((0, 0, 0), (*end, 10), 11)
    for source in (layer("LineStringZ", [line_text(track)], z=[0]), survey(*track.T)):
        outcome = go(source, FIELD="z" * (source.featureCount() > 1), EXTENT="-10,110,-30,90", PIXEL_SIZE=2)
        assert "one straight line" in outcome.warnings
        across = np.array([-end[1], end[0]]) / 100 * np.array([[-20], [0], [20]])
        middle = outcome.raster().at(*(track[3, :2] + across).T)
        np.testing.assert_allclose(middle, 3, atol=0.05)


@in_every((*GRIDDERS, "blockreduce"))
@pytest.mark.slow
def test_vertices_that_add_no_shape_change_nothing_among_untidy_contours(go):
    def contours(pieces):
        angle = np.linspace(0, 2 * np.pi, 9)
        along = np.linspace(0, 8, 8 * pieces + 1)
        ring = np.c_[np.interp(along, range(9), np.cos(angle)), np.interp(along, range(9), np.sin(angle))]
        shapes = [line_text(50 + radius * ring) for radius in (10, 25, 45)]
        shapes += ["LineString(50 50,50 50)", "LineString(75 50,85 61)", "LineString(11 31,41 35)"]
        return marks(shapes, [30.0, 20, 10, 35, 20, 15], "LineString")

    few = values_of(go(contours(1), PIXEL_SIZE=1.7))
    many = values_of(go(contours(100), PIXEL_SIZE=1.7))
    assert few.min() > -10
    assert few.max() < 45
    np.testing.assert_allclose(few, many, atol=1e-3)


@pytest.mark.parametrize(
    ("tool", "values"),
    [
        ("rst", {"TENSION": 0.5}),
        ("rst", {"TENSION": 3}),
        ("rst", {"TENSION": 10}),
        ("greenspline", {"KERNEL": "regularized", "TENSION": 1e-3}),
        ("greenspline", {"KERNEL": "regularized", "TENSION": 0.2}),
        ("volume", {"KERNEL": "regularized", "TENSION": 1e-3}),
        ("globalspline", {"KERNEL": "gaussian", "LENGTH_SCALE": 80}),
        ("globalspline", {"KERNEL": "regularized", "LENGTH_SCALE": 30}),
    ],
)
def test_very_low_tension_with_no_smoothing_is_refused_or_warned_of(go, random, values):
    x, y = random.uniform(0, 100, (2, 200))
    try:
        said = go(survey(x, y, hills(x, y) + random.normal(size=200)), SMOOTHING=0, **values, **BOX).warnings
    except Exception as error:
        said = str(error)
    assert "unstable" in said or "overshoots" in said


@pytest.mark.parametrize(
    ("tool", "values"), [("tension", {}), ("curves", {"STAY_BETWEEN_CONTOURS": True}), ("autogrid", {})]
)
def test_a_grid_that_must_be_held_and_cannot_be_is_refused_with_a_size_that_fits(go, values, monkeypatch):
    ring = np.c_[np.cos(np.linspace(0, 2 * np.pi, 25)), np.sin(np.linspace(0, 2 * np.pi, 25))] * (11e3, 22.5e3)
    source = marks([line_text(share * ring) for share in (0.2, 0.4, 0.6, 0.8, 1)], [10.0, 8, 6, 4, 2], "LineString")
    for work in ("curves.solver.Problem", "tension.spline.solve_nodes"):
        monkeypatch.setattr(
            f"drumhead.core.methods.{work}", lambda *_, **__: pytest.fail("work began before the refusal")
        )
    message = go(source, True, PIXEL_SIZE=0.5, **values)
    assert "44,000 × 90,000 cells" in message
    assert "Use a pixel size of" in message


@in_every(MAP_TOOLS)
def test_an_extent_far_from_the_data_or_a_mask_that_leaves_nothing_is_an_error(go, tool):
    source = marks(CORNERS, [1.0, 2, 3, 5])
    assert "far from the data" in go(source, True, EXTENT="9000,9100,0,100")
    if tool != "blockreduce":
        assert "No pixel is left" in go(source, True, MASK=layer("Polygon", ["Polygon((200 0,300 0,300 90,200 0))"]))


@in_every(["tension"])
def test_a_lower_limit_is_kept_smoothly_and_through_the_data(go):
    x, y = np.array([(10, 10), (90, 15), (30, 51), (51, 51), (71, 51), (45, 90)], float).T + 0.5
    source = survey(x, y, [0.0, 0, 0, 100, 0, 0])
    free = go(source, TENSION=0, EXTENT="0,100,0,100", PIXEL_SIZE=1, **{})
    held = go(source, TENSION=0, EXTENT="0,100,0,100", PIXEL_SIZE=1, **{"LOWER": 0})
    assert free.z.min() < -5
    assert held.z.min() == 0
    assert held["MAX_MISFIT"] < 0.01
    raster = held.raster()
    # A datum on the limit pulls the plate down there, which makes its curvature infinite at that one point.
    is_free = np.hypot(raster.x[..., None] - x, raster.y[..., None] - y).min(axis=2) > 4
    beside = ((held.z[:, :-1] == 0) ^ (held.z[:, 1:] == 0)) & is_free[:, 1:]
    assert np.abs(np.diff(held.z))[beside].max() < 0.1 * np.abs(np.diff(held.z)).max()


@in_every(["tension"])
def test_nothing_leaks_across_the_land_between_the_arms_of_a_lake(go):
    shore = layer("Polygon", ["Polygon((10 10,90 10,90 190,55 190,55 40,45 40,45 190,10 190,10 10))"])
    x, y = np.array(np.meshgrid([20.0, 35, 65, 80], [70.0, 110, 150, 180])).reshape(2, -1)
    raster = go(survey(x, y, 10.0 * (x > 50)), BARRIERS=shore, MASK=shore, PIXEL_SIZE=1, EXTENT="0,100,0,200").raster()
    in_arms = (raster.y > 110) & np.isfinite(raster.z)
    np.testing.assert_allclose(raster.z[in_arms], 10.0 * (raster.x[in_arms] > 50), atol=0.05)


@pytest.mark.parametrize(
    ("tool", "values"), [("rst", {"SMOOTHING": 0}), ("greenspline", {}), ("globalspline", {}), ("volume", {})]
)
def test_on_a_steep_slope_the_misfit_is_the_surfaces_and_the_help_says_why_pixels_differ(
    go, tool, values, provider, random
):
    x, y = random.uniform(0, 100, (2, 40))
    assert go(survey(x, y, 50 * x + hills(x, y)), **values, **BOX)["MAX_MISFIT"] < 1e-4
    assert "pixel's centre" in provider.algorithm(tool).parameterDefinition("RESIDUALS").help()


@in_every(TOOLS)
def test_an_output_that_is_also_an_input_is_refused(go, tool, tmp_path):
    saved(marks(CORNERS, [1.0, 2, 3, 5]), tmp_path / "a.gpkg")
    for source in (str(tmp_path / "a.gpkg"), f"{tmp_path / 'a.gpkg'}|layername=a"):
        assert "also an input" in go(source, True, OUTPUT=str(tmp_path / "a.gpkg"), DATA_TYPE="Float32")


@in_every(GRIDDERS)
@pytest.mark.parametrize("name", ['<b>x</b> & "y"', "=1+1"])
def test_odd_names_stay_text(go, tool, name, random, tmp_path):
    x, y = random.uniform(0, 100, (2, 30))
    source = points(x, y, z=hills(x, y), track=[name] * 15 + ["b"] * 15)
    source.dataProvider().renameAttributes({0: name})
    source.updateFields()
    source = saved(source, tmp_path / "a.gpkg")
    source.setName(name)
    outputs = {"REPORT": str(tmp_path / "r.html"), "RESIDUALS": str(tmp_path / "r.gpkg")}
    outcome = go(source, FIELD=name, LINE_FIELD="track", **outputs, **BOX)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert name in html.unescape(page)
    assert name in outcome.table("RESIDUALS")["line"]
    assert json.loads(outcome.raster().dataset.GetMetadataItem("DRUMHEAD_PARAMETERS"))["FIELD"] == name
    assert f"The layer '{name}' has no field" in go(source, True, FIELD="depth")
    if tool == "autogrid":
        assert f"FIELD={name}" in shlex.split(outcome["COMMAND"])
