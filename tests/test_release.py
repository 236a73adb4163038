"""What has been released keeps working. The released example models are run in test_models.py."""

import json
import re
import shlex
import shutil
from pathlib import Path

import interface
import numpy as np
import pytest
from layers import Raster

from drumhead import core

RELEASED = Path(__file__).parent / "released"
TOOL_COUNTS = {"37fd9cb": 10, "01bec94": 14}
MAPS = RELEASED / "01bec94" / "maps"
COMMANDS = json.loads((MAPS / "commands.json").read_text())
# As a share of a map's range. The loosest of these jobs is solved to 0.001, which another BLAS could use up.
SAME_MAP = 2e-3
# These may choose better than they did. Their maps stay within this share of the stored one's standard deviation.
SEARCHES = ("autogrid", "dem", "lake")
LIKE_MAP = 0.2

# Members that had no underscore in 01bec94, but that its API reference did not list. A user's own method may still
# write the tiling hooks, as test_recipes.py shows.
NEVER_LISTED = re.compile(r"\.(for_tiles|on_larger_cells|within_its_grid|domain|cells|round|regression|announce)\b")


def released_lines(release):
    """The release's lines about its tools, and those about its core."""
    lines = (RELEASED / release / "interface.txt").read_text("utf-8").splitlines()
    first_of_core = next(row for row, line in enumerate(lines) if line.startswith("core has"))
    # It still takes "none", and by default it now chooses.
    of_tools = set(lines[:first_of_core]) - {"autogrid takes TRANSFORM: enum, by default 'none'"}
    of_core = {line for line in lines[first_of_core:] if "Grid.cells" in line or not NEVER_LISTED.search(line)}
    return of_tools, of_core


@pytest.mark.parametrize("release", TOOL_COUNTS)
def test_tools_keep_their_ids_parameters_defaults_choices_and_outputs(provider, release):
    of_tools, _ = released_lines(release)
    assert len({line.split()[0] for line in of_tools}) == TOOL_COUNTS[release]
    assert sorted(of_tools - set(interface.of_tools(provider.algorithms()))) == []


@pytest.mark.parametrize("release", TOOL_COUNTS)
def test_parameters_added_since_are_optional_so_that_older_models_are_complete(provider, release):
    of_tools, _ = released_lines(release)
    tool_ids = {line.split()[0] for line in of_tools}
    old_parameters = {line.partition(":")[0] for line in of_tools}
    required = {
        f"{tool.name()} takes {each.name()}"
        for tool in provider.algorithms()
        if tool.name() in tool_ids
        for each in tool.parameterDefinitions()
        if not each.flags() & each.Flag.FlagOptional
    }
    assert required <= old_parameters


@pytest.mark.parametrize("release", TOOL_COUNTS)
def test_the_core_keeps_its_names_and_signatures(release):
    _, of_core = released_lines(release)
    now = set(interface.of_core(core))
    assert sorted(of_core - now) == []
    old_names = {line.split()[0] for line in of_core}
    assert {line for line in now - of_core if " needs " in line and line.split()[0] in old_names} == set()


def test_a_choice_names_a_module_and_the_options_for_its_fit(random):
    x, y = random.uniform(0, 100, (2, 150))
    samples = core.Samples(x, y, np.sin(x / 20) * y)
    grid = core.Grid.covering((0, 100, 0, 100), 2)
    best = core.automatic.choose(core.Survey.of_points(samples), samples, grid).best
    surface = getattr(core, best.method).fit(samples, **best.options)
    assert "kernel" in best.options
    assert surface.at(50, 50) == pytest.approx(50 * np.sin(2.5), abs=0.5)


@pytest.fixture
def among_the_stored_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(MAPS, tmp_path / "stored"))


def assert_is_the_stored_map(found, name):
    stored = Raster(MAPS / f"{name}.tif")
    assert found.transform == stored.transform
    np.testing.assert_allclose(found.z, stored.z, atol=SAME_MAP * (np.nanmax(stored.z) - np.nanmin(stored.z)))


@pytest.mark.parametrize("name", sorted(path.stem for path in MAPS.glob("*.tif")))
def test_the_tool_and_the_parameters_in_a_stored_raster_make_it_again(run, among_the_stored_maps, name):
    metadata = Raster(f"{name}.tif").dataset.GetMetadata()
    tool = metadata["DRUMHEAD_TOOL"].removeprefix("drumhead:")
    outcome = run(tool, None, **json.loads(metadata["DRUMHEAD_PARAMETERS"]))
    if tool not in SEARCHES:
        assert_is_the_stored_map(outcome.raster(), name)
        return
    stored = Raster(f"{name}.tif")
    assert outcome.raster().transform == stored.transform
    assert np.sqrt(np.nanmean((outcome.raster().z - stored.z) ** 2)) < LIKE_MAP * np.nanstd(stored.z)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_stored_command_gives_its_map(provider, qgis_process, among_the_stored_maps, name):
    Path(f"{name}.tif").unlink()
    _, *words = shlex.split(COMMANDS[name])
    qgis_process.call(*words).check_returncode()
    assert_is_the_stored_map(Raster(f"{name}.tif"), name)


def test_a_stored_series_keeps_the_names_of_its_bands(run, among_the_stored_maps):
    stored = Raster("series.tif").dataset
    made = run("autogrid", None, **json.loads(stored.GetMetadataItem("DRUMHEAD_PARAMETERS"))).raster().dataset
    for band in (1, 2):
        assert made.GetRasterBand(band).GetDescription() == stored.GetRasterBand(band).GetDescription()
        assert made.GetRasterBand(band).GetMetadataItem("GROUP") == str(band - 1)
