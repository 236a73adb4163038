"""Lake and river beds, on synthetic water."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from layers import layer, line_text, points, reprojected, vertex_text

from drumhead.core import Constraints, Grid, Lake, Lines, Polygons, Recipe, Samples, Tension, TooLargeError, grid
from drumhead.core.runtime import memory
from drumhead.core.runtime.progress import QUIET
from drumhead.core.water.lake.plate import BedPlate
from drumhead.core.water.lake.sense import Sense, warn_of_unlikely_sense
from drumhead.core.water.lake.shore import Shore
from drumhead.core.water.lake.walls import marked_shore, warn_of_stray_walls

EAST = 500_000
NORTH = 6_600_000


def polygon(*rings, crs="EPSG:32632"):
    return layer("Polygon", ["Polygon(" + ",".join(f"({vertex_text([*each, each[0]])})" for each in rings) + ")"], crs)


def circle(radius, count=200):
    turn = np.arange(count) * 2 * np.pi / count
    return np.c_[EAST + radius * np.cos(turn), NORTH + radius * np.sin(turn)]


def bowl(random, count=120):
    """Soundings in a paraboloid 100 m in radius and 10 m deep."""
    radius = 95 * np.sqrt(random.random(count))
    turn = random.uniform(0, 2 * np.pi, count)
    return EAST + radius * np.cos(turn), NORTH + radius * np.sin(turn), 10 * (1 - radius**2 / 1e4)


@pytest.fixture
def lake(run):
    return lambda source, shore, **more: run(
        "lake", source, **{"FIELD": "d", "SHORE": shore, "PIXEL_SIZE": 2.5, "VALIDATE": False} | more
    )


def test_a_bowl_has_its_area_volume_contours_and_storage(lake, random):
    x, y, depth = bowl(random)
    result = lake(points(x, y, d=depth), polygon(circle(100)), INTERVAL=2, CONTOURS=True, STORAGE=True, SHORE_VALUE=300)
    found = [result[name] for name in ("AREA", "VOLUME", "MEAN_DEPTH", "MAX_DEPTH")]
    np.testing.assert_allclose(found, [np.pi * 1e4, np.pi * 5e4, 5, 10], rtol=0.01)
    table = result.table("STORAGE")
    np.testing.assert_allclose(table["volume"], np.pi * 500 * (table["level"] - 290) ** 2, atol=0.01 * result["VOLUME"])
    np.testing.assert_allclose(table["area"], np.pi * 1e3 * (10 - table["depth"]), atol=0.015 * result["AREA"])
    lengths = {line["depth"]: line.geometry().length() for line in result.layer("CONTOURS").getFeatures()}
    np.testing.assert_allclose(
        [lengths[d] for d in (2, 4, 6, 8)], 200 * np.pi * np.sqrt([0.8, 0.6, 0.4, 0.2]), rtol=0.01
    )


@pytest.mark.parametrize(
    ("zero", "sign", "level", "said"),
    [
        (0, 1, 0, "positive down"),
        (0, -1, 0, "negative down"),
        (0, -1, 250, "negative down"),
        (250, -1, 250, "heights"),
        (4, -1, 4, "heights"),
        (0, 1, 30, "positive down"),
        (0, 1, 11, "positive down"),
        (11, -1, 11, "heights"),
        (0, -1, 12, "negative down"),
        (0, 1, -400, "positive down"),
        (0, -1, -400, "negative down"),
        (-400, -1, -400, "heights"),
    ],
)
def test_it_tells_depths_from_heights_and_says_so(lake, random, zero, sign, level, said):
    x, y, depth = bowl(random)
    result = lake(points(x, y, d=zero + sign * depth), polygon(circle(100)), SHORE_VALUE=level)
    assert result["MEAN_DEPTH"] == pytest.approx(5, rel=0.01)
    assert said in "".join(result.log.infos)
    assert np.nanmin(sign * (result.z - zero)) >= 0


def test_soundings_that_could_be_either_get_a_warning_and_can_be_settled(lake, random):
    x, y, depth = bowl(random)
    given = points(x, y, d=-depth), polygon(circle(100))
    assert "set SOUNDINGS to 'depths'" in lake(*given, SHORE_VALUE=2).warnings
    settled = lake(*given, SHORE_VALUE=2, SOUNDINGS="depths")
    assert settled["MEAN_DEPTH"] == pytest.approx(5, rel=0.01)
    assert not settled.warnings


def test_a_shore_in_pieces_is_one_lake_and_other_lakes_are_left_out(lake, random):
    x, y, depth = bowl(random)
    edge = circle(100)
    pieces = edge[:101], np.vstack([edge[100:], edge[:1]]) - [0, 1e-9], circle(30) + 500
    shore = layer("Polygon", [f"Polygon(({vertex_text([*each, each[0]])}))" for each in pieces], "EPSG:32632")
    whole = lake(points(x, y, d=depth), polygon(edge))
    cut = lake(points(x, y, d=depth), shore)
    assert [cut[name] for name in ("VOLUME", "AREA", "MAX_DEPTH")] == pytest.approx(
        [whole[name] for name in ("VOLUME", "AREA", "MAX_DEPTH")], rel=0.005
    )
    assert "hold no sounding are left out, 1 in all" in cut.warnings


def test_reaching_the_water_from_deep_soundings_is_no_overshoot(lake, random):
    x, y, depth = bowl(random)
    assert (
        "overshoots" not in lake(points(x[depth > 6], y[depth > 6], d=depth[depth > 6]), polygon(circle(100))).warnings
    )


def test_heights_with_no_water_level_get_a_warning(lake, random):
    x, y, depth = bowl(random)
    assert "SHORE_VALUE" in lake(points(x, y, d=250 - depth), polygon(circle(100)), FIX_SHORE=False).warnings


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:4326", 3e-5), ("EPSG:3857", 5)])
def test_area_and_volume_are_those_on_the_ground(lake, random, crs, pixel):
    x, y, depth = bowl(random)
    result = lake(points(*reprojected(x, y, "EPSG:32632", crs), crs, d=depth), polygon(circle(100)), PIXEL_SIZE=pixel)
    np.testing.assert_allclose([result["AREA"], result["VOLUME"]], [np.pi * 1e4, np.pi * 5e4], rtol=0.01)


def test_soundings_on_land_and_islands_are_left_out_and_a_quay_is_deep(lake, random):
    x, y, _ = bowl(random)
    x = np.append(x, EAST + 130)
    y = np.append(y, NORTH)
    on_land = np.abs(np.hypot(x - EAST, y - NORTH) - 65) > 35
    result = lake(points(x, y, d=6.0 + 50 * on_land), polygon(circle(100), circle(30)), FIX_SHORE=False, OUTLIERS=True)
    raster = result.raster()
    assert result["POINTS_SKIPPED"] == on_land.sum() == (result.table("OUTLIERS")["reason"] == "on land").sum()
    assert (np.isnan(raster.z) == (np.abs(np.hypot(raster.x - EAST, raster.y - NORTH) - 65) > 35)).mean() > 0.999
    assert result["VOLUME"] == pytest.approx(6 * np.pi * 9100, rel=0.002)
    assert "arriers" not in result.warnings


def test_five_soundings_are_kept_whatever_the_shores_vertices(lake, random):
    x, y, depth = bowl(random, 5)
    few = lake(points(x, y, d=depth), polygon(circle(100, 100)))
    many = lake(points(x, y, d=depth), polygon(circle(100, 8000)))
    assert many["MAX_MISFIT"] < 0.1
    assert many["VOLUME"] == pytest.approx(few["VOLUME"], rel=0.005)


def test_nothing_leaks_across_a_spit(lake, random):
    shore = polygon([(0, 0), (100, 0), (100, 200), (52, 200), (52, 20), (48, 20), (48, 200), (0, 200)])
    x, y = random.uniform((2, 60), (45, 198), (80, 2)).T + [[55], [0]] * (np.arange(80) % 2)
    raster = lake(points(x, y, d=np.where(x < 50, 2.0, 12)), shore, FIX_SHORE=False).raster()
    far = (raster.y > 120) & np.isfinite(raster.z)
    np.testing.assert_allclose(raster.z[far], np.where(raster.x < 50, 2, 12)[far], atol=0.3)


def test_a_channel_follows_a_winding_river_between_its_sections():
    def place(along, across):
        radius = 300 + across
        turn = along / 300
        return radius * np.cos(turn), radius * np.sin(turn)

    def depth(across):
        return 2 + 6 * np.exp(-(((across - 12) / 9) ** 2))

    bank = np.linspace(0, 900, 100)
    x, y = place(np.r_[bank, bank[::-1], 0], np.r_[[-35] * 100, [35] * 100, -35])
    shore = Polygons(Lines(Samples(x, y, 0 * x), 0 * x))
    along, across = (each.ravel() for each in np.mgrid[10:900:110, -33:34:2])
    soundings = Samples(*place(along, across), depth(across))
    cells = Grid.covering((-340, 340, 0, 340), 4)
    river = grid(
        soundings, extent=cells, method=Lake(fix_shore=False), constraints=Constraints(shore=shore), validate=False
    ).surface
    thalweg = place(np.linspace(120, 780, 200), 12)
    # The channel is 8 deep, and the bed beside it 2.
    assert river.at(*thalweg).min() > 6
    assert Tension(0).fit(soundings, cells).at(*thalweg).min() < 4


@pytest.mark.slow
def test_validating_on_coarser_cells_gives_nearly_the_same_error(lake, random, monkeypatch):
    x, y, depth = bowl(random)
    source = points(x, y, d=depth + np.sin(x / 12) * np.cos(y / 15))
    error = partial(lake, source, polygon(circle(100)), PIXEL_SIZE=1, VALIDATE=True)
    coarse = error()["VALIDATION_RMSE"]
    monkeypatch.setattr(Shore, "for_folds", lambda shore: replace(shore, is_trial=True))
    monkeypatch.setattr(BedPlate, "for_folds", lambda plate, _: plate)
    fine = error()["VALIDATION_RMSE"]
    assert coarse != fine
    assert coarse == pytest.approx(fine, rel=0.15)


def test_a_shore_that_holds_no_sounding_is_refused(run, random):
    x, y, depth = bowl(random)
    assert "No sounding" in run.refusal("lake", points(x + 900, y, d=depth), FIELD="d", SHORE=polygon(circle(100)))


def test_a_bed_rests_on_the_waters_level_and_is_not_just_cut_off_there():
    # Beside a deep hole a plate rises above the water. One that rests there instead bends less within the water.
    shore = Polygons(Lines(Samples(*np.vstack([circle(100), circle(100)[:1]]).T, np.zeros(201)), np.zeros(201, int)))
    rings = [(0, 20), (10, 18), (25, 0.5)]
    x, y = np.vstack([circle(radius, 12) for radius, _ in rings]).T
    soundings = Samples(x, y, np.repeat([depth for _, depth in rings], 12))
    pixels = Grid.covering(shore.rings.vertices.extent, 2.5)
    plate = BedPlate(0, edges="free", smoothing=0.1)

    def bed(step):
        return Recipe([step], plate).fit(soundings, pixels, Constraints(shore=shore))

    assert np.nanmin(bed(Shore(is_trial=True)).unwrapped().on(pixels)) < -1
    assert np.nanmin(bed(Shore()).inner.on(pixels)) == 0
    chosen = grid(soundings, method=Lake(), extent=pixels, constraints=Constraints(shore=shore), validate=False)
    assert np.nanmin(chosen.surface.inner.on(pixels)) >= 0


def closed(ring):
    return np.vstack([ring, ring[:1]])


def lines_of(vertices):
    zeros = np.zeros(len(vertices))
    return Lines(Samples(*np.array(vertices, float).T, zeros), zeros)


def read(provider, **values):
    """What the tool reads, with no fit, and its warnings."""
    from qgis.core import QgsProcessingContext

    from drumhead.algorithms.framework.arguments import Arguments
    from drumhead.algorithms.framework.source import Source
    from drumhead.algorithms.reading.inputs import read_inputs

    arguments = Arguments(provider.algorithm("lake"), {"FIELD": "d", **values}, QgsProcessingContext())
    sources = {name: Source.open(arguments, name) for name in ("INPUT", "SHORE", "EXTRA") if name in values}
    warnings = []
    return read_inputs(arguments, sources, replace(QUIET, warn=warnings.append)), "\n".join(warnings)


@pytest.fixture
def soundings(random):
    x, y, depth = bowl(random)
    return points(x, y, d=depth)


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326"])
@pytest.mark.parametrize(("gap", "bodies"), [(0.01, 1), (0.15, 1), (1, 2)])
def test_only_gaps_far_below_a_pixel_are_closed(provider, soundings, crs, gap, bodies):
    edge = circle(100)
    halves = edge[:101], np.vstack([edge[100:], edge[:1]]) - [0, gap]
    halves = [np.column_stack(reprojected(*closed(half).T, "EPSG:32632", crs)) for half in halves]
    shore = layer("Polygon", [f"Polygon(({vertex_text(half)}))" for half in halves], crs)
    inputs, _ = read(provider, INPUT=soundings, SHORE=shore, PIXEL_SIZE=2.5)
    assert len(inputs.shore.each()) == bodies
    assert inputs.shore.area() == pytest.approx(np.pi * 1e4, rel=0.002)


def test_a_sliver_within_one_polygon_is_no_island(provider, soundings):
    sliver = np.array([(-80, 0), (80, 0), (80, 0.01), (-80, 0.01)]) + np.array([EAST, NORTH])
    inputs, _ = read(provider, INPUT=soundings, SHORE=polygon(circle(100), sliver))
    assert len(inputs.shore.rings.starts()) == 1


def test_lines_that_close_are_a_shore_with_its_islands(provider, soundings):
    edge = closed(circle(100))
    pieces = edge[120:], edge[:61][::-1], edge[60:121] + np.array([0.2, 0.1]), closed(circle(30)), closed(circle(10))
    inputs, warnings = read(provider, INPUT=soundings, SHORE=layer("LineString", list(map(line_text, pieces))))
    assert inputs.shore.contains(EAST + np.array([20.0, 60]), np.full(2, NORTH)).tolist() == [False, True]
    assert inputs.shore.area() == pytest.approx(np.pi * 9150, rel=0.01)
    assert "do not close" not in warnings


def test_lines_that_do_not_close_are_refused_with_the_place(run, soundings):
    shore = layer("LineString", [line_text(circle(100)[:150])])
    assert "One ends at 500" in run.refusal("lake", soundings, FIELD="d", SHORE=shore)


def test_an_island_that_does_not_close_gets_a_warning(provider, soundings):
    shore = layer("LineString", [line_text(closed(circle(100))), line_text(circle(30)[:150])])
    _, warnings = read(provider, INPUT=soundings, SHORE=shore)
    assert "do not close" in warnings


@pytest.mark.parametrize("is_stacked", [False, True])
@pytest.mark.parametrize("held", [0, 1, 2])
@pytest.mark.parametrize(("zero", "sign"), [(0, 1), (0, -1), (250, -1)])
def test_each_edge_of_a_depth_range_has_its_own_level(provider, is_stacked, held, zero, sign):
    shallow_ends = np.arange(0.0, 10, 2)
    rings = [f"({vertex_text(closed(circle(100 * np.sqrt(1 - depth / 10))))})" for depth in shallow_ends]
    shapes = [f"Polygon({','.join(rings[first : first + (1 if is_stacked else 2)])})" for first in range(5)]
    ranges = layer("Polygon", shapes, d=zero + sign * (shallow_ends + held))
    inputs, _ = read(provider, INPUT=ranges, SHORE=polygon(circle(100)), SHORE_VALUE=zero)
    edges = inputs.survey.lines.vertices
    depth = 10 - ((edges.x - EAST) ** 2 + (edges.y - NORTH) ** 2) / 1e3
    np.testing.assert_allclose(edges.value, zero + sign * depth, atol=0.01)
    assert len(inputs.survey.lines.starts()) == 4


def test_dropouts_are_listed_and_extra_soundings_are_used(lake):
    y, x = (each.ravel() for each in np.mgrid[-80.0:81:20, -95:96:3])
    is_wet = np.hypot(x, y) < 97
    x = x[is_wet]
    y = y[is_wet]
    depth = 10 - (x**2 + y**2) / 1e3
    is_held = (y == 0) & (x > -70) & (x < 0)
    depth[is_held] = depth[is_held.argmax() - 1]
    is_zero = (y == 40) & (np.abs(x) < 30)
    depth[is_zero] = 0
    south = y < 0
    result = lake(
        points(EAST + x[south], NORTH + y[south], d=depth[south]),
        polygon(circle(100)),
        EXTRA=points(EAST + x[~south], NORTH + y[~south], e=depth[~south]),
        EXTRA_FIELD="e",
        OUTLIERS=True,
    )
    reason = result.table("OUTLIERS")["reason"]
    assert (reason == "held depth").sum() == is_held.sum()
    assert (reason == "zero for no depth").sum() == is_zero.sum()
    assert result["VOLUME"] == pytest.approx(np.pi * 5e4, rel=0.01)


def test_extra_soundings_of_the_other_sign_get_a_warning(provider, soundings, random):
    x, y, depth = bowl(random)
    given = {"INPUT": soundings, "SHORE": polygon(circle(100)), "EXTRA": points(x, y, same=depth, other=-depth)}
    assert "EXTRA_FIELD" in read(provider, **given, EXTRA_FIELD="other")[1]
    assert "EXTRA_FIELD" not in read(provider, **given, EXTRA_FIELD="same")[1]


@pytest.mark.parametrize(("turn", "off_the_shore"), [(0, 0), (0.6, 6)])
def test_the_bed_keeps_its_depth_at_a_wall(turn, off_the_shore):
    def place(along, across):
        return along * np.cos(turn) - across * np.sin(turn), along * np.sin(turn) + across * np.cos(turn)

    def ring(*corners):
        return lines_of(np.column_stack(place(*np.array(corners, float).T)))

    # A valley that widens from 40 to 200 m and deepens to 20 m, with a parabola for its section.
    along, share = (each.ravel() for each in np.meshgrid(np.arange(40.0, 600, 75), np.linspace(-0.95, 0.95, 40)))
    order = np.argsort(along, kind="stable")
    valley = Samples(*place(along, share * (20 + along * 80 / 600)), along / 30 * (1 - share**2))[order]
    shore = Polygons(ring((0, -20), (600, -100), (600, 100), (0, 20), (0, -20)))
    dam = ring((600 + off_the_shore, -120), (600 + off_the_shore, 120))
    pixels = Grid.covering(shore.rings.vertices.extent, 5)
    result = grid(valley, method=Lake(), extent=pixels, constraints=Constraints(shore=shore, walls=dam), validate=False)
    assert result.surface.at(*place(597.0, 0.0)) == pytest.approx(20, rel=0.05)
    assert result.storage(None).volume == pytest.approx(4 / 3 * (120_000 + 320_000), rel=0.015)


def test_a_wall_marks_only_its_own_side_of_the_water():
    shore = Polygons(lines_of([(0, 0), (100, 0), (100, 20), (0, 20), (0, 0)]))
    marked = marked_shore(shore, lines_of([(0, -1), (50, -1)])).vertices
    wall = marked[marked.value > 0]
    assert wall.extent == pytest.approx((0, 50, 0, 0), abs=1.5)


def test_a_wall_that_follows_no_shore_gets_a_warning():
    warnings = []
    shore = Polygons(lines_of(closed(circle(100))))
    warn_of_stray_walls(shore, lines_of(circle(10)[:50]), replace(QUIET, warn=warnings.append))
    assert "WALLS" in warnings[0]


@pytest.mark.parametrize(
    ("level", "sign", "is_wrong"),
    [(0, 1, False), (0, -1, False), (12, -1, True), (40, -1, True), (-30, -1, True), (4, -1, True)],
)
def test_heights_that_are_taken_for_depths_get_a_warning(random, level, sign, is_wrong):
    x, y, depth = bowl(random)
    value = level + sign * depth
    warnings = []
    sense = Sense(0.0, int(np.sign(np.median(value))))
    from_shore = 100 - np.hypot(x - EAST, y - NORTH)
    warn_of_unlikely_sense(value, from_shore, sense, True, replace(QUIET, warn=warnings.append))
    assert ("SHORE_VALUE" in "".join(warnings)) == is_wrong


def test_a_lake_too_large_for_memory_is_refused_however_small_the_extent(random, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 1e9)
    corner = Grid.covering((EAST, EAST + 1, NORTH, NORTH + 1), 0.02)
    shore = Constraints(shore=Polygons(lines_of(closed(circle(100)))))
    with pytest.raises(TooLargeError, match=r"whatever the extent.*pixel size of 0\.\d+ or more") as refusal:
        grid(*bowl(random), method=Lake(), extent=corner, constraints=shore)
    assert "smaller extent" not in str(refusal.value)
