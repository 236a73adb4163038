"""Validation, outliers, automatic choices and the report."""

import json
import re
import shlex
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from layers import Raster, layer, line_text, points, saved
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject
from surfaces import Messages, crossing_tracks, franke, rough_ground

from drumhead.core import Samples, Survey, globalspline, rst
from drumhead.core.validation.folds import Layout
from drumhead.core.validation.outliers import screen

GRIDDING = ["autogrid", "tension", "rst", "greenspline", "globalspline", "curves"]


def test_stations_tracks_and_contours_are_recognised_and_held_out_as_such(random):
    x, y, z, line = crossing_tracks(rough_ground(random))
    tracks = Layout.of(Samples(x, y, z, line=line))
    contours = Layout.of(Samples(x, y, line % 7, line=line))
    assert (tracks.kind, tracks.unit, contours.kind) == ("tracks", "lines", "contours")
    assert all(np.ptp(tracks.folds()[line == number]) == 0 for number in range(18))
    stations = random.uniform(0, 100, (3, 300))
    twins = np.tile(stations, 2) + random.normal(0, 0.01, (3, 600))
    assert [Layout.of(Samples(*each)).unit for each in (stations, twins)] == ["points", "blocks"]
    assert np.mean(np.equal(*Layout.of(Samples(*twins)).folds().reshape(2, -1))) > 0.98


@pytest.mark.parametrize("fit", [lambda s: rst.fit(s, length_scale=2), lambda s: globalspline.fit(s, length_scale=1)])
def test_the_closed_form_is_the_fit_without_each_point(random, fit):
    samples = Samples(*random.random((3, 40)))
    refitted = [fit(samples[np.arange(40) != k]).at(samples.x[k], samples.y[k]) for k in range(40)]
    np.testing.assert_allclose(fit(samples).leave_one_out(samples.x, samples.y), refitted, atol=1e-7)


@pytest.mark.parametrize("tool", GRIDDING)
def test_validation_is_repeatable_and_near_the_true_error(run, random, tool):
    ground = rough_ground(random)
    (x, y) = random.uniform(0, 100, (2, 300))
    options = {
        "FIELD": "z",
        "PIXEL_SIZE": 1,
        "VALIDATE": True,
        "RESIDUALS": True,
        **({"ELEMENT_SIZE": 5} if tool == "curves" else {}),
    }
    first, again = (run(tool, points(x, y, z=ground(x, y)), **options) for _ in range(2))
    raster = first.raster()
    assert 1 / 1.5 < first["VALIDATION_RMSE"] / np.std(raster.z - ground(raster.x, raster.y)) < 1.5
    assert first["VALIDATION_RMSE"] == again["VALIDATION_RMSE"]
    assert first["HELD_OUT_RMSE"] == pytest.approx(np.sqrt(np.mean(first.table("RESIDUALS")["held_out"] ** 2)))


@pytest.mark.parametrize("tool", ["tension", "curves"])
def test_lines_are_held_out_whole_and_the_estimate_is_for_the_real_gaps(run, random, tool):
    ground = rough_ground(random)
    x = np.linspace(0, 100, 200)
    lines = layer(
        "LineStringZ", [line_text(np.c_[x, 0 * x + y, ground(x, 0 * x + y)]) for y in np.linspace(0, 100, 21)]
    )
    result = run(tool, lines, VALIDATE=True, PIXEL_SIZE=1, **({"ELEMENT_SIZE": 2} if tool == "curves" else {}))
    true = np.std((result.z - ground(result.raster().x, result.raster().y))[2::5])
    assert result["HELD_OUT_RMSE"] > 1.5 * true
    assert 1 / 1.5 < result["VALIDATION_RMSE"] / true < 1.5


def test_blunders_and_a_whole_bad_track_are_listed_and_do_no_harm(run, random):
    x, y, z, line = crossing_tracks(rough_ground(random))
    spoilt = z + 200 * (line == 4)
    spikes = [130, 1300, 2000]
    spoilt[spikes] += [90, -70, 150]
    options = {"FIELD": "z", "LINE_FIELD": "n", "PIXEL_SIZE": 2, "OUTLIERS": True}
    result = run("autogrid", points(x, y, z=spoilt, n=line), **options)
    found = result.table("OUTLIERS")
    clean = run("autogrid", points(x[line != 4], y[line != 4], z=z[line != 4], n=line[line != 4]), **options)
    assert set(found["line"][found["reason"] == "whole line"]) == {"4"}
    assert "left out" in result.warnings
    assert sorted(found["value"][found["reason"] == "single value"]) == sorted(spoilt[spikes])
    assert clean["OUTLIER_COUNT"] == 0
    assert np.abs(result.z - clean.z).max() < 0.1 * np.ptp(z)


