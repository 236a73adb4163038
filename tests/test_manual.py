"""The manual says what the product does: its reference, commands, examples and links."""

import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
import reference
import trench
from checkout import ROOT
from layers import Raster

from drumhead import core

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_tool_reference_is_current(provider):
    assert reference.PAGE.read_text(encoding="utf-8") == reference.render(), "run 'make reference'"


def test_the_commands_run_and_the_tutorials_comparison_holds(run, provider, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trench.write_soundings(tmp_path / "soundings.xyz")
    text, results = (text_of("tutorial.md") + text_of("moving.md")).replace("\\\n", ""), {}
    for tool, words in re.findall(r"^qgis_process run drumhead:(\w+) -- (.*)", text, re.M):
        values = dict(word.split("=") for word in shlex.split(words))
        assert all(map(provider.algorithm(tool).parameterDefinition, values))
        results[values["OUTPUT"]] = run(tool, values.pop("INPUT"), **values)
    assert len(results) == 6 and results["slack.tif"]["HELD_OUT_RMSE"] < results["taut.tif"]["HELD_OUT_RMSE"]
    chosen = Raster("auto.tif")
    assert np.std(chosen.z - trench.seafloor(chosen.x, chosen.y)) < 0.02 * np.ptp(chosen.z)


def test_the_manuals_python_examples_run_without_qgis_or_gdal(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "drumhead" / "core", copy_function=shutil.copy)
    examples = re.findall(r"```python\n(.*?)```", text_of("scripting.md"), re.S)
    code = "\n".join(["import sys; sys.modules.update(qgis=None, osgeo=None)", *examples])
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert float(printed.split()[0]) == pytest.approx(50 * np.sin(2.5) + 110, abs=1)


def test_every_public_name_is_documented():
    assert [name for name in core.__all__ if f"`{name}" not in text_of("scripting.md")] == []


def test_every_link_leads_to_a_file_and_the_readme_lists_every_page():
    links = {page: re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")) for page in PAGES}
    assert [link for page in PAGES for link in links[page] if not (page.parent / link).exists()] == []
    assert {ROOT / link for link in links[PAGES[0]]} >= set(PAGES[1:])
