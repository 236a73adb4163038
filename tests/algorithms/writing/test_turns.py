"""Two runs on the same outputs leave those of one. It needs no QGIS."""

import subprocess
import sys
import threading

import pytest
from checkout import ROOT

from drumhead.algorithms.writing import staging, turns
from drumhead.algorithms.writing.staging import Staging
from drumhead.core import DrumheadError

HOLDING = """
import sys, pathlib, checkout
checkout.import_as_drumhead()
from drumhead.algorithms.writing.turns import turn_in
with turn_in([pathlib.Path(sys.argv[1])]):
    print("holding", flush=True)
    input()
"""


def write(paths, text):
    with Staging([]) as outputs:
        for path in paths:
            with open(outputs.path_for(str(path), "OUTPUT"), "w") as file:
                file.write(text)


@pytest.mark.parametrize("folder", [".", "tables"])
def test_a_run_that_ends_while_another_moves_its_files_leaves_all_its_own(tmp_path, monkeypatch, folder):
    paths = [tmp_path / "map.tif", tmp_path / folder / "residuals.csv"]
    second = threading.Thread(target=write, args=(paths[::-1], "second"))
    move = staging._move

    def interrupted(source, target):
        move(source, target)
        if second.ident is None:
            second.start()
            second.join(0.5)

    monkeypatch.setattr(staging, "_move", interrupted)
    write(paths, "first")
    second.join()
    assert [path.read_text() for path in paths] == ["second", "second"]
    assert not list(tmp_path.rglob(".drumhead*"))


def test_a_stuck_run_is_named_and_a_dead_one_holds_up_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "_LONGEST_WAIT", 0.2)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDING, tmp_path], cwd=ROOT / "scripts", **pipes) as other:
        assert other.stdout.readline().strip() == b"holding"
        with pytest.raises(DrumheadError, match="Another run is replacing files"):
            write([tmp_path / "map.tif"], "new")
        other.kill()
    write([tmp_path / "map.tif"], "new")
    assert [path.name for path in tmp_path.iterdir()] == ["map.tif"]
