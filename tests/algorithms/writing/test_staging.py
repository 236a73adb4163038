"""Replacing outputs, all or none. It needs no QGIS, so it also runs on Windows, where an open file cannot be moved."""

import os
import stat
import subprocess
import sys
import time

import pytest
from checkout import ROOT

from drumhead.algorithms.writing import staging
from drumhead.algorithms.writing.staging import Staging
from drumhead.core import DrumheadError, InputError

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows refuses this")
OLDER = dict.fromkeys(["dem.tif", "dem.tif.aux.xml", "slope.tif", "points.shp", "points.dbf", "points.qix"], "old")
NEWER = dict.fromkeys(["dem.tif", "slope.tif", "fresh.tif", "points.shp", "points.dbf"], "new")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_PAUSES", (0,))
    made = tmp_path / "Høyde [1] 海底 & 100%"
    made.mkdir()
    for name, text in OLDER.items():
        (made / name).write_text(text)
    return made


def contents(folder):
    return {path.name: path.read_text() if path.is_file() else "a folder" for path in folder.iterdir()}


def write_all(folder, meanwhile=lambda: None):
    with Staging([]) as outputs:
        paths = [outputs.path_for(str(folder / name), "OUTPUT") for name in NEWER if name != "points.dbf"]
        for path in (*paths, paths[-1].replace(".shp", ".dbf")):
            with open(path, "w") as file:
                file.write("new")
        meanwhile()


def refuse_moves(monkeypatch, is_refused):
    replace = os.replace

    def guarded(source, target):
        if is_refused(source, target):
            raise PermissionError(13, "The file is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)


def test_outputs_replace_the_older_ones_and_what_described_them(folder):
    write_all(folder)
    assert contents(folder) == NEWER


@pytest.mark.parametrize("name", OLDER)
def test_a_file_in_use_is_named_before_any_work(folder, monkeypatch, name):
    refuse_moves(monkeypatch, lambda source, _: source.name == name)
    with pytest.raises(InputError, match=f"{name}': The file is in use. Remove its layer"):
        write_all(folder, pytest.fail)
    assert contents(folder) == OLDER


@pytest.mark.parametrize("failing", range(len(OLDER) + len(NEWER)))
def test_whichever_move_fails_nothing_is_changed(folder, monkeypatch, failing):
    moves = []

    def is_refused(*move):
        moves.append(move)
        return move == moves[failing] if len(moves) > failing else False

    with pytest.raises(DrumheadError, match="No output was changed") as failure:
        write_all(folder, lambda: refuse_moves(monkeypatch, is_refused))
    assert contents(folder) == OLDER
    assert ".drumhead" not in str(failure.value)


def test_a_file_that_is_held_for_a_moment_is_waited_for(folder, monkeypatch):
    answers = iter([False, True])
    write_all(folder, lambda: refuse_moves(monkeypatch, lambda *_: next(answers, False)))
    assert contents(folder) == NEWER


def test_older_files_that_could_not_be_put_back_are_kept_and_return_with_the_next_job(folder, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(DrumheadError, match="hidden folders"):
        write_all(folder, lambda: refuse_moves(patch, lambda _, target: target.parent == folder))
    with Staging([]) as outputs:
        outputs.path_for(str(folder / "other.tif"), "OUTPUT")
    assert contents(folder) == OLDER


@on_windows
@pytest.mark.parametrize("name", ["slope.tif", "points.dbf"])
def test_a_file_that_is_really_open_changes_no_output(folder, name):
    with open(folder / name), pytest.raises(InputError, match=name):
        write_all(folder, pytest.fail)
    opened = []
    with pytest.raises(DrumheadError, match=name):
        write_all(folder, lambda: opened.append((folder / name).open()))
    opened[0].close()
    assert contents(folder) == OLDER


@pytest.mark.parametrize(
    "name", ["x" * 300 + ".tif", *(pytest.param(name, marks=on_windows) for name in ("why?.tif", "12:30.tif"))], ids=len
)
def test_a_name_that_the_system_forbids_is_refused_before_any_work(folder, name):
    with pytest.raises(InputError, match="another name"), Staging([]) as outputs:
        outputs.path_for(str(folder / name), "OUTPUT")
    assert contents(folder) == OLDER


@on_windows
def test_names_that_differ_only_in_case_are_one_file(folder):
    with pytest.raises(InputError, match="its own file"), Staging([]) as outputs:
        outputs.path_for(str(folder / "new.tif"), "OUTPUT"), outputs.path_for(str(folder / "NEW.tif"), "SLOPE")


def test_a_read_only_output_is_refused_before_any_work(folder):
    (folder / "slope.tif").chmod(stat.S_IREAD)
    if os.access(folder / "slope.tif", os.W_OK):
        pytest.skip("this user may write to any file")
    with pytest.raises(InputError, match="read-only"):
        write_all(folder, pytest.fail)


def test_the_hidden_folder_is_as_open_as_any_new_one(folder, monkeypatch):
    """On Windows a mode of 0o700 gives an owner-only list, which files keep when they are moved out."""
    modes = []
    make = os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.append(mode), make(path, mode)))
    if hasattr(folder, "_accessor"):
        monkeypatch.setattr(type(folder._accessor), "mkdir", staticmethod(os.mkdir))
    write_all(folder)
    assert set(modes) == {0o777}


WRITING = """
import sys, checkout
checkout.import_as_drumhead()
from drumhead.algorithms.writing.staging import Staging
outputs = Staging([])
open(outputs.path_for(sys.argv[1], "OUTPUT"), "w").close()
print("writing", flush=True)
input()
"""


def test_a_killed_jobs_folder_is_cleared_by_the_next_and_a_running_ones_is_not(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-c", WRITING, folder / "big.tif"], cwd=ROOT / "scripts", **pipes) as other:
        assert other.stdout.readline().strip() == b"writing"
        write_all(folder)
        assert len(list(folder.glob(".drumhead-*/big.tif"))) == 1
        other.kill()
    write_all(folder)
    assert contents(folder) == NEWER


@pytest.mark.parametrize("lock", [None, "'another computer'"])
def test_a_folder_whose_job_cannot_be_asked_is_cleared_after_a_day(folder, lock):
    left = folder / ".drumhead-k3_x9abz"
    left.mkdir()
    (left / "dem.tif").touch()
    if lock:
        (left / ".lock").write_text(lock)
    write_all(folder)
    assert left.exists()
    for path in (*left.iterdir(), left):
        os.utime(path, (time.time() - 90_000,) * 2)
    write_all(folder)
    assert contents(folder) == NEWER
