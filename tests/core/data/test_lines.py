"""A line is all of its vertices, whichever way it was drawn."""

import numpy as np
import pytest
from layers import layer, line_text, points, reprojected
from peers import table

from drumhead.core import Automatic, GlobalSpline, Lines, Rst, Samples, Survey, grid

GRIDDING = ["tension", "rst", "greenspline", "globalspline", "curves", "autogrid"]


def lines_of(*parts):
    return Lines(Samples(*np.vstack(parts).T), np.repeat(np.arange(len(parts)), list(map(len, parts))))


def as_layer(parts, crs="EPSG:32632"):
    return layer("LineStringZ", list(map(line_text, parts)), crs)


def rows_of(samples):
    rows = np.c_[samples.x, samples.y, samples.value]
    return rows[np.argsort(rows @ [1, np.e, 0])]


def rippled_tracks(count, length, apart):
    x = np.arange(0, length + 1, 5.0)
    return [np.c_[x, np.full(len(x), apart * (k + 0.5)), 100 * np.cos(2 * np.pi * x / 105)] for k in range(count)]


def rings(turns=(0, 0, 0, 0), step=1):
    angle = np.sort(np.random.default_rng(7).uniform(0, 2 * np.pi, 150))
    shape = (1 + 0.2 * np.sin(3 * angle) + 0.05 * np.cos(11 * angle))[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    rows = [np.roll(np.c_[r * shape, np.full(150, 50 - r)], turn, axis=0) for r, turn in zip((10, 20, 30, 40), turns)]
    return [np.vstack([ring, ring[:1]])[::step] for ring in rows]


@pytest.mark.parametrize("seed", range(4))
def test_each_sample_is_the_mean_along_its_stretch(seed):
    random = np.random.default_rng(seed)
    vertices = np.c_[np.cumsum(random.random((300, 2)) ** 3, axis=0), random.normal(size=300)]
    distance = np.append(0, np.cumsum(np.hypot(*np.diff(vertices[:, :2], axis=0).T)))
    count = int(np.ceil(distance[-1] / 7))
    fine = (np.arange(count * 20_000) + 0.5) / (count * 20_000) * distance[-1]
    means = [np.interp(fine, distance, column).reshape(count, -1).mean(axis=1) for column in vertices.T]
    along = lines_of(vertices).sampled(7)
    np.testing.assert_allclose([along.x, along.y, along.value], means, atol=2e-3)


@pytest.mark.parametrize("most", [0, 1e6])
@pytest.mark.parametrize("step", [0.3, 3, 300])
@pytest.mark.parametrize("seed", range(4))
def test_direction_start_and_idle_vertices_move_no_sample(seed, step, most):
    random = np.random.default_rng(seed)
    track, ring = (random.normal(0, 1, (30, 3)).cumsum(axis=0) + np.array([5e5, 4e6, 0]) for _ in range(2))
    even = np.c_[np.arange(30), np.sin(np.arange(30) / 5), random.normal(size=30)]
    turned = np.roll(ring, 11, axis=0)[::-1]
    one = lines_of(track, np.vstack([ring, ring[:1]]), even)
    other = lines_of(track[::-1], np.vstack([turned, turned[:1]]), even[::-1]).densified(0.23)
    other = Lines(other.vertices, other.part)
    np.testing.assert_allclose(*(rows_of(each.sampled(step, most)) for each in (one, other)), rtol=0, atol=1e-6)


def test_dense_soundings_are_all_kept_within_the_budget_and_averaged_beyond_it():
    (track,) = rippled_tracks(1, 2100, 0)
    np.testing.assert_array_equal(rows_of(lines_of(track).sampled(210, 1000)), track)
    averaged = lines_of(track).sampled(210, 100)
    assert len(averaged) == 10
    assert np.abs(averaged.value).max() < 1e-9


@pytest.mark.parametrize("tool", ["tension", "blockreduce"])
def test_ripples_shorter_than_a_pixel_average_out_along_a_track(run, tool):
    result = run(tool, as_layer(rippled_tracks(10, 4000, 400)), BLOCK="mean", PIXEL_SIZE=200, EXTENT="0,4000,0,4000")
    assert np.abs(result.z if tool == "tension" else result.table("OUTPUT")["value"]).max() < 8


@pytest.mark.parametrize("tool", GRIDDING)
def test_a_track_gives_the_surface_of_its_evenly_spaced_vertices(run, tool):
    tracks = rippled_tracks(5, 1000, 200)
    for track in tracks:
        track[:, 1] += 30 * np.sin(track[:, 0] / 150)
        track[:, 2] += 200 * np.sin(track[:, 0] / 300 + track[:, 1] / 200)
    x, y, z = np.vstack(tracks).T
    options = {"PIXEL_SIZE": 25, "EXTENT": "0,1000,100,900"}
    numbered = {"LINE_FIELD": "n"} if tool in ("curves", "autogrid") else {}
    of_points = run(tool, points(x, y, z=z, n=np.arange(len(x)) // 201), FIELD="z", **options, **numbered)
    assert np.abs(run(tool, as_layer(tracks), **options).z - of_points.z).max() < 0.03 * np.ptp(z)


@pytest.mark.parametrize("tool", GRIDDING)
def test_neither_the_direction_nor_the_start_of_a_ring_matters(run, tool):
    drawn = run(tool, as_layer(rings()), PIXEL_SIZE=2)
    redrawn = run(tool, as_layer(rings((5, 40, 77, 149), -1)), PIXEL_SIZE=2)
    np.testing.assert_allclose(redrawn.z, drawn.z, atol=1e-4 * 30)
    assert redrawn["RMS_MISFIT"] == pytest.approx(drawn["RMS_MISFIT"], rel=1e-3)


@pytest.mark.parametrize("tool", ["rst", "greenspline", "globalspline"])
def test_misfits_and_held_out_errors_are_at_the_vertices_even_if_samples_are_not(run, tool):
    tracks = rippled_tracks(5, 1050, 200)
    result = run(tool, as_layer(tracks), LINE_STEP=105, RESIDUALS=True, VALIDATE=True)
    rows = result.table("RESIDUALS")
    np.testing.assert_allclose(np.c_[rows["x"], rows["y"], rows["value"]], np.vstack(tracks), atol=1e-9)
    np.testing.assert_allclose([rows["residual"], rows["held_out"]], [rows["value"]] * 2, atol=1e-3)
    assert result["POINTS_USED"] == 5 * 211
    assert result["MAX_MISFIT"] == pytest.approx(100, abs=1e-3)
    assert result["RMS_MISFIT"] == pytest.approx(100 / 2**0.5, rel=0.01) == result["HELD_OUT_RMSE"]


def test_vertices_added_for_reprojecting_are_not_reported(run):
    tracks = [[(8, lat, 1), (9, lat + 0.1, 5), (10, lat, 2)] for lat in (50, 50.5, 51)]
    rows = run("rst", as_layer(tracks, "EPSG:4326"), TARGET_CRS="EPSG:32632", RESIDUALS=True).table("RESIDUALS")
    np.testing.assert_allclose([rows["x"], rows["y"]], reprojected(*np.vstack(tracks).T[:2], "EPSG:4326", "EPSG:32632"))


def test_the_chile_tracks_are_followed_at_their_soundings_and_the_misfit_is_theirs(run):
    lon, lat, depth, track = table("chile_trench_ship.csv", usecols=(1, 2, 3, 6)).T
    parts = [np.c_[lon, lat, depth][track == number] for number in np.unique(track) if np.sum(track == number) > 1]
    lon, lat, depth = np.vstack(parts).T
    targets = points(lon, lat, "EPSG:4326", z=depth)
    result = run("globalspline", as_layer(parts, "EPSG:4326"), TARGETS=targets, PREDICTIONS=True)
    true = np.sqrt(np.mean((result.table("PREDICTIONS")["predicted"] - depth) ** 2))
    assert result["RMS_MISFIT"] == pytest.approx(true)
    assert true < 0.01 * np.ptp(depth)


@pytest.mark.parametrize("method", [GlobalSpline(), Automatic()], ids=repr)
def test_a_narrow_peak_on_a_long_level_background_keeps_its_height(method):
    x, y = np.meshgrid(np.arange(0, 1001, 2.0), np.arange(0, 1001, 100.0))
    tracks = np.dstack([x, y, np.round(100 * np.exp(-((x - 500) ** 2 + (y - 500) ** 2) / 288))])
    result = grid(
        Survey.of_lines(lines_of(*tracks)), method=method, pixel_size=10, reject_outliers=False, validate=False
    )
    assert result.surface.at(500, 500) > (97 if method == GlobalSpline() else 20)


def test_line_step_gives_rst_the_longer_length_that_sags_less_between_dense_tracks():
    x, y = np.meshgrid(np.linspace(0, 1000, 250), np.linspace(0, 1000, 11))
    survey = Survey.of_lines(lines_of(*np.dstack([x, y, np.sin(x / 200) * np.cos(y / 150)])))
    x = x[1:, ::10]
    y = y[1:, ::10] - 50
    errors = [
        np.std(Rst(line_step=step).fit(survey).at(x, y) - np.sin(x / 200) * np.cos(y / 150)) for step in (None, 15)
    ]
    assert errors[1] < errors[0] / 3
