"""QGIS as it comes on Windows and macOS: qgis_process, with a Numba that cannot be imported."""

import numpy as np
import pytest
from checkout import QgisProcess
from layers import Raster, layer, line_text, points, saved
from qgis.core import QgsVectorLayer

from drumhead.core.runtime import availability

EVERYDAY = {"FIELD": "z", "EXTENT": "0,400,0,400", "PIXEL_SIZE": 1}
ADVICE = "sudo apt install python3-numba"


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['numba'] = None")
    qgis = QgisProcess(folder / "qgis")
    qgis.environment["PYTHONPATH"] = str(folder)
    return qgis


def hills(random, count, path):
    x, y, h = random.uniform(0, 400, (3, count))
    saved(points(x, y, z=np.sin(x / 37) * np.cos(y / 23) + random.normal(0, 0.02, count), h=h), path)
    return str(path)


@pytest.mark.parametrize(
    ("tool", "options"),
    [
        *((tool, {}) for tool in ("autogrid", "tension", "rst", "greenspline", "globalspline", "curves")),
        ("volume", {"Z_FIELD": "h", "Z_STEP": 200}),
    ],
)
def test_an_everyday_job_gives_the_same_raster_and_one_warning(run, bare, random, tmp_path, tool, options):
    source = hills(random, 2000, tmp_path / "hills.gpkg")
    without = bare.run(f"drumhead:{tool}", INPUT=source, OUTPUT=tmp_path / "bare.tif", **EVERYDAY, **options)
    assert sum(ADVICE in line for line in without["log"]["warning"]) == 1
    usual = run(tool, source, **EVERYDAY, **options)
    assert "Numba" not in usual.warnings
    np.testing.assert_allclose(Raster(without["OUTPUT"]).z, usual.z, atol=1e-4)


@pytest.mark.slow
def test_contours_and_mid_sized_surveys_take_the_direct_solvers_to_the_same_surfaces(run, bare, random, tmp_path):
    turn = np.linspace(0, 2 * np.pi, 100)
    rings = [line_text(200 + r * np.c_[np.cos(turn), 0.8 * np.sin(turn)]) for r in range(20, 210, 20)]
    saved(layer("LineString", rings, z=-np.arange(10.0) / 5), tmp_path / "rings.gpkg")
    for tool, source in (("curves", tmp_path / "rings.gpkg"), ("rst", hills(random, 3200, tmp_path / "hills.gpkg"))):
        without = bare.run(f"drumhead:{tool}", INPUT=source, OUTPUT=tmp_path / "bare.tif", **EVERYDAY)
        np.testing.assert_allclose(Raster(without["OUTPUT"]).z, run(tool, str(source), **EVERYDAY).z, atol=1e-4)


def test_tables_and_points_are_written_too(run, bare, random, tmp_path):
    source = hills(random, 2000, tmp_path / "hills.gpkg")
    for tool, options in (("profile", {"X_FIELD": "h", "FIELD": "z", "SMOOTHING": 1}), ("blockreduce", EVERYDAY)):
        without = bare.run(f"drumhead:{tool}", INPUT=source, OUTPUT=tmp_path / f"{tool}.gpkg", **options)
        values = [feature["value"] for feature in QgsVectorLayer(without["OUTPUT"]).getFeatures()]
        np.testing.assert_allclose(values, run(tool, source, **options).table("OUTPUT")["value"], atol=1e-6)


@pytest.mark.parametrize(
    ("tool", "option"),
    [("tension", "PIXEL_SIZE=0.2"), ("curves", "ELEMENT_SIZE=1"), ("rst", "SMOOTHING=1"), ("autogrid", "VALIDATE=1")],
)
def test_a_large_job_stops_before_it_solves_anything(bare, random, tmp_path, tool, option):
    source = hills(random, 7000, tmp_path / "hills.gpkg")
    done = bare.call("run", f"drumhead:{tool}", "--", f"INPUT={source}", "FIELD=z", option, f"OUTPUT={tmp_path}/z.tif")
    assert done.returncode and "Without Numba" in done.stderr and ADVICE in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr and "Held-out" not in done.stdout and "Misfit" not in done.stdout


@pytest.mark.parametrize(("platform", "step"), [("win32", "OSGeo4W"), ("darwin", "qpip"), ("linux", "apt install")])
def test_each_platform_gets_its_own_install_step(monkeypatch, platform, step):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        advice = availability.how_to_install_numba()
    assert step in advice
