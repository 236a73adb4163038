"""QGIS as it comes on Windows and macOS: with no Numba, or with one that cannot be used."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from checkout import ROOT
from layers import Raster, points, saved
from scipy.interpolate import CubicSpline
from surfaces import franke

from drumhead.algorithms.framework import installing
from drumhead.core import Grid, Lines, Progress, Samples, Survey, contours, curves, globalspline, rst, tension, volume
from drumhead.core.runtime import availability

SILENT = Progress(warn=lambda _: None)


@pytest.fixture
def hide_numba(monkeypatch):
    return partial(monkeypatch.setattr, availability, "_compiler_fault", "is not installed")


def stations(count):
    x, y, z = np.random.default_rng(count).random((3, count))
    return Samples(x, y, franke(x, y) + z / 100, z=z)


def rings():
    turn = np.linspace(0, 2 * np.pi, 100)
    radii = np.arange(1, 10)[:, None] / 20
    x = (0.5 + radii * np.cos(turn)).ravel()
    y = (0.5 + 0.8 * radii * np.sin(turn)).ravel()
    return Survey.of_lines(Lines(Samples(x, y, np.repeat(-(radii**2).cumsum(), 100)), np.arange(900) // 100))


UNIT = Grid.covering((0, 1, 0, 1), 1 / 60)
FINE = Grid.covering((0, 1, 0, 1), 1 / 160)
FAULT = Lines(Samples([0.2, 0.7], [0.3, 0.6], [0, 0]), np.zeros(2, np.int64))
BANDS = partial(contours.bands, rings())
JOBS = {
    "tension": lambda: tension.fit(stations(500), FINE, 0).on(FINE),
    "barriers": lambda: tension.fit(stations(500), FINE, barriers=FAULT).on(FINE),
    "limits": lambda: tension.fit(stations(200), FINE, lower=0.2, upper=0.9, progress=SILENT).on(FINE),
    "contour bands": lambda: tension.fit(rings().samples_for(FINE), FINE, bands=BANDS).on(FINE),
    "curves": lambda: curves.fit(rings(), UNIT, element_size=0.01, smoothing=1e-7, bands=BANDS).on(UNIT),
    "rst": lambda: rst.fit(stations(6500)).on(UNIT),
    "kriging": lambda: globalspline.fit(stations(3500), "exponential", length_scale=0.5, smoothing=0.01).on(UNIT),
    "volume": lambda: volume.fit(stations(3100), smoothing=0.01).on(UNIT, 0.5),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_fast_solvers_give_the_same_surface_to_their_tolerance(with_numba, hide_numba, job):
    compiled = JOBS[job]()
    hide_numba()
    before = availability.uncompiled_work()
    assert np.abs(JOBS[job]() - compiled).max() <= 2e-5 * np.ptp(compiled)
    assert availability.uncompiled_work() > before


def test_half_a_million_cells_are_solved_and_bend_as_a_beam_does(hide_numba):
    hide_numba()
    grid = Grid(0, 0, 1, 1, 1000, 500)
    columns = np.array([0, 300, 550, 999])
    heights = [0, 1, -1, 0.5]
    x, y = np.meshgrid(grid.x[columns], grid.y)
    surface = tension.fit(Samples(x.ravel(), y.ravel(), np.tile(heights, 500)), grid, 0, tolerance=1e-4).on(grid)
    assert np.abs(surface - CubicSpline(grid.x[columns], heights, bc_type="natural")(grid.x)).max() < 1e-3


def test_ten_thousand_points_are_solved_and_met(hide_numba):
    hide_numba()
    x, y = np.random.default_rng(3).random((2, 10_000))
    surface = globalspline.fit(Samples(x, y, franke(x, y)))
    inner = Grid.covering((0.1, 0.9, 0.1, 0.9), 0.01)
    assert 0 < surface.iterations < 20
    assert np.abs(surface.at(x, y) - franke(x, y)).max() < 2e-5
    assert np.abs(surface.on(inner) - franke(inner.x, inner.y[:, None])).max() < 1e-3


STAND_INS = {
    "0.50.1 is too old": "__version__ = '0.50.1'",
    "cannot be loaded (Numba needs NumPy 1.21 or less)": "raise ImportError('Numba needs NumPy 1.21 or less')",
    "cannot be loaded (no attribute MachAr)": "raise AttributeError('no attribute MachAr')",
    "cannot be loaded (No module named 'absent')": "import absent",
    "does not work here": "__version__ = '0.60.0'",
}
WITH_A_STAND_IN = """
import sys
sys.path.insert(0, sys.argv[1])
import checkout, numpy as np
checkout.import_as_drumhead()
from drumhead.core import Grid, Samples, tension
from drumhead.core.runtime.availability import numba_fault
x, y = np.random.default_rng(0).random((2, 3000))
grid = Grid.covering((0, 1, 0, 1), 1 / 150)
error = tension.fit(Samples(x, y, x * y), grid, 0, tolerance=1e-4).on(grid) - grid.x * grid.y[:, None]
print(np.abs(error).max() < 0.002, numba_fault())
"""


@pytest.mark.parametrize("fault", STAND_INS)
def test_an_old_or_broken_numba_counts_as_none(tmp_path, fault):
    (tmp_path / "numba.py").write_text(STAND_INS[fault])
    command = [sys.executable, "-c", WITH_A_STAND_IN, tmp_path]
    done = subprocess.run(command, cwd=ROOT / "scripts", stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.stdout.startswith(f"True {fault}"), done.stderr


def hills(count, path):
    samples = stations(count)
    saved(points(400 * samples.x, 400 * samples.y, z=samples.value, h=400 * samples.z), path)
    return str(path)


@pytest.mark.slow
def test_the_log_mentions_numba_once_and_only_if_it_would_have_helped(run, qgis_process_without_numba, tmp_path):
    for count, mentions in ((300, 0), (7000, 1)):
        source = hills(count, tmp_path / f"{count}.gpkg")
        place = {"FIELD": "z", "PIXEL_SIZE": 4}
        without = qgis_process_without_numba.run(
            "drumhead:autogrid", INPUT=source, OUTPUT=tmp_path / "bare.tif", **place
        )
        notes = [line for kind in ("info", "warning") for line in without["log"].get(kind, []) if "Numba" in line]
        assert len(notes) == mentions
        assert all("Numba is not installed" in line and "drumhead:speedup" in line for line in notes)
    usual = run("autogrid", source, **place)
    assert bool(availability.numba_fault()) == any("Numba" in line for line in usual.log.infos + usual.log.warnings)
    assert without["VALIDATION_RMSE"] == pytest.approx(usual["VALIDATION_RMSE"], rel=1e-3)
    np.testing.assert_allclose(Raster(without["OUTPUT"]).z, usual.z, atol=2e-5)


@pytest.mark.parametrize(
    ("platform", "release", "package", "step"),
    [
        ("win32", "", "scipy", "OSGeo4W Setup"),
        ("win32", "", "matplotlib", "python3-matplotlib"),
        ("darwin", "", "scipy", "qgis.org"),
        ("linux", 'ID=linuxmint\nID_LIKE="ubuntu debian"', "scipy", "sudo apt install python3-scipy"),
        ("linux", "ID=fedora", "scipy", "your distribution's package"),
        ("darwin", "conda", "scipy", "conda install"),
    ],
)
def test_advice_on_installing_is_for_the_users_own_system(monkeypatch, tmp_path, platform, release, package, step):
    (tmp_path / "os-release").write_text(release)
    (tmp_path / f"{'conda' if release == 'conda' else 'other'}-meta").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(installing, "_OS_RELEASE", tmp_path / "os-release")
        patch.setattr("sys.prefix", str(tmp_path))
        patch.setattr("sys.platform", platform)
        advice = installing.how_to_install(package)
    assert step in advice
    assert ("apt" in advice) == ("apt" in step)


def test_a_mac_that_lacks_scipy_is_not_sent_to_apt(run, monkeypatch):
    def fail(*_):
        raise ModuleNotFoundError("No module named 'scipy'", name="scipy")

    source = points([0, 1], [0, 1], z=[1.0, 2.0])
    monkeypatch.setattr("drumhead.algorithms.tools.rst.Rst.execute", fail)
    monkeypatch.setattr(installing, "sys", type("Mac", (), {"platform": "darwin", "prefix": "/Applications"}))
    assert "qgis.org" in run.refusal("rst", source, FIELD="z")
