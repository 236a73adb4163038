"""Adding Numba. Most tests give pip a folder of made-up wheels in place of its index; the slow ones download it."""

import json
import os
import socket
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from checkout import QgisProcess

from drumhead.algorithms.speedup import install as installing, wheels
from drumhead.algorithms.speedup.install import install
from drumhead.algorithms.speedup.interpreter import Interpreter
from drumhead.algorithms.speedup.store import Record, Store, surroundings
from drumhead.core import CancelledError, DrumheadError, Progress

QUIET = Progress()
MAJOR, MINOR = map(int, np.__version__.split(".")[:2])


def write_wheel(folder, name, version, *needs):
    info = f"{name}-{version}.dist-info"
    requirements = "".join(f"Requires-Dist: {need}\n" for need in needs)
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}/__init__.py", f"__version__ = '{version}'")
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{requirements}")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A folder that is all that pip can see."""
    folder = tmp_path / "index"
    folder.mkdir()
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", folder.as_uri())
    return folder


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return Store(tmp_path / "profile é" / "drumhead")


def with_older(store, suits=None):
    (store.root / "numba-older" / "numba").mkdir(parents=True)
    store.keep(Record("0.56.4", "numba-older", suits or surroundings(), False))
    return sorted(store.root.rglob("*"))


def test_the_newest_numba_that_suits_numpy_is_installed_with_llvmlite_and_nothing_else(
    index, store, tmp_path, monkeypatch
):
    write_wheel(index, "numba", "0.99.1", f"numpy>={MAJOR}.{MINOR + 1}", "llvmlite<0.81,>=0.80.0dev0")
    write_wheel(
        index, "numba", "0.98.0", f"numpy (<{MAJOR}.{MINOR + 1},>=1.18)", "llvmlite (<0.80,>=0.79.0dev0)", "six"
    )
    for name, version in (("llvmlite", "0.80.0"), ("llvmlite", "0.79.1"), ("numpy", f"{MAJOR}.{MINOR + 1}")):
        write_wheel(index, name, version)
    (tmp_path / "passes.py").write_text("")
    monkeypatch.setattr(installing, "_TRIAL", tmp_path / "passes.py")
    with_older(store)

    record = install(store, QUIET)
    assert store.record() == record
    assert sorted(each.name for each in (store.root / record.folder).iterdir()) == [
        "llvmlite",
        "llvmlite-0.79.1.dist-info",
        "numba",
        "numba-0.98.0.dist-info",
    ]
    assert not (store.root / "numba-older").exists()
    assert store.remove()
    assert not list(store.root.iterdir())


def test_a_numba_that_fails_its_trial_is_not_kept(index, store):
    write_wheel(index, "numba", "0.98.0", "numpy>=1.18", "llvmlite")
    write_wheel(index, "llvmlite", "0.79.1")
    before = with_older(store)
    with pytest.raises(DrumheadError, match=r"Numba 0\.98\.0 does not work here"):
        install(store, QUIET)
    assert sorted(store.root.rglob("*")) == before
    assert store.record().version == "0.56.4"


def test_a_numpy_that_is_too_new_for_any_numba_is_named(index, store):
    write_wheel(index, "numba", "0.98.0", f"numpy<{MAJOR}.{MINOR}", "llvmlite")
    with pytest.raises(DrumheadError, match=f"no Numba for Python .* and NumPy {MAJOR}.{MINOR}"):
        install(store, QUIET)
    assert not store.root.exists()


def test_no_network_is_named(index, store, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.delenv("PIP_NO_INDEX")
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/simple")
        with pytest.raises(DrumheadError, match="Check the network"):
            install(store, QUIET)
    assert not store.root.exists()


def test_no_pip_is_named(store, tmp_path, monkeypatch):
    (tmp_path / "pip.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(DrumheadError, match="has no pip"):
        install(store, QUIET)


def test_cancel_stops_the_other_process():
    python = Interpreter.find(QUIET)
    answers = iter([False, False, True])
    with pytest.raises(CancelledError):
        python.run(["-c", "import time; time.sleep(3600)"], Progress(is_cancelled=lambda: next(answers)))


def test_python_is_found_when_the_running_program_is_qgis(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "qgis-bin.exe"))
    assert Interpreter.find(QUIET).run(["-c", "import sys; print(sys.version)"], QUIET).text.strip() == sys.version


def test_the_folder_goes_last_on_the_path_unless_it_is_outdated(store):
    with_older(store, "Python 3.7 and NumPy 1.17 on AMD64")
    store.activate()
    assert str(store.root / "numba-older") not in sys.path
    assert "is for Python 3.7 and NumPy 1.17 on AMD64, but QGIS now has" in store.outdated()
    store.keep(store.record()._replace(surroundings=surroundings()))
    store.activate()
    assert sys.path[-1] == str(store.root / "numba-older")


def test_a_damaged_record_counts_as_none(store):
    with_older(store)
    (store.root / "numba.json").write_text(json.dumps(["0.56"]))
    assert store.record() is None


@pytest.mark.parametrize(
    ("version", "limit", "is_below"), [("1.26.4", "1.27", True), ("2.0.0rc1", "2", False), ("1.9.3", "1.18", True)]
)
def test_versions_are_compared_by_their_numbers(version, limit, is_below):
    assert (wheels._numbers(version) < wheels._numbers(limit)) == is_below


def test_the_tool_only_checks_unless_it_is_asked(qgis_process_without_numba):
    answer = qgis_process_without_numba.run("drumhead:speedup")
    assert not answer["NUMBA_VERSION"]
    assert answer["log"]["warning"] == ["Numba is not installed. Choose the action 'install' to add one."]
    removal = qgis_process_without_numba.run("drumhead:speedup", ACTION="remove")
    assert "No Numba had been added, so none is removed." in removal["log"]["info"]


@pytest.mark.slow
def test_the_real_numba_is_fetched_and_works_beside_the_same_numpy(store):
    folder = store.root / install(store, QUIET).folder
    assert not list(folder.glob("numpy*"))
    script = (
        "import numba, numpy; print(numba.njit(lambda a: a.sum())(numpy.ones(3)), numpy.__version__, numba.__file__)"
    )
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script], env=environment, stdin=subprocess.DEVNULL, capture_output=True
    )
    assert done.stdout.decode().startswith(f"3.0 {np.__version__} {folder}")


@pytest.mark.slow
def test_the_tool_adds_numba_to_a_qgis_that_lacks_it_and_removes_it(provider, tmp_path):
    qgis = QgisProcess(tmp_path)
    if qgis.run("drumhead:speedup")["NUMBA_VERSION"]:
        pytest.skip("this QGIS has a Numba of its own")
    version = qgis.run("drumhead:speedup", ACTION="install")["NUMBA_VERSION"]
    assert version
    assert qgis.run("drumhead:speedup")["NUMBA_VERSION"] == version
    qgis.run("drumhead:speedup", ACTION="remove")
    assert not qgis.run("drumhead:speedup")["NUMBA_VERSION"]
    assert not list(tmp_path.rglob("llvmlite"))
