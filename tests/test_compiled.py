"""Compiling, its cache, and doing without Numba. Each case needs a process of its own."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from checkout import ROOT

from drumhead.core.multigrid import loops

LOOP = """
from .compiled import compiled
@compiled("i8(i8)")
def answer(n):
    return n + {}
"""
CALL = """
import {0}.core.trial as trial
from {0}.core import Progress, compiled
compiled.load_loops([trial], Progress(info=print))
print(trial.answer(40), sum(trial.answer._dispatcher.stats.cache_hits.values()))
"""
GRID = """
import sys, numpy as np
{}
from drumhead.core import Grid, Progress, Samples, TooLargeError, tension
x, y = np.random.default_rng(0).uniform(0, 150, (2, 200))
samples, grid = Samples(x, y, np.sin(x / 20) * y), Grid.covering((0, 150, 0, 150), 1)
np.save(sys.argv[1], tension.fit(samples, grid, progress=Progress(warn=print)).on(grid))
try:
    tension.require_room(Grid.covering((0, 150, 0, 150), 0.1))
except TooLargeError as error:
    print(error)
"""


def python(code, folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "first" / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "first" / "core" / "trial.py").write_text(LOOP.format(2))
    return tmp_path


def test_compiling_is_announced_once_and_survives_renaming_and_editing(copy):
    assert re.fullmatch(r"Compiling .* first run only.\nCompiled in .*\n42 0\n", python(CALL.format("first"), copy))
    assert python(CALL.format("first"), copy) == "42 1\n"
    (copy / "first").rename(copy / "second")
    assert python(CALL.format("second"), copy).endswith("s.\n42 0\n")
    source = copy / "second" / "core" / "trial.py"
    before = source.stat()
    source.write_text(LOOP.format(3))
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert python(CALL.format("second"), copy).endswith("s.\n43 0\n")


def test_loops_run_when_no_folder_can_hold_the_cache(copy, monkeypatch):
    (copy / "first" / "core" / "__pycache__").write_text("a file, so that even root cannot make this folder")
    monkeypatch.setenv("XDG_CACHE_HOME", str(copy / "first" / "core" / "__pycache__"))
    assert python(CALL.format("first"), copy).endswith("42 0\n")


def test_without_numba_a_small_job_is_the_same_and_a_large_one_is_refused_with_advice(tmp_path):
    (tmp_path / "drumhead").symlink_to(ROOT)
    assert python(GRID.format(""), tmp_path, "with.npy") == ""
    said = python(GRID.format("sys.modules['numba'] = None"), tmp_path, "without.npy").splitlines()
    assert len(said) == 2 and all("Install Numba" in line for line in said)
    np.testing.assert_allclose(np.load(tmp_path / "with.npy"), np.load(tmp_path / "without.npy"), atol=3e-3)


RADIAL = """
import sys
{}
import numpy as np
from drumhead.core import *
x, y, z = np.random.default_rng(0).random((3, 7000))
samples, grid = Samples(x, y, np.sin(5 * x) * y), Grid.covering((0, 1, 0, 1), 0.025)
fits = rst.fit(samples[:3200]), curves.fit(Survey.of_points(samples[:300]), grid, element_size=1 / 60, smoothing=1e-6)
np.save(sys.argv[1], [surface.on(grid) for surface in fits])
try:
    globalspline.fit(samples)
except TooLargeError as error:
    print(error)
"""


def test_without_numba_the_other_solvers_give_the_same_surfaces_or_refuse_with_advice(tmp_path):
    (tmp_path / "drumhead").symlink_to(ROOT)
    assert python(RADIAL.format(""), tmp_path, "with.npy") == ""
    assert "Install Numba" in python(RADIAL.format("sys.modules['numba'] = None"), tmp_path, "without.npy")
    np.testing.assert_allclose(np.load(tmp_path / "with.npy"), np.load(tmp_path / "without.npy"), atol=1e-4)


@pytest.mark.parametrize("loop", [loops.residual, loops.relax, loops.project])
def test_the_hot_loops_use_vector_instructions(loop):
    dispatcher = loop._jit(cached=False)
    dispatcher.compile(loop._signature)
    assert "vector.body" in dispatcher.inspect_llvm(dispatcher.signatures[0])
