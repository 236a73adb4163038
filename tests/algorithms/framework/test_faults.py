"""Cancelling, a killed process, a full disk and too little memory. `refusal` checks that older files are intact."""

import itertools
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
from layers import Log, Raster, layer, points, raster_file, saved, tools_of
from surfaces import crossing_tracks

resource = pytest.importorskip("resource", reason="these limits are those of POSIX")
BOX = {"FIELD": "z", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 2}
EXTRAS = {**BOX, "SLOPE": "s.asc", "RESIDUALS": "r.gpkg", "VALIDATE": True, "OUTPUT": "z.tif"}
JOBS = {
    "autogrid": {**EXTRAS, "UNCERTAINTY": "u.tif"},
    "tension": {**EXTRAS, "PIXEL_SIZE": 0.6, "VALIDATE": False, "LOWER": -0.5, "REPORT": "r.html"},
    "rst": {**EXTRAS, "MAX_POINTS": 40},
    "greenspline": EXTRAS,
    "globalspline": EXTRAS,
    "simple": EXTRAS,
    "curves": {**EXTRAS, "ELEMENT_SIZE": 10},
    "volume": {**BOX, "Z_FIELD": "h", "OUTPUT": "z.tif"},
    "profile": {"FIELD": "z", "X_FIELD": "h", "OUTPUT": "p.csv"},
    "dem": {**BOX, "OUTPUT": "z.tif", "SINKS": "s.gpkg", "VALIDATE": False},
    "lake": {**BOX, "OUTPUT": "z.tif", "STORAGE": "s.csv", "VALIDATE": False},
    "fill": {"OUTPUT": "z.tif", "UNCERTAINTY": "u.tif"},
    "change": {**BOX, "PIXEL_SIZE": 5, "BEFORE_LEVEL": 0, "OUTPUT": "z.tif", "TABLE": "t.csv"},
    "kriging": {**BOX, "THRESHOLD": 0, "SIMULATIONS": "s.tif", "REALISATIONS": 2},
    "level": {"FIELD": "z", "LINE_FIELD": "n", "OUTPUT": "l.gpkg"},
    "blockreduce": {**BOX, "OUTPUT": "b.shp"},
    "importsurvey": {"OUTPUT": "p.gpkg", "TRACKS": "t.gpkg"},
}

pytestmark = pytest.mark.usefixtures("few_draws")


@pytest.fixture
def hills(random):
    x, y, h = random.uniform(0, 100, (3, 150))
    return points(x, y, z=np.sin(x / 9) * np.cos(y / 13), h=h, n=np.arange(150) // 30)


class Impatient(Log):
    """Cancels once it has been asked so many times."""

    def __init__(self, patience):
        super().__init__()
        self.patience = patience
        self.asked = itertools.count()

    def isCanceled(self):
        return next(self.asked) >= self.patience


def test_every_tool_is_cancelled_here(provider):
    assert {*JOBS, "examples", "speedup"} == {tool.name() for tool in tools_of(provider)}


@pytest.mark.parametrize("tool", JOBS)
def test_cancelling_in_any_phase_leaves_older_outputs_as_they_were(run, hills, tmp_path, monkeypatch, tool):
    # So that every run asks equally often.
    monkeypatch.setenv("DRUMHEAD_THREADS", "1")
    monkeypatch.setattr("drumhead.core.runtime.threads._CHECK_INTERVAL", 600)
    monkeypatch.setattr("drumhead.core.solvers.radial.sums._WORTH_COMPILING", 0)
    values = {name: str(tmp_path / v) if "." in str(v) and isinstance(v, str) else v for name, v in JOBS[tool].items()}
    if tool == "lake":
        values["SHORE"] = layer("Polygon", ["Polygon((0 0,100 0,100 100,0 100,0 0))"])
    if tool == "level":
        x, y, z, line = (each[::4] for each in crossing_tracks(lambda x, y: x / 9, 5))
        hills = points(x, y, z=z + line % 3, n=line)
    if tool == "fill":
        hills = raster_file(tmp_path / "holed.tif", np.pad([[np.nan]], 9, constant_values=1), 0, 19, 1)
    if tool == "importsurvey":
        hills = str(tmp_path / "survey.xyz")
        (tmp_path / "survey.xyz").write_text("Line 1\n0 0 1\n1 0 2\nLine 2\n0 1 3\n1 1 4\n")
    run(tool, hills, **values)
    log = Impatient(np.inf)
    run(tool, hills, log=log, **values)
    chances = next(log.asked)
    assert chances >= 3
    for patience in np.unique(np.linspace(0, chances - 1, 6).round()):
        assert "Cancelled" in run.refusal(tool, hills, log=Impatient(patience), **values)


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("output", "suffix"),
    [
        *(("OUTPUT", suffix) for suffix in ("tif", "asc", "img")),
        *(("RESIDUALS", suffix) for suffix in ("gpkg", "shp", "csv", "geojson", "kml", "fgb")),
        ("REPORT", "html"),
    ],
)
@pytest.mark.slow
def test_a_full_disk_is_named_and_leaves_the_older_output_as_it_was(run, random, tmp_path, output, suffix):
    x, y = random.uniform(0, 100, (2, 3000))
    source = points(x, y, z=random.normal(size=3000))
    path = tmp_path / f"older.{suffix}"
    values = {**BOX, "PIXEL_SIZE": 0.5 if output == "OUTPUT" else 5, output: str(path)}
    run("tension", source, **values)
    with files_limited_to(int(0.6 * path.stat().st_size)):
        message = run.refusal("tension", source, **values)
    assert f"Cannot write '{path}'" in message
    assert "free space" in message
    assert ".drumhead" not in message


