"""The DEM that drains, on synthetic ground."""

import heapq

import numpy as np
import pytest
from layers import layer, line_text, points, vertex_text
from scipy import ndimage

from drumhead.core import BreakLines, Constraints, Grid, Lines, Logarithmic, Recipe, Samples, Tension
from drumhead.core.validation.folds import Layout
from drumhead.core.water.drainage.network import Network
from drumhead.core.water.drainage.sinks import Basins
from drumhead.core.water.drainage.valleys import Valleys

SQUARE = Grid.covering((0, 100, 0, 100), 1)
SHEET = {"EXTENT": "0,100,0,100", "PIXEL_SIZE": 2, "VALIDATE": False, "FIELD": "z"}
TURN = np.linspace(0, 2 * np.pi, 41) % (2 * np.pi)


def ring(x, y, radius):
    return np.c_[x + radius * np.cos(TURN), y + radius * np.sin(TURN)]


def lines_of(*parts):
    rows = np.vstack([np.c_[part, np.zeros(len(part))][:, :3] for part in map(np.array, parts)])
    return Lines(Samples(*rows.T), np.repeat(np.arange(len(parts)), list(map(len, parts))))


def valley_contours(*more):
    """Those of z = 100 + y/2 + |x − 50|/5, and more as (vertices, level)."""
    x = np.array([0, 50, 100])
    found = [(np.c_[x, 2 * (z - 100) - 0.4 * np.abs(x - 50)], z) for z in range(90, 171, 10)] + list(more)
    return layer("LineString", [line_text(each) for each, _ in found], z=[float(z) for _, z in found])


def pits(z):
    return (z <= ndimage.minimum_filter(z, footprint=np.arange(9).reshape(3, 3) != 4))[1:-1, 1:-1]


def flooded(z):
    """Each pixel's spill height, by the textbook priority flood."""
    level = np.pad(np.full(np.array(z.shape) - 2, np.nan), 1, constant_values=0) + z
    queue = sorted((level[at], at) for at in zip(*np.nonzero(~np.isnan(level))))
    while queue:
        height, (row, column) = heapq.heappop(queue)
        for at in ((row + j - 1, column + i - 1) for j, i in np.ndindex(3, 3)):
            if 0 <= at[0] < len(z) and 0 <= at[1] < z.shape[1] and np.isnan(level[at]):
                level[at] = max(height, z[at])
                heapq.heappush(queue, (level[at], at))
    return level


@pytest.mark.parametrize("seed", range(4))
def test_spill_heights_are_a_floods_and_removal_leaves_no_pit_for_less_change(seed):
    z = (1000 + ndimage.gaussian_filter(np.random.default_rng(seed).normal(0, 9, (40, 50)), seed / 2)).round(1)
    nowhere = np.zeros(z.shape, bool)
    basins = Basins(z, nowhere)
    np.testing.assert_array_equal(basins.spills[1:], flooded(z).ravel()[basins.pits[1:]])
    drained = basins.drained(nowhere)
    assert pits(z).any()
    assert not pits(drained.astype(np.float32)).any()
    assert np.sum((drained - z) ** 2) < 0.7 * np.sum((flooded(z) - z) ** 2)


def test_flow_runs_to_the_outlet_through_confluences_braids_gaps_and_bumps(random):
    parts = [[(50, 0), (50, 30)], [(50, 30), (40, 45), (50, 60)], [(50, 30), (58, 45), (50, 60)]]
    parts += [[(50, 62), (50, 95)], [(50.1, 15), (90, 40)]]
    found = []
    for drawn in (parts, [part[::-1] for part in parts[::-1]]):
        network = Network.of(lines_of(*drawn), SQUARE)
        row, column = network.places.T
        flows = network.downstream(-row / 10 + 1.5 * np.sin(row / 3 + column), SQUARE, 3)
        falls = np.diff(row[flows])[:, 0]
        assert len(flows) == len(network.links)
        assert (falls > -0.2).all()
        found.append(sorted(map(tuple, network.places[flows].reshape(-1, 4).round(3))))
    assert found[0] == found[1]


def test_a_stream_that_is_mapped_across_a_divide_flows_both_ways():
    network = Network.of(lines_of([(0, 50), (100, 50)]), SQUARE)
    column = network.places[:, 1]
    flows = network.downstream(-np.abs(column - 40), SQUARE, 3)
    assert (np.diff(np.abs(column[flows] - 40)) > 0).all()
    assert len(flows) >= len(network.links) - 1


