"""Tiles, points on disk and a cluster. The untiled surface is the oracle."""

import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from checkout import ROOT
from layers import layer, line_text, points, raster_file, saved
from surfaces import Messages, franke

from drumhead import core
from drumhead.core import CancelledError, Extent, Grid, Progress, Samples, Tension, Tiled, TooLargeError, grid
from drumhead.core.data.stored import PointStore

SQUARE = Grid.covering((0, 100, 0, 100), 0.4)


def hills(x, y):
    return 100 * franke(x / 100, y / 100) + np.sin(x / 3) * np.cos(y / 4)


@pytest.fixture
def survey(random):
    """With a gap that is wider than a tile."""
    x, y = random.uniform(0, 100, (2, 2500))
    x, y = (each[np.maximum(np.abs(x - 50), np.abs(y - 50)) > 20] for each in (x, y))
    return Samples(x, y, hills(x, y))


@pytest.mark.parametrize(
    "method", [Tension(0), Tension(0.01), core.Rst(), core.GlobalSpline(), core.GreenSpline(), core.Curves()], ids=repr
)
def test_tiles_give_the_untiled_surface_with_no_seam_even_across_a_gap(survey, method):
    whole = method.fit(survey, SQUARE).derivatives_on(SQUARE)
    tiled = Tiled(method, 84).fit(survey, SQUARE).derivatives_on(SQUARE)
    away = np.maximum(np.abs(SQUARE.x - 50), np.abs(SQUARE.y - 50)[:, None])
    error = np.abs(tiled.value - whole.value) / np.ptp(whole.value)
    assert error[(away > 22) & (away < 47)].max() < 1e-3
    assert error.max() < 0.02
    assert np.abs(tiled.xx + tiled.yy)[away < 15].max() < 1.5 * np.abs(whole.xx + whole.yy)[away < 15].max() + 0.01


def test_the_mosaic_is_the_same_on_disk_and_on_any_executor(survey, monkeypatch):
    tiled = Tiled(core.Logarithmic(Tension()), 100)
    survey = survey.replace(value=survey.value + 50)
    expected = pickle.loads(pickle.dumps(tiled.fit(survey, SQUARE)))
    monkeypatch.setattr("drumhead.core.steps.tiling.mosaic._MOST_IN_MEMORY", 0)
    with ThreadPoolExecutor(1) as executor:
        found = Tiled(tiled.method, 100, executor).fit(survey, SQUARE)
    np.testing.assert_allclose(found.on(SQUARE), expected.on(SQUARE), rtol=1e-9)
    np.testing.assert_allclose(found.at(survey.x, survey.y), survey.value, atol=0.5)


@pytest.mark.slow
def test_barriers_limits_and_covariates_work_in_tiles(run, survey, tmp_path):
    stripes = raster_file(tmp_path / "stripes.tif", np.tile(np.sin(np.arange(110)), (110, 1)), -5, 105, 1)
    floor = raster_file(tmp_path / "floor.tif", np.full((20, 20), 70.0), 0, 100, 1)
    value = survey.value + 40 * (survey.x > 30) + 5 * np.sin(survey.x + 4.5)
    options = {"FIELD": "z", "PIXEL_SIZE": 0.5, "EXTENT": "0,100,0,100", "COVARIATES": [stripes], "SLOPE": True}
    options |= {
        "BARRIERS": layer("LineString", ["LineString(30 -5,30 105)"]),
        "UPPER": 130,
        "LOWER_RASTER": floor,
        "TENSION": 0.02,
    }
    whole = run("tension", points(survey.x, survey.y, z=value), **options, TILE_SIZE=None)
    tiled = run("tension", points(survey.x, survey.y, z=value), **options, TILE_SIZE=70)
    assert "9 tiles" in "".join(tiled.log.infos)
    assert tiled.z.max() <= 130
    assert tiled.z[:38, :38].min() >= 70 - 1e-4
    assert np.percentile(np.abs(tiled.z - whole.z), 80) < 0.1
    np.testing.assert_allclose(*(each.raster("SLOPE").z[:50, 59:61] for each in (tiled, whole)), atol=2)