@pytest.mark.parametrize("seed", range(3))
def test_clean_data_lose_nothing(seed):
    random = np.random.default_rng(seed)
    x, y = random.random((2, 2000))
    for z in (franke(x, y), random.normal(size=2000), 1e3 * x + y, rough_ground(random)(100 * x, 100 * y)):
        assert not len(screen(Survey.of_points(Samples(x, y, z)), Messages().progress)[1].samples)


def test_it_finds_the_smoothing_and_the_anisotropy_that_the_data_call_for(run, random):
    x, y = random.uniform(0, 100, (2, 700))
    ground = rough_ground(random, stretch=4)
    for z, truth, rival in (
        (ground(x, y), ground, 0.8),
        (franke(x / 100, y / 100) + random.normal(0, 0.1, 700), None, 0.5),
    ):
        errors = []
        for tool in ("globalspline", "autogrid"):
            result = run(tool, points(x, y, z=z), FIELD="z", PIXEL_SIZE=2)
            raster = result.raster()
            errors.append(
                np.std(raster.z - (truth(raster.x, raster.y) if truth else franke(raster.x / 100, raster.y / 100)))
            )
        assert errors[1] < rival * errors[0]
        if truth:
            assert float(re.search(r"as wide at (\d+)°", " ".join(result.log.infos))[1]) == pytest.approx(90, abs=15)


def test_two_uncertainties_hold_most_true_values_and_grow_in_a_gap(run, random):
    ground = rough_ground(random)
    (x, y) = random.uniform(0, 100, (2, 900))
    x, y = (column[np.hypot(x - 50, y - 50) > 12] for column in (x, y))
    result = run("autogrid", points(x, y, z=ground(x, y)), FIELD="z", PIXEL_SIZE=1, UNCERTAINTY=True)
    raster = result.raster()
    doubt = result.raster("UNCERTAINTY").z
    assert 0.9 < np.mean(np.abs(raster.z - ground(raster.x, raster.y)) <= 2 * doubt) < 0.99
    assert doubt[50, 50] > 2 * np.median(doubt)


@pytest.mark.parametrize("kind", ["stations", pytest.param("contours", marks=pytest.mark.slow)])
def test_the_command_repeats_the_surface(qgis_process, run, random, tmp_path, kind):
    x, y = random.uniform(0, 100, (2, 200))
    z = rough_ground(random)(x, y) + 500 * (np.arange(200) == 7)
    turn = np.linspace(0, 2 * np.pi, 40)
    rings = layer(
        "LineString", [line_text(r * np.c_[np.cos(turn), np.sin(turn)]) for r in range(5, 40, 6)], z=np.arange(6.0) ** 2
    )
    source = saved(points(x, y, z=z) if kind == "stations" else rings, tmp_path / "it's a $survey.gpkg")
    result = run("autogrid", source, FIELD="z")
    expected = result.z
    words = shlex.split(result["COMMAND"])
    assert words[:3] == ["qgis_process", "run", result["METHOD"]]
    assert result["METHOD"].endswith("tension") == (kind == "contours")
    assert qgis_process.call(*words[1:-1], f"OUTPUT={tmp_path / 'again.tif'}").returncode == 0
    np.testing.assert_allclose(Raster(tmp_path / "again.tif").z, expected, atol=1e-6 * np.ptp(expected))


@pytest.mark.parametrize("choice", [{"selectedFeaturesOnly": True}, {"featureLimit": 20}, {}])
def test_the_command_and_metadata_hold_no_python_and_say_if_features_were_chosen(run, random, tmp_path, choice):
    x, y = random.uniform(0, 100, (2, 40))
    source = QgsProject.instance().addMapLayer(saved(points(x, y, z=np.sin(x / 20) * y), tmp_path / "wells.gpkg"))
    source.selectByIds(list(range(1, 21)))
    chosen = QgsProcessingFeatureSourceDefinition(source.id(), **choice)
    crs = source.crs()
    result = run("autogrid", chosen, FIELD="z", TARGET_CRS=crs, EXTENT=source.extent())
    QgsProject.instance().removeMapLayer(source)
    named = "<the chosen features of wells, once they are saved to a file>" if choice else str(tmp_path / "wells.gpkg")
    assert {f"INPUT={named}", "TARGET_CRS=EPSG:32632"} <= set(shlex.split(result["COMMAND"]))
    assert "Qgs" not in result["COMMAND"]
    assert json.loads(result.raster().dataset.GetMetadataItem("DRUMHEAD_PARAMETERS"))["INPUT"] == named


