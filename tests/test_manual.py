"""The manual says what the product does: its reference, commands, examples and links."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pictures
import pytest
import reference
from checkout import ROOT
from layers import Raster

from drumhead import core
from drumhead.algorithms.synthetic import trench

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_current(provider, name):
    assert text_of(name) == reference.PAGES[name](), "run 'make reference'"


SLOW_PAGES = ("airborne", "holes", "change", "plume", "lake", "background")


@pytest.mark.parametrize(
    "page",
    [
        "jobs/ship reference/moving",
        *(f"jobs/{name}" for name in pictures.JOBS if name not in ("ship", *SLOW_PAGES)),
        *(pytest.param(f"jobs/{name}", marks=pytest.mark.slow) for name in SLOW_PAGES),
    ],
)
def test_the_commands_run_and_do_what_the_page_says(run, provider, tmp_path, monkeypatch, examples, page):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "here"))
    results = {}
    for tool, values in (each for name in page.split() for each in pictures.commands(name)):
        assert all(map(provider.algorithm(tool).parameterDefinition, values))
        results[values["OUTPUT"]] = run(tool, values.pop("INPUT"), **values)
    for better, worse in (("sheet.tif", "round.tif"), ("temperature.tif", "plain.tif")):
        assert better not in results or results[better]["VALIDATION_RMSE"] < 0.7 * results[worse]["VALIDATION_RMSE"]
    if "seafloor.tif" in results:
        chosen = Raster("seafloor.tif")
        assert np.std(chosen.z - trench.seafloor(chosen.x, chosen.y)) < 0.02 * np.ptp(chosen.z)
    assert results
    assert all(map(os.path.getsize, results))


def test_no_page_has_a_command_that_is_not_run():
    with_commands = {page.stem for page in PAGES[1:] if "qgis_process run" in page.read_text("utf-8")}
    assert with_commands == {*pictures.JOBS, "index", "moving"}


def test_the_examples_never_replace_a_file(run, tmp_path, examples):
    shutil.copytree(examples, tmp_path / "here")
    (tmp_path / "here" / "flights.csv").write_text("mine")
    (tmp_path / "here" / "soil.gpkg").unlink()
    run("examples", None, OUTPUT=str(tmp_path / "here"))
    assert (tmp_path / "here" / "flights.csv").read_text() == "mine"
    assert (tmp_path / "here" / "soil.gpkg").exists()


def test_the_manuals_python_examples_run_without_qgis_or_gdal(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "drumhead" / "core", copy_function=shutil.copy)
    examples = re.findall(r"```python\n(.*?)```", text_of("scripting.md"), re.S)
    code = "\n".join(["import sys; sys.modules.update(qgis=None, osgeo=None)", *examples])
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert float(printed.split()[0]) == pytest.approx(50 * np.sin(2.5) + 110, abs=1)


def test_the_example_of_a_step_gives_the_height_that_it_says(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", text_of("architecture.md"), re.S)
    exec(example, {"__name__": __name__})
    assert float(capsys.readouterr().out) == pytest.approx(97)


def test_every_public_name_is_documented():
    assert [name for name in core.__all__ if f"`{name}" not in text_of("api.md")] == []


def test_every_link_leads_to_a_file_and_the_index_lists_every_page():
    links = {page: re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")) for page in PAGES}
    assert [link for page in PAGES for link in links[page] if not (page.parent / link).exists()] == []
    index = ROOT / "docs" / "index.md"
    assert {index.parent / link for link in links[index]} >= set(PAGES[1:]) - {index}
