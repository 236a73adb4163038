"""On macOS QGIS runs a tool on a thread with 512 KB of stack, which OpenBLAS overflows. That kills the process."""

import os
import subprocess
import sys

from checkout import ROOT
from layers import tools_of

START = """
import sys, threading, checkout, numpy as np
from concurrent.futures import ThreadPoolExecutor
checkout.import_as_drumhead()
x, y, h = np.random.default_rng(0).uniform(0, 100, (3, 400))
z = np.sin(x / 9) * np.cos(y / 13)
"""
ON_A_SMALL_STACK = """
threading.stack_size(512 * 1024)
for job in JOBS:
    print(ThreadPoolExecutor(1).submit(job).result(), flush=True)
assert threading.stack_size() == 512 * 1024
"""
CORE = """
from drumhead.core import *
samples, grid = Samples(x, y, z), Grid.covering((0, 100, 0, 100), 0.5)
survey, slopes = Survey.of_points(samples), dict(start_slope=0, end_slope=0)
JOBS = [
    lambda: rst.fit(samples).leave_one_out(x, y).shape == (400,),
    lambda: np.isfinite(greenspline.fit(samples, trend="plane-removed").on(grid)).all(),
    lambda: np.isfinite(greenspline.fit(samples, svd_cutoff=1e-9).on(grid)).all(),
    lambda: np.isfinite(globalspline.fit(samples, "exponential").derivatives_on(grid)).all(),
    lambda: np.isfinite(curves.fit(survey, grid).on(grid)).all(),
    lambda: np.isfinite(tension.fit(samples, grid.window(0, 0, 50, 50)).on(grid)).all(),
    lambda: np.isfinite(volume.fit(samples.replace(z=h)).on(grid.window(0, 0, 50, 50), 50.0)).all(),
    lambda: np.isfinite(profile.fit(h, z, smoothing=1, **slopes).at(h)).all(),
    lambda: automatic.choose(survey, samples, grid).best.rmse < 0.1,
]
"""
TOOLS = """
import os, drumhead
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback
application = QgsApplication([], False)
application.initQgis()
plugin = drumhead.classFactory(None)
plugin.initProcessing()
os.chdir(sys.argv[1])
np.savetxt("in.csv", np.c_[x, y, z], delimiter=",", header="x,y,z", comments="")

def run(tool, **values):
    algorithm = application.processingRegistry().createAlgorithmById("drumhead:" + tool)
    values = {"INPUT": os.path.abspath("in.gpkg"), "FIELD": "value", "PIXEL_SIZE": 2, **values}
    values.setdefault("OUTPUT", os.path.abspath(tool + ".tif"))
    results, _ = algorithm.run(values, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
    return "NUMBA_VERSION" in results or os.path.isfile(results["OUTPUT"])

extras = {"VALIDATE": True, "SLOPE": os.path.abspath("slope.tif")}
JOBS = [
    lambda: run("importsurvey", INPUT=os.path.abspath("in.csv"), OUTPUT=os.path.abspath("in.gpkg")),
    *(lambda tool=tool: run(tool, **extras) for tool in ("tension", "rst", "greenspline", "globalspline", "curves")),
    lambda: run("simple", **extras),
    lambda: run("kriging", THRESHOLD=0.5, SIMULATIONS=os.path.abspath("maps.tif"), REALISATIONS=1, **extras),
    lambda: run("autogrid", REPORT=os.path.abspath("report.html"), UNCERTAINTY=os.path.abspath("doubt.tif")),
    lambda: run("volume", Z_FIELD="fid"),
    lambda: run("profile", X_FIELD="fid", SMOOTHING=1, START_SLOPE=0, OUTPUT=os.path.abspath("profile.csv")),
    lambda: run("blockreduce", OUTPUT=os.path.abspath("blocks.gpkg")),
    lambda: run("examples", OUTPUT=os.getcwd()) or os.path.isfile("shore.gpkg"),
    lambda: run("dem", INPUT="contours.gpkg", FIELD="height", STREAMS="streams.gpkg", PIXEL_SIZE=80, VALIDATE=False),
    lambda: run("lake", INPUT="lake_soundings.gpkg", FIELD="depth", SHORE="shore.gpkg", PIXEL_SIZE=20, VALIDATE=False),
    lambda: run("speedup"),
    lambda: run("fill", INPUT="voids.tif"),
    lambda: run("change", BEFORE_LEVEL=0, PIXEL_SIZE=5),
    lambda: run("level", INPUT="tracks.gpkg", FIELD="", OUTPUT=os.path.abspath("levelled.gpkg")),
]
"""


def answers(jobs, *arguments):
    # Only OpenBLAS's threaded code is so greedy.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", f"{START}{jobs}{ON_A_SMALL_STACK}import os; os._exit(0)", *arguments]
    done = subprocess.run(
        command, cwd=ROOT / "scripts", env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


def test_every_method_runs_on_a_small_stack():
    assert answers(CORE) == ["True"] * 9


def test_every_tool_runs_on_a_small_stack(provider, tmp_path):
    assert answers(TOOLS, tmp_path) == ["True"] * len(tools_of(provider))