def test_a_winding_stream_falls_all_the_way_in_a_valley_however_it_is_drawn(run):
    y = np.linspace(1, 99, 200)
    course = np.c_[50 + 12 * np.sin(y / 3), y]
    plain, *drawn = (
        run("dem", valley_contours(), **SHEET, STREAMS=each and layer("LineString", each)).raster()
        for each in (None, [line_text(course)], [line_text(course[::-1])])
    )
    assert np.diff(plain.at(*course.T)).min() < -0.05
    assert np.diff(drawn[0].at(*course.T)).min() > -0.01
    assert np.mean(drawn[0].at(*course.T) - plain.at(*course.T)) < 0
    assert not pits(drawn[0].z).any()
    np.testing.assert_allclose(drawn[0].z, drawn[1].z, atol=0.01)


def test_a_stream_over_a_hill_is_reported_with_its_place(run):
    hill = [(ring(50, 50, radius), z) for radius, z in ((8, 130), (6, 140), (3, 150))]
    result = run("dem", valley_contours(*hill), **SHEET, STREAMS=layer("LineString", ["LineString(50 0,50 100)"]))
    assert "Streams contradict the heights" in result.warnings
    assert "at x 50, y 5" in result.warnings.replace("y 4", "y 5")


def test_a_closed_depression_and_a_low_spot_stay_and_are_listed(run):
    spots = points([81], [59], h=[127.0])
    result = run("dem", valley_contours((ring(50, 50, 6), 120)), **SHEET, EXTRA=spots, EXTRA_FIELD="h", SINKS=True)
    sinks = result.table("SINKS")
    assert result["SINK_COUNT"] == pits(result.z).sum() == 2
    assert (sinks["depth"] > 0).all()
    np.testing.assert_allclose(sorted(zip(sinks["x"], sinks["y"])), [(50, 50), (81, 59)], atol=4)


def test_sinks_that_are_only_noise_go_unless_they_are_wanted(run, random):
    x, y = random.uniform(0, 100, (2, 1500))
    source = points(
        x, y, z=np.hypot(x - 50, y) / 200 + np.sin(x / 3) * np.sin(y / 3) / 20 + random.normal(0, 0.03, 1500)
    )
    kept = run("dem", source, **SHEET, REMOVE_SINKS=False)
    removed = run("dem", source, **SHEET, REMOVE_SINKS=True)
    assert kept["SINK_COUNT"] > 10
    assert removed["SINK_COUNT"] == pits(removed.z).sum() == 0
    assert np.std(kept.z - removed.z) < 0.01


@pytest.mark.parametrize(("given", "level"), [(124.0, 124), (None, 125.8)])
def test_a_lake_is_flat_at_its_level_or_its_shores_and_its_island_is_not(run, given, level):
    shapes = [
        f"Polygon(({vertex_text(ring(50, 50, 8))}),({vertex_text(ring(50, 50, 3))}))",
        "Polygon((200 0,210 0,200 9,200 0))",
    ]
    result = run(
        "dem", valley_contours(), **SHEET, LAKES=layer("Polygon", shapes, h=[given, 1.0]), LAKE_FIELD="h", SLOPE=True
    )
    raster = result.raster()
    wet = np.abs(np.hypot(raster.x - 50, raster.y - 50) - 5.5) < 2.4
    assert np.ptp(raster.z[wet]) == 0 == result.raster("SLOPE").z[wet].max()
    assert raster.z[wet][0] == pytest.approx(level, abs=0.7)
    assert raster.z[24, 24] != raster.z[wet][0]


def test_summits_are_rounded_and_the_ground_stays_between_its_contours(run):
    rings = layer("LineString", [line_text(ring(50, 50, r)) for r in (12, 15, 18, 42, 66)], z=[50.0, 40, 30, 20, 10])
    raster = run("dem", rings, **SHEET).raster()
    radius = np.hypot(raster.x - 50, raster.y - 50)
    flank = raster.z[25, 35:45]
    assert flank.min() > 20
    assert flank.max() < 30
    assert (np.diff(flank) < -0.05).all()
    assert 50 < raster.z[radius < 10].min() < raster.z[radius < 2].min() - 1 < 60