def test_a_folder_that_takes_no_files_is_refused_before_any_work(run, hills):
    log = Log()
    assert "Choose another folder" in run.refusal("tension", hills, log=log, OUTPUT="/proc/z.tif", **BOX)
    assert not log.infos


def start(qgis_process, tool, **values):
    command = [qgis_process.program, "run", f"drumhead:{tool}", "--", *(f"{k}={v}" for k, v in values.items())]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=qgis_process.environment, text=True, **pipes)


@pytest.mark.slow
def test_a_run_killed_while_it_writes_leaves_no_part_of_a_raster_under_any_name(run, qgis_process, hills, tmp_path):
    older = tmp_path / "z.tif"
    fresh = tmp_path / "slope.tif"
    source = tmp_path / "hills.gpkg"
    run("rst", saved(hills, source), OUTPUT=str(older), **BOX)
    before = older.read_bytes()
    with start(qgis_process, "rst", INPUT=source, FIELD="z", PIXEL_SIZE=0.02, OUTPUT=older, SLOPE=fresh) as child:
        while not any(part.stat().st_size > 100_000 for part in tmp_path.glob(".drumhead-*/z.tif")):
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.02)
        child.kill()
    assert older.read_bytes() == before
    assert not fresh.exists()
    assert run("rst", hills, OUTPUT=str(older), SLOPE=str(fresh), **BOX).z.shape == Raster(fresh).z.shape == (50, 50)
    assert not list(tmp_path.glob(".drumhead-*"))


@contextmanager
def memory_limited_to(more):
    with open("/proc/self/statm") as sizes:
        used = int(sizes.read().split()[0]) * resource.getpagesize()
        limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + int(more), limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def test_under_a_memory_cap_large_jobs_are_refused_and_the_next_small_one_runs(run, hills, random):
    x, y = random.uniform(0, 100, (2, 14_000))
    crowd = points(x, y, z=np.sin(x / 9))
    with memory_limited_to(1e8):
        assert "memory limit" in run.refusal("rst", hills, **BOX)
    with memory_limited_to(9e8):
        assert "Use a pixel size of" in run.refusal("tension", hills, FIELD="z", PIXEL_SIZE=0.02)
        assert "larger ELEMENT_SIZE" in run.refusal("curves", hills, ELEMENT_SIZE=0.05, SMOOTHING=1, **BOX)
        assert "points fit" in run.refusal("greenspline", crowd, TREND="plane-removed", **BOX)
        assert run("rst", hills, **BOX)["POINTS_USED"] == 150


def test_memory_that_runs_out_unforeseen_gives_a_sentence(run, hills, monkeypatch):
    monkeypatch.setattr("drumhead.core.model.terrain.slope", lambda _: np.empty(2**50))
    assert "Memory ran out" in run.refusal("rst", hills, SLOPE=True, **BOX)