def test_contours_stay_between_their_levels_in_tiles(run):
    turn = np.linspace(0, 2 * np.pi, 80) % (2 * np.pi)
    rings = layer(
        "LineString",
        [line_text(r * np.c_[np.cos(turn), np.sin(turn)]) for r in (5, 9, 13, 40, 48)],
        z=[50.0, 40, 30, 20, 10],
    )
    raster = run(
        "tension", rings, FIELD="z", TENSION=0, PIXEL_SIZE=0.4, STAY_BETWEEN_CONTOURS=True, TILE_SIZE=64
    ).raster()
    flank = raster.z[np.abs(np.hypot(raster.x, raster.y) - 26.5) < 13]
    assert flank.min() >= 20
    assert flank.max() <= 30


def test_a_job_that_would_not_fit_is_tiled_and_a_mistake_is_refused(random, monkeypatch):
    x, y = random.uniform(0, 100, (2, 2000))
    monkeypatch.setattr("drumhead.core.runtime.memory.free_memory", lambda: 1.2e8)
    said = Messages()
    options = {"method": Tension(tolerance=1e-3), "validate": False}
    result = grid(x, y, x + y**2 / 100, pixel_size=0.09, progress=said.progress, **options)
    assert "so it is tiled" in said
    assert result.misfit.rms < 0.01
    with pytest.raises(TooLargeError, match="pixel size of"):
        grid(x, y, x, pixel_size=0.005, **options)
    with pytest.raises(TooLargeError, match="TMPDIR"):
        grid(x, y, x, pixel_size=1e-5, tile_size=500, **options)


