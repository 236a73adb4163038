"""Compiling, its cache, and the code that it makes."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from checkout import ROOT

from drumhead.core.multigrid import loops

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


@pytest.mark.parametrize("loop", [loops.residual, loops.relax, loops.project])
def test_the_hot_loops_use_vector_instructions(loop):
    dispatcher = loop._jit(cached=False)
    dispatcher.compile(loop._signature)
    assert "vector.body" in dispatcher.inspect_llvm(dispatcher.signatures[0])