@pytest.mark.parametrize("count", [2, 5, 60])
@pytest.mark.parametrize("slope", [0, 1])
def test_a_few_points_constant_values_and_planes_are_no_trouble(run, random, count, slope, tmp_path):
    x, y = random.uniform(0, 100, (2, count))
    more = {"UNCERTAINTY": count > 2 or None, "REPORT": str(tmp_path / "report.html")}
    raster = run("autogrid", points(x, y, z=7 + slope * (x + 2 * y)), FIELD="z", **more).raster()
    assert np.isfinite(raster.z).all()
    if count > 2 or not slope:
        np.testing.assert_allclose(raster.z, 7 + slope * (raster.x + 2 * raster.y), atol=1e-3)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.links = []
        self.text = ""
        with open(path, encoding="utf-8") as file:
            self.feed(file.read())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("tool", ["autogrid", "tension"])
def test_the_report_is_one_page_in_which_names_stay_text(run, random, tmp_path, tool):
    x, y, z, line = crossing_tracks(rough_ground(random), 4)
    z[5] = np.nan
    name = '<b>x</b> & "y"'
    source = points(x, y, name=name, z=z, n=[f"<i>{number}" for number in line])
    page = Page(run(tool, source, FIELD="z", LINE_FIELD="n", REPORT=str(tmp_path / "r.html"))["REPORT"])
    assert len(page.links) == 2
    assert all(link.startswith("data:image/png") for link in page.links)
    assert not {"b", "i", "script", "link"} & set(page.tags)
    assert all(words in page.text for words in (name, "<i>", "Worst lines", "1 skipped", "LINE_FIELD"))
    assert ("Candidates compared" in page.text) == (tool == "autogrid")


def test_without_matplotlib_the_report_keeps_its_tables(run, random, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "drumhead.algorithms.reporting.figures", raising=False)
    monkeypatch.delattr("drumhead.algorithms.reporting.figures", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    result = run(
        "rst", points(*random.random((2, 30)), z=random.random(30)), FIELD="z", REPORT=str(tmp_path / "r.html")
    )
    assert "Matplotlib" in result.warnings
    assert not Page(result["REPORT"]).links
    assert "Worst points" in Page(result["REPORT"]).text


def test_it_is_first_in_the_toolbox(provider):
    assert min(provider.algorithms(), key=lambda tool: (tool.group(), tool.displayName())).name() == "autogrid"


def test_global_data_go_to_the_sphere(run, random):
    lon = random.uniform(-180, 180, 150)
    lat = np.degrees(np.arcsin(random.uniform(-1, 1, 150)))
    source = points(lon, lat, "EPSG:4326", z=np.cos(np.radians(lat)) * np.sin(np.radians(lon)))
    result = run("autogrid", source, FIELD="z", PIXEL_SIZE=5, UNCERTAINTY=True)
    raster = result.raster()
    assert result["METHOD"] == "drumhead:greenspline"
    assert not result.warnings
    assert np.abs(raster.z - np.cos(np.radians(raster.y)) * np.sin(np.radians(raster.x))).max() < 0.1


def test_an_estimate_is_never_below_the_misfit_and_says_when_lines_are_too_few(run):
    turn = np.linspace(0, 2 * np.pi, 60)
    rings = layer(
        "LineString", [line_text(r * np.c_[np.cos(turn), np.sin(turn)]) for r in range(10, 60, 10)], z=range(5)
    )
    held_up = run("tension", rings, FIELD="z", LOWER=3, VALIDATE=True, PIXEL_SIZE=2)
    assert held_up["VALIDATION_RMSE"] >= 0.95 * held_up["RMS_MISFIT"]
    two = layer("LineStringZ", [line_text([(0, y, 1), (50, y, 3), (100, y, y)]) for y in (0, 100)])
    assert "too few lines" in run("rst", two, VALIDATE=True, PIXEL_SIZE=5).warnings


@pytest.mark.parametrize("tool", GRIDDING)
def test_one_level_track_gets_a_small_grid_and_lines_of_no_length_are_points(run, random, tool):
    assert run(tool, layer("LineStringZ", [line_text([(0, 0, 1), (400, 0, 3), (1000, 0, 2)])])).z.size < 200_000
    dots = layer("LineStringZ", [line_text([(x, y, 7)] * 2) for x, y in random.uniform(0, 100, (20, 2))])
    np.testing.assert_allclose(run(tool, dots, PIXEL_SIZE=5).z, 7)