def test_a_store_gives_back_the_points_of_any_box_in_their_order(random):
    x, y = random.normal(0, 10, (2, 5000))
    samples = Samples(x, y, np.arange(5000), line=np.arange(5000) // 9)
    store = PointStore()
    for start in range(0, 5000, 1300):
        store.add(samples[start : start + 1300])
    for corners in random.normal(0, 15, (20, 2, 2)):
        box = Extent(*np.sort(corners).ravel())
        found = store.within(box)
        expected = samples[box.contains(x, y)]
        assert found.value.tolist() == expected.value.tolist()
        assert found.line.tolist() == expected.line.tolist()


@pytest.mark.parametrize("tool", ["tension", pytest.param("autogrid", marks=pytest.mark.slow)])
def test_a_layer_that_is_streamed_to_disk_gives_the_same_map(run, random, tmp_path, monkeypatch, tool):
    x, y = random.uniform(500, 600, (2, 6000))
    z = np.exp(hills(x - 500, y - 500) / 50)
    x[:30] = 0
    y[:30] = 0
    z[30] = np.nan
    z[31:60] = -9999
    source = saved(points(x, y, z=z), tmp_path / "many.gpkg")
    options = {"FIELD": "z", "PIXEL_SIZE": 1, "EXTENT": "500,600,500,600", "TILE_SIZE": 50, "TRANSFORM": "log"}
    options |= {"REJECT_OUTLIERS": True, "MAX_DISTANCE": 1.5, "RESIDUALS": True, "VALIDATE": tool == "autogrid"}
    held = run(tool, source, **options)
    monkeypatch.setattr("drumhead.algorithms.reading.streaming.FEWEST_WHEN_TILED", 1000)
    monkeypatch.setattr("drumhead.algorithms.reading.streaming.BATCH", 1000)
    monkeypatch.setattr("drumhead.core.data.stored._SAMPLE_SIZE", 1500)
    streamed = run(tool, source, **options, REPORT=str(tmp_path / "r.html"))
    assert "kept on disk" in "".join(streamed.log.infos)
    assert streamed["POINTS_USED"] > 5900
    np.testing.assert_allclose(streamed.z, held.z, rtol=0.02)
    assert np.nanstd(streamed.z - held.z) < 0.002


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real one, on the loopback address. Its workers have the core alone, as pip installs it."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "drumhead").mkdir()
    (folder / "drumhead" / "core").symlink_to(ROOT / "core")
    (folder / "sitecustomize.py").write_text("import sys; sys.modules.update(qgis=None, osgeo=None)")
    quiet = {"env": {**os.environ, "PYTHONPATH": str(folder)}, "cwd": folder, "stderr": subprocess.DEVNULL}
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    programs = [
        subprocess.Popen([sys.executable, "-m", f"distributed.cli.dask_{kind}", *more, *shared], **quiet)
        for kind, *more in commands
    ]
    try:
        with distributed.Client(scheduler_file=str(folder / "s.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, programs[1:]
    finally:
        for program in programs:
            program.kill()
            program.wait()


def until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_cluster_gives_the_same_map_stops_on_cancel_and_outlives_a_worker(run, survey, cluster):
    (client, workers) = cluster
    source = points(survey.x, survey.y, z=survey.value)
    options = {"FIELD": "z", "PIXEL_SIZE": 1, "TILE_SIZE": 40}
    remote = run("tension", source, **options, SCHEDULER=client.scheduler.address)
    np.testing.assert_allclose(remote.z, run("tension", source, **options).z, atol=1e-4)

    def is_busy():
        return any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    with pytest.raises(CancelledError):
        Tiled(endless(), 125, client).fit(survey, SQUARE, progress=Progress(is_cancelled=is_busy))
    assert until(lambda: not is_busy(), 10)

    killer = threading.Thread(target=lambda: until(is_busy, 30) and workers[0].kill())
    killer.start()
    found = Tiled(core.GlobalSpline(), 50, client).fit(survey, SQUARE).on(SQUARE)
    killer.join()
    assert workers[0].wait(5) != 0
    np.testing.assert_allclose(found, Tiled(core.GlobalSpline(), 50).fit(survey, SQUARE).on(SQUARE), atol=1e-4)


def endless():
    """A method that runs on a tile until it is cancelled. It is made here, so that it is sent with its code."""

    @dataclass(frozen=True, repr=False)
    class Endless(Tension):
        def _fit(self, survey, grid, constraints, progress):
            while self.margin == 0:
                progress.check()
            return super()._fit(survey, grid, constraints, progress)

    return Endless()


@pytest.mark.filterwarnings("ignore")
def test_a_scheduler_that_does_not_answer_is_named(run, survey):

    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        message = run.refusal("tension", points(survey.x, survey.y, z=survey.value), FIELD="z", SCHEDULER=address)
    assert f"No Dask scheduler answers at {address}" in message


@pytest.mark.parametrize("tool", ["tension", "autogrid"])
def test_a_series_in_tiles_has_the_untiled_bands(run, random, tool):
    x, y = random.uniform(0, 100, (2, 400))
    day = np.arange(400) % 2
    source = points(x, y, z=100 * franke(x / 100, y / 100) + 50 * day, day=day.tolist())
    whole = run(tool, source, FIELD="z", GROUP_FIELD="day", PIXEL_SIZE=1.5, **{}).z
    tiled = run(tool, source, FIELD="z", GROUP_FIELD="day", PIXEL_SIZE=1.5, **{"TILE_SIZE": 40}).z
    assert whole.shape[0] == 2
    assert np.abs(tiled - whole).mean() < 0.1


def test_a_plate_in_tension_is_the_same_plate_across_a_gap_that_is_wider_than_a_tile(random):
    # The rims in the gap come from the coarse plate, which must bend over the same distance on its larger cells.
    x, y = random.uniform(0, 400, (2, 6000))
    is_outside = np.hypot(x - 200, y - 200) > 150
    samples = Samples(x, y, 100 * np.exp(-np.hypot(x - 200, y - 200) / 60))[is_outside]
    pixels = Grid.covering((0, 400, 0, 400), 2)
    plate = Tension(0.002)
    whole = plate.fit(samples, pixels).on(pixels)
    tiled = Tiled(plate, 32).fit(samples, pixels).on(pixels)
    assert np.abs(tiled - whole).max() < 0.02 * np.ptp(whole)
