"""The plugin as QGIS sees it: the Toolbox, tasks, models, qgis_process, and its packages."""

import subprocess
import sys
import zipfile
from pathlib import Path

import demo
import numpy as np
import package
import pytest
from checkout import ROOT, QgisProcess
from layers import Log, Raster, points, saved, tools_of
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
)
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QEventLoop, QModelIndex, QTimer, QUrl

from drumhead.algorithms.synthetic import trench


def test_every_tool_and_parameter_has_help_and_few_are_in_plain_sight(provider):
    assert not provider.icon().isNull()
    assert {"tension", "blockreduce"} <= {tool.name() for tool in provider.algorithms()}
    for tool in tools_of(provider):
        assert Path(QUrl(tool.helpUrl()).toLocalFile()).read_text("utf-8").count("<dt>") == len(
            tool.parameterDefinitions()
        )
        assert len(tool.shortHelpString()) > 200
        inputs = [p for p in tool.parameterDefinitions() if not p.isDestination()]
        assert all(p.help() for p in tool.parameterDefinitions())
        assert sum(not p.flags() & p.Flag.FlagAdvanced for p in inputs) <= 8


def test_the_toolbox_shows_each_group_once(provider):
    groups = {(tool.groupId(), tool.group()) for tool in provider.algorithms()}
    assert len(groups) == len(dict(groups)) == len({name for _, name in groups})


def test_loading_the_plugin_imports_nothing_heavy():
    code = (
        "import checkout, sys, qgis.core; checkout.import_as_drumhead(); before = set(sys.modules);"
        "import drumhead.plugin, drumhead.algorithms.provider as p; [tool().initAlgorithm() for tool in p.TOOLS];"
        "print({'numpy', 'scipy', 'numba', 'osgeo'} & (set(sys.modules) - before))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "scripts", text=True) == "set()\n"


def test_results_load_with_a_fitting_ramp(provider, random, monkeypatch):
    import processing  # on the path only once the provider fixture has run

    # The mock desktop of pytest-qgis has no layer tree.
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)
    x, y = random.uniform(0, 100, (2, 50))
    outputs = dict.fromkeys(("OUTPUT", "ASPECT", "MEAN_CURVATURE", "RESIDUALS"), "TEMPORARY_OUTPUT")
    processing.runAndLoadResults(
        "drumhead:tension", {"INPUT": points(x, y, z=np.sin(x / 9) * y), "FIELD": "z", **outputs}
    )
    loaded = {layer.name().removesuffix(" (z)"): layer for layer in QgsProject.instance().mapLayers().values()}
    ranges = {
        name: (loaded[name].renderer().classificationMin(), loaded[name].renderer().classificationMax())
        for name in ("Surface", "Aspect", "Mean curvature")
    }
    assert ranges["Aspect"] == (0, 360)
    assert ranges["Surface"][0] < -50 < 50 < ranges["Surface"][1]
    assert -ranges["Mean curvature"][0] == ranges["Mean curvature"][1] > 0
    assert loaded["Aspect"].name() == "Aspect (z)"
    assert loaded["Residuals"].featureCount() == 50
    QgsProject.instance().removeAllMapLayers()


def test_two_runs_at_once_in_tasks_are_both_right(run, provider, random, tmp_path):
    jobs = []
    loop = QEventLoop()
    finished = []
    for number in range(2):
        x, y = random.uniform(0, 100, (2, 3000))
        source = saved(points(x, y, z=np.sin(x / (9 + number)) * y), tmp_path / f"{number}.gpkg")
        values = {"INPUT": source, "FIELD": "z", "PIXEL_SIZE": 0.1, "OUTPUT": str(tmp_path / f"{number}.tif")}
        context = QgsProcessingContext()
        log = Log()
        task = QgsProcessingAlgRunnerTask(provider.algorithm("tension"), values, context, log)
        task.executed.connect(lambda succeeded, _: (finished.append(succeeded), len(finished) == 2 and loop.quit()))
        jobs.append((task, values, context, log))
    for task, *_ in jobs:
        QgsApplication.taskManager().addTask(task)
    QTimer.singleShot(120_000, loop.quit)
    loop.exec()
    assert finished == [True, True]
    for _, values, *_ in jobs:
        np.testing.assert_array_equal(
            Raster(values["OUTPUT"]).z, run("tension", values["INPUT"], FIELD="z", PIXEL_SIZE=0.1).z
        )


