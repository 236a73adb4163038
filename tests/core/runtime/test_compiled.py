"""Compiling, its cache, and the code that it makes."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from checkout import ROOT

from drumhead.core.methods.curves import loops as element_loops
from drumhead.core.runtime import compiled, lanes
from drumhead.core.solvers.multigrid import basis, relaxation, residuals, transfers
from drumhead.core.solvers.radial import loops as radial_loops
from drumhead.core.solvers.radial.multipole import pairs, series
from drumhead.core.solvers.radial.segments import systems

pytestmark = pytest.mark.usefixtures("with_numba")
LOOP = """
from .runtime.compiled import compiled
@compiled("i8(i8)")
def answer(n):
    return n + {}
"""
CALL = """
import {0}.core.trial as trial
from {0}.core import Progress
from {0}.core.runtime import compiled
compiled.load_loops([trial], Progress(info=print))
print(trial.answer(40), sum(trial.answer._dispatcher.stats.cache_hits.values()))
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
    shutil.copytree(
        ROOT / "core",
        tmp_path / "first" / "core",
        ignore=shutil.ignore_patterns("__pycache__"),
        copy_function=shutil.copy,
    )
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


HOT_HELPERS = {
    residuals.residual: "_plain_residual",
    transfers.restrict: "_blend",
    relaxation.relax: "_plain_known",
    transfers.interpolate: "_between",
    basis.append: "_add dot",
    element_loops.residual: "dot",
    radial_loops.sum_kernels: "separations values_of dot _add_derivatives",
    pairs.sum_pairs: "separations values_of dot subtract",
    series.take_moments: "_recur _moment",
    systems.apply_segments: "subtract",
}


@pytest.mark.parametrize(("loop", "names"), HOT_HELPERS.items(), ids=HOT_HELPERS.values())
@pytest.mark.slow
def test_the_hot_loops_use_vector_instructions(loop, names):
    def helpers_under(function):
        for name, member in compiled._helpers_of(function).items():
            yield name, member
            yield from helpers_under(member.function)

    loop._jit(cached=False).compile(loop._signature)
    helpers = dict(helpers_under(loop._function))
    for name in names.split():
        versions = compiled._compile_helper(helpers[name]).inspect_llvm().values()
        assert versions, name
        assert all(re.search(r"= f(add|mul|sub)[a-z ]*<\d+ x double>", code) for code in versions), name


@cache
def compiled_combine():
    import numba

    step = compiled._compile_helper(lanes.combine)
    return numba.njit(lambda n, factors, starts, source, target: step(n, factors, starts, source, target))


@pytest.mark.parametrize(
    ("count", "starts", "source", "target"),
    [(3, [0, 0], 40, 16), (2, [0, 25], 40, 16), (2, [0, -1], 40, 16), (1, [0, 0], 15, 16), (2, [0, 24], 40, 15)],
)
def test_the_step_given_to_llvm_reaches_outside_no_array(count, starts, source, target):
    compiled_combine()(2, np.ones(2), np.array([0, 24], np.int32), np.ones(40), np.ones(16))
    with pytest.raises(IndexError):
        compiled_combine()(count, np.ones(2), np.array(starts, np.int32), np.ones(source), np.ones(target))


@pytest.mark.parametrize("count", [0, 1, 37])
def test_the_step_given_to_llvm_does_what_its_body_says_in_whole_vectors(count):
    run = compiled_combine()
    random = np.random.default_rng(count)
    (made, said) = np.ones((2, 20))
    given = count, random.random(count), random.integers(0, 85, count, np.int32), random.random(100)
    run(*given, made), lanes.combine(*given, said)
    assert made == pytest.approx(said, rel=1e-14)
    assert (made[lanes.LANES :] == 1).all()
    assert re.search(r"= fmul[a-z ]*<16 x double>", run.inspect_llvm(run.signatures[0]))


EVERY_ENGINE = """
import checkout, numpy as np
checkout.import_as_drumhead()
from drumhead.core import *
x, y = np.random.default_rng(0).random((2, 3500))
samples, grid = Samples(x, y, x * y), Grid.covering((0, 1, 0, 1), 1 / 200)
fits = tension.fit(samples, grid), rst.fit(samples, smoothing=1e-3), rst.fit(samples[:3000], smoothing=1e-3)
fits += (curves.fit(Survey.of_points(samples), grid, element_size=0.01, smoothing=1e-8),)
from drumhead.core.runtime.availability import numba_fault
assert not numba_fault(), numba_fault()
print(max(np.abs(fit.on(grid) - grid.x * grid.y[:, None])[20:-20, 20:-20].max() for fit in fits))
"""


def test_every_engine_runs_from_its_cache_in_a_process_that_compiles_nothing():
    assert [float(python(EVERY_ENGINE, ROOT / "scripts")) < 0.01 for _ in range(2)] == [True, True]
