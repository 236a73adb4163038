"""Levelling survey lines, on synthetic tracks."""

import itertools
import os
import subprocess

import numpy as np
import pytest
from layers import layer, line_text, points
from peers import gmt
from surfaces import Messages, crossing_tracks, rough_ground

from drumhead.core import Grid, LevelLines, Lines, Recipe, Samples, Survey, Tension, grid, level
from drumhead.core.steps.levelling.adjustment import adjust


def smooth(x, y):
    return 20 * np.sin(x / 30) * np.cos(y / 40)


def wandering(random, lines=6, count=60):
    steps = random.normal(0, 1, (lines, count, 2)) + random.normal(0, 0.6, (lines, 1, 2))
    x, y = (steps.cumsum(axis=1) - steps.sum(axis=1, keepdims=True) / 2).reshape(-1, 2).T
    return Samples(x, y, random.normal(size=len(x)), line=np.arange(len(x)) // count)


def rows_of(found):
    return sorted(zip(found.crossings.x, found.crossings.y, np.abs(found.crossings.value)))


@pytest.mark.parametrize("seed", range(3))
def test_the_crossings_are_those_of_every_pair_of_segments(seed):
    tracks = wandering(np.random.default_rng(seed), count=30)
    expected = []
    table = np.column_stack([tracks.x, tracks.y, tracks.value])
    for i, j in itertools.combinations(np.flatnonzero(np.diff(tracks.line) == 0), 2):
        a = table[i + 1] - table[i]
        b = table[j + 1] - table[j]
        s, t = np.linalg.solve(np.column_stack([a[:2], -b[:2]]), (table[j] - table[i])[:2])
        if tracks.line[i] != tracks.line[j] and 0 <= s <= 1 and 0 <= t <= 1:
            expected.append((*(table[i] + s * a)[:2], abs((table[i] + s * a - table[j] - t * b)[2])))
    np.testing.assert_allclose(rows_of(level(tracks)), sorted(expected), atol=1e-9)


def test_lines_that_cross_at_their_vertices_cross_once():
    along, across = np.mgrid[0:11, 0:11:2].transpose(0, 2, 1).reshape(2, -1)
    x = np.append(along, across)
    y = np.append(across, along)
    assert len(level(Samples(x, y, x + y, line=np.arange(len(x)) // 11)).crossings) == 36


def test_the_crossings_are_those_of_gmt_x2sys_cross(random, tmp_path):
    gmt("convert", [[0, 0]], tmp_path)
    tracks = wandering(random)
    names = [f"{k}.xyz" for k in range(6)]
    for number, name in enumerate(names):
        np.savetxt(tmp_path / name, np.column_stack([tracks.x, tracks.y, tracks.value])[tracks.line == number])
    script = f"gmt x2sys_init T -Dxyz -Exyz -F && gmt x2sys_cross {' '.join(names)} -TT -Qe -Il"
    printed = subprocess.check_output(
        script, shell=True, cwd=tmp_path, env={**os.environ, "X2SYS_HOME": str(tmp_path)}, text=True
    )
    theirs = np.loadtxt(printed.splitlines(), comments=["#", ">"])
    np.testing.assert_allclose(
        rows_of(level(tracks)), sorted(zip(theirs[:, 0], theirs[:, 1], np.abs(theirs[:, -2]))), atol=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_offsets_come_back_and_a_wild_crossing_moves_no_line(seed):
    random = np.random.default_rng(seed)
    x, y, z, line = crossing_tracks(smooth, 4)
    offsets = random.normal(0, 5, 8)
    noisy = z + offsets[line] + random.normal(0, 0.1, len(z)) + 300 * ((line == 1) & (np.abs(x - 35) < 5))
    found = level(Samples(x, y, noisy, line=line))
    np.testing.assert_allclose(found.correction, (offsets.mean() - offsets)[line], atol=0.3)


def test_each_connected_group_keeps_its_mean_and_a_lone_line_stays(random):
    x, y, z, line = crossing_tracks(smooth, 4)
    x = np.r_[x, x + 500, 900, 910]
    y = np.r_[y, y, 0, 0]
    line = np.r_[line, line + 8, 16, 16]
    found = level(Samples(x, y, np.r_[z, z + 50, 1, 2] + random.normal(0, 5, 17)[line], line=line))
    np.testing.assert_allclose(np.bincount(line // 8, found.correction), 0, atol=1e-8)
    assert found.correction.std() > 2
    assert not found.correction[-2:].any()


def test_drift_is_found_where_there_is_some_and_level_lines_are_left_alone(random):
    x, y, z, line = crossing_tracks(smooth)
    noise = random.normal(0, 0.1, len(z))
    error = random.normal(0, 3, 18)[line] * (np.arange(len(z)) % 120 / 60 - 1)
    drifting = level(Samples(x, y, z + noise + error, line=line))
    clean = level(Samples(x, y, z + noise + 0, line=line))
    assert drifting.model == "drift"
    assert np.std(drifting.held_out) < 0.3 * np.std(drifting.crossings.value)
    assert clean.model == "none"
    assert not clean.correction.any()


def test_parallel_lines_are_said_not_to_cross():
    x, y, z, line = (each[:1080] for each in crossing_tracks(smooth))
    said = Messages()
    assert not level(Samples(x, y, z, line=line), "offset", progress=said.progress).correction.any()
    assert "No two lines cross" in said


def test_the_tool_keeps_the_features_in_order_and_reports_the_crossings(run, random, tmp_path):
    x, y, z, line = crossing_tracks(smooth, 5)
    offsets = random.normal(0, 5, 10)
    order = random.permutation(len(z))
    z = z + offsets[line] - offsets.mean()
    z[order[0]] = np.nan
    clock = [f"2020-01-01 {k // 3600:02}:{k // 60 % 60:02}:{k % 60:02}" for k in order]
    source = points(x[order], y[order], z=z[order], n=[f"=L{k}" for k in line[order]], t=clock)
    result = run(
        "level", source, FIELD="z", LINE_FIELD="n", TIME_FIELD="t", CROSSINGS=True, REPORT=str(tmp_path / "r.html")
    )
    found = result.table("OUTPUT")
    crossings = result.table("CROSSINGS")
    np.testing.assert_array_equal(found["x"], x[order])
    np.testing.assert_allclose(found["levelled"][1:].astype(float), smooth(x, y)[order][1:], atol=0.05)
    assert not found["levelled"][0]
    assert result["CROSSING_COUNT"] == len(crossings["x"]) == 24
    assert result["RMS_AFTER"] < 0.01 * result["RMS_BEFORE"]
    assert crossings["line_1"][0].startswith("=L")
    assert (tmp_path / "r.html").read_text("utf-8").count("data:image/png") == 3


def test_lines_get_their_z_corrected(run, random):
    x, y, z, line = crossing_tracks(smooth, 5)
    offsets = random.normal(0, 5, 10)
    rows = np.column_stack([x, y, z + offsets[line] - offsets.mean()]).reshape(10, -1, 3)
    result = run("level", layer("LineStringZ", list(map(line_text, rows))))
    levelled = result.layer("OUTPUT")
    np.testing.assert_allclose(
        [v.z() for each in levelled.getFeatures() for v in each.geometry().vertices()], z, atol=0.05
    )


@pytest.mark.parametrize("spread", [0, 8])
@pytest.mark.slow
def test_autogrid_levels_lines_only_if_they_need_it(random, spread):
    ground = rough_ground(random)
    cells = Grid.covering((0, 100, 0, 100), 2)
    x, y, z, line = crossing_tracks(ground)
    offsets = random.normal(0, spread, 18)
    result = grid(x, y, z + offsets[line] - offsets.mean(), extent=cells, validate=False)
    assert result.method.options().get("level_lines", False) == bool(spread)
    assert np.std(result.values - ground(cells.x, cells.y[:, None])) < 1


def test_line_layers_are_levelled_onto_the_field_before_they_are_gridded(random):
    x, y, truth, line = crossing_tracks(smooth)
    offsets = random.normal(0, 3, line.max() + 1)
    offsets -= offsets.mean()
    survey = Survey.of_lines(Lines(Samples(x, y, truth + offsets[line]), line))
    pixels = Grid.covering((0, 100, 0, 100), 1)
    surface = Recipe([LevelLines()], Tension(0)).fit(survey, pixels)
    assert np.std(surface.at(x, y) - truth) < 0.1 * offsets.std()


def test_a_crossing_where_the_field_is_steep_counts_for_less():
    # Two lines cross 40 times. They differ by 1 where it is gentle, and by 3 at fewer places where it is steep.
    is_steep = np.arange(40) < 18
    line = np.array([np.zeros(40, np.int64), np.ones(40, np.int64)])
    difference = np.where(is_steep, 3.0, 1.0) + np.linspace(-0.5, 0.5, 40)[np.argsort(np.arange(40) % 7)]
    steepness = np.where(is_steep, 100.0, 1.0)
    found = adjust(line, np.zeros((2, 40)), difference, steepness, 2, "offset", Messages().progress)
    assert found.offsets[0] - found.offsets[1] == pytest.approx(difference[~is_steep].mean(), abs=0.15)
