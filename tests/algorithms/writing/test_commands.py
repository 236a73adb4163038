"""COMMAND, as each system's shell reads it."""

import json
import os
import shlex
import subprocess
import sys
from types import SimpleNamespace

import pytest

from drumhead.algorithms.writing import commands

WORDS = [
    "run",
    "PIXEL_SIZE=0.5",
    r"INPUT=C:\Field work\Tom's & Ann's (2).gpkg|layername=a^b",
    "EXTENT=0,100,-5,100 [EPSG:32612]",
    'EXTRA=a.gpkg|subset="depth <m>" < 3',
    "OUTPUT=\\\\server\\my maps\\",
]


def command_on(monkeypatch, platform, prefix, words):
    monkeypatch.setattr(commands, "sys", SimpleNamespace(platform=platform))
    return commands.qgis_process_command(words, str(prefix))


@pytest.mark.parametrize(
    ("prefix", "launcher"),
    [
        ("C:/PROGRA~1/QGIS34~1.6/apps/qgis-ltr", "qgis_process-qgis-ltr.bat"),
        ("C:\\OSGeo4W\\apps\\qgis\\", "qgis_process-qgis.bat"),
        ("C:/miniforge/envs/gis/Library", "qgis_process"),
    ],
)
def test_windows_gets_its_launcher_and_double_quotes(monkeypatch, prefix, launcher):
    command = command_on(monkeypatch, "win32", prefix, WORDS[:4])
    assert command == f'{launcher} run PIXEL_SIZE=0.5 "{WORDS[2]}" "{WORDS[3]}"'


def test_a_word_is_not_taken_for_a_variable_of_windows(monkeypatch):
    assert command_on(monkeypatch, "win32", "qgis", ["FIELD=%OS%"]).endswith(' "FIELD="^%"OS"^%""')


@pytest.mark.skipif(os.name != "nt", reason="it needs cmd.exe")
def test_every_word_comes_through_cmd_and_a_batch_file_as_it_was(monkeypatch, tmp_path):
    (tmp_path / "show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    (tmp_path / "qgis_process-qgis.bat").write_text(f'@"{sys.executable}" show.py %*\n')
    command = command_on(monkeypatch, "win32", "C:/OSGeo4W/apps/qgis", WORDS)
    done = subprocess.run(command, shell=True, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert json.loads(done.stdout or "null") == WORDS, done.stderr


def test_a_mac_gets_the_program_inside_the_application(monkeypatch, tmp_path):
    prefix = tmp_path / "QGIS LTR.app" / "Contents" / "MacOS"
    (prefix / "bin").mkdir(parents=True)
    (prefix / "bin" / "qgis_process").touch()
    command = command_on(monkeypatch, "darwin", prefix, WORDS)
    assert shlex.split(command) == [str(prefix / "bin" / "qgis_process"), *WORDS]