def test_qgis_process_reports_a_mistake_in_one_sentence(qgis_process, tmp_path):
    trench.write_tracks(tmp_path / "tracks.gpkg")
    done = qgis_process.call(
        "run", "drumhead:tension", "--", f"INPUT={tmp_path}/tracks.gpkg", "FIELD=depth", f"OUTPUT={tmp_path}/z.tif"
    )
    assert done.returncode != 0
    assert "has no field 'depth'" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_demo_recovers_the_synthetic_trench(tmp_path):
    demo.main(tmp_path)
    depth = Raster(tmp_path / "depth.tif")
    truth = trench.seafloor(depth.x, depth.y)
    assert np.sqrt(np.mean((depth.z - truth) ** 2)) < 0.02 * np.ptp(truth)
    assert len(trench.tracks()) == 16
    assert (tmp_path / "trench.png").stat().st_size > 50_000


def test_the_zip_is_a_working_plugin_and_nothing_more(tmp_path):
    with zipfile.ZipFile(package.build(tmp_path)) as archive:
        archive.extractall(tmp_path / "unzipped")
        names = archive.namelist()
    assert {name.split("/")[0] for name in names} == {"drumhead"}
    assert "drumhead/LICENSE" in names
    assert not [name for name in names if "__pycache__" in name or name.split("/")[1] in ("tests", "scripts")]
    assert "drumhead/docs/index.md" in names
    assert not [name for name in names if name.endswith((".png", ".jpg"))]
    trench.write_tracks(tmp_path / "tracks.gpkg")
    results = QgisProcess(tmp_path / "qgis", tmp_path / "unzipped" / "drumhead").run(
        "drumhead:tension", INPUT=tmp_path / "tracks.gpkg", PIXEL_SIZE=1000, OUTPUT=tmp_path / "z.tif"
    )
    assert results["POINTS_USED"] > 3000
    assert 0 < results["RMS_MISFIT"] < 30


def test_pip_is_given_the_whole_core_and_the_plugins_version(provider):
    tomllib = pytest.importorskip("tomllib", reason="reading pyproject.toml needs Python 3.11")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = {
        ".".join(("drumhead", *path.parent.relative_to(ROOT).parts)) for path in ROOT.glob("core/**/__init__.py")
    }
    assert set(project["tool"]["setuptools"]["packages"]) == {"drumhead", *packages}
    assert project["project"]["version"] == provider.versionInfo()


def test_install_links_the_checkout_into_a_profile(tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    for _ in range(2):
        subprocess.run(["bash", ROOT / "scripts" / "install.sh"], check=True, capture_output=True)
    assert (tmp_path / "profiles/default/python/plugins/drumhead").resolve() == ROOT


@pytest.mark.parametrize(
    ("words", "tool"),
    [
        ("interpolation", "autogrid"),
        ("kriging", "globalspline"),
        ("thin plate", "globalspline"),
        ("minimum curvature", "tension"),
        ("bathymetry", "lake"),
        ("topo to raster", "dem"),
    ],
)
def test_the_toolbox_finds_a_tool_by_the_words_that_people_know(provider, words, tool):
    toolbox = QgsProcessingToolboxProxyModel()
    toolbox.setFilterString(words)

    def shown(parent):
        children = [toolbox.index(row, 0, parent) for row in range(toolbox.rowCount(parent))]
        return [each for child in children for each in (child.data(), *shown(child))]

    assert provider.algorithm(tool).displayName() in shown(QModelIndex())
    assert "Block reduce" not in shown(QModelIndex())