@pytest.mark.parametrize("steering", ["none", "downhill"])
@pytest.mark.parametrize("pixel", [1, 0.5])
def test_the_slope_breaks_at_a_break_line_and_the_surface_does_not(random, steering, pixel):
    def bank(x, y):
        return np.abs(x - 0.3 * y - 35)

    x, y = random.uniform(0, 100, (2, 250))
    cells = Grid.covering(SQUARE.extent, pixel)
    crease = lines_of([(32, -10), (68, 110)])
    samples = Samples(x, y, bank(x, y))[bank(x, y) > 10]
    plate = Tension(0, edges="free", steering=steering)
    smooth = np.abs(
        plate.fit(samples, cells, Constraints(breaklines=None)).on(cells) - bank(cells.x, cells.y[:, None])
    ).max()
    creased = np.abs(
        plate.fit(samples, cells, Constraints(breaklines=BreakLines(without_heights=crease))).on(cells)
        - bank(cells.x, cells.y[:, None])
    ).max()
    assert creased < 1.5
    assert smooth > 4


def test_a_break_line_keeps_its_z_under_a_transform_and_a_z_of_zero_is_none(run, random):
    x, y = random.uniform(0, 100, (2, 60))
    kerb = BreakLines(lines_of([(20, 50.5, 9), (80, 50.5, 15)]))
    flat = Samples(x, y, 5 + 0 * x)
    assert Logarithmic(Tension()).fit(flat, SQUARE, Constraints(breaklines=kerb)).at(50, 50.5) == pytest.approx(
        12, abs=0.05
    )
    for tool in ("tension", "dem"):
        for z, expected in ((9, 9), (0, 5)):
            kerb = layer("LineStringZ", [line_text([(20, 51, z), (80, 51, z)])])
            assert run(tool, points(x, y, z=flat.value), **SHEET, BREAKLINES=kerb).z[24, 25] == pytest.approx(
                expected, abs=0.05
            )


def test_a_cliff_keeps_its_step_and_the_report_is_written(run, random, tmp_path):
    x, y = random.uniform(0, 100, (2, 200))
    options = SHEET | {"BARRIERS": layer("LineString", ["LineString(50 -5,50 105)"]), "VALIDATE": True}
    result = run("dem", points(x, y, z=y / 10 + 30 * (x > 50)), **options, REPORT=str(tmp_path / "r.html"))
    np.testing.assert_allclose(result.z[:, 25] - result.z[:, 24], 30, atol=1)
    assert result["VALIDATION_RMSE"] < 0.5
    assert "The DEM is left with" in (tmp_path / "r.html").read_text("utf-8")


def squares(*corners, levels):
    shapes = [[(x, y), (x + 20, y), (x + 20, y + 20), (x, y + 20), (x, y)] for x, y in corners]
    return layer("Polygon", [f"Polygon(({vertex_text(each)}))" for each in shapes], level=levels)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([126.0, None], [126, 126]),
        ([126.0, -9999.0], [126, 126]),
        ([0.0, 126.0], [126, 126]),
        ([120.0, 130.0], [120, 130]),
    ],
)
@pytest.mark.slow
def test_lakes_that_touch_are_one_unless_their_levels_differ(run, levels, expected):
    lakes = squares((40, 30), (40, 50), levels=levels)
    raster = run("dem", valley_contours(), LAKES=lakes, LAKE_FIELD="level", **SHEET).raster()
    assert [raster.z[row, 25] for row in (30, 20)] == expected


@pytest.mark.parametrize("name", ["LAKES", "BREAKLINES"])
def test_a_layer_off_the_map_gets_a_warning(run, name):
    far = {name: squares((4000, 30), levels=[1.0])}
    assert "wholly outside the extent" in run("dem", valley_contours(), **far, **SHEET).warnings


@pytest.mark.parametrize("depth", [4, 15])
def test_the_depth_of_a_valley_is_fitted_to_the_heights_beside_its_stream(random, depth):
    x, y = random.uniform(0, 100, (2, 150))
    stream = lines_of([(50, 100), (50, 0)])
    width = 0.6 * Layout.of(Samples(x, y, x)).spacing

    def ground(x, y):
        return y / 5 + depth * (1 - np.exp(-np.hypot(x - 50, 1) / width))

    surface = Recipe([Valleys()], Tension()).fit(Samples(x, y, ground(x, y)), SQUARE, Constraints(streams=stream))
    along = np.linspace(10, 90, 9)
    np.testing.assert_allclose(surface.at(50, along), ground(50, along), atol=0.02 * depth)
