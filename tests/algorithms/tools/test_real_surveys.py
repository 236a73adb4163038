"""Whole jobs on public data."""

import subprocess

import numpy as np
import pytest
from checkout import ROOT
from layers import Raster, layer, points, reprojected, saved
from peers import data_file, table
from qgis.core import QgsVectorLayer
from scipy.spatial import cKDTree

from drumhead.core import WGS84, Grid, Progress, Samples, Survey, automatic, globalspline, tension
from drumhead.core.validation.outliers import screen


@pytest.mark.slow
def test_baja_grids_alike_from_degrees_and_projected(run):
    lon, lat, depth, _ = table("baja_ship.csv.gz").T
    soundings = points(lon, lat, "EPSG:4326", z=depth)
    degrees = run("tension", soundings, FIELD="z")
    metres = run("tension", soundings, FIELD="z", TARGET_CRS="EPSG:32612", PIXEL_SIZE=1000)
    assert degrees["POINTS_USED"] == metres["POINTS_USED"] == 82_970
    # Beside the tracks, where both surfaces are held but neither is fixed.
    difference = degrees.raster().at(lon + 0.03, lat) - metres.raster().at(
        *reprojected(lon - 359.97, lat, "EPSG:4326", "EPSG:32612")
    )
    assert np.median(np.abs(difference)) < 0.002 * np.ptp(depth)


@pytest.mark.slow
def test_baja_gets_one_choice_and_surface_without_numba_on_windows_and_on_the_oldest_versions(
    qgis_process_without_numba, tmp_path
):
    lon, lat, depth, _ = table("baja_ship.csv.gz").T
    saved(points(lon - 360, lat, "EPSG:4326", z=depth), tmp_path / "baja.gpkg")
    given = {"INPUT": tmp_path / "baja.gpkg", "FIELD": "z", "OUTPUT": tmp_path / "baja.tif"}
    tool = qgis_process_without_numba.run("drumhead:autogrid", **given)
    raster = Raster(tool["OUTPUT"])
    np.savez(tmp_path / "given.npz", rows=np.c_[lon - 360, lat, depth])
    for python in (["windows.sh"], ["oldest.sh", "python"]):
        subprocess.run(["bash", *python, "automatic_job.py", tmp_path], cwd=ROOT / "scripts", check=True)
        core = dict(np.load(tmp_path / "result.npz"))
        (tmp_path / "result.npz").unlink()
        assert f"In full, that is {core['chosen']}." in tool["log"]["info"]
        assert core["rmse"] == pytest.approx(tool["VALIDATION_RMSE"], rel=1e-4)
        assert np.abs(core["values"] - raster.z).max() < 1e-5 * np.ptp(depth)


def test_wessels_examples_pass_through_daviss_tables(run):
    distance, magnesium = table("davis_4_2_magnesium.csv").T
    x, y, height = table("davis_5_11_topo.csv").T
    east, north, up, uranium = table("davis_5_23_uranium.csv").T
    for result, values in (
        (run("profile", layer("None", [None] * 20, d=distance, v=magnesium), X_FIELD="d", FIELD="v"), magnesium),
        (run("greenspline", points(x, y, v=height), FIELD="v"), height),
        (
            run(
                "volume",
                points(east, north, h=up, v=uranium),
                FIELD="v",
                Z_FIELD="h",
                KERNEL="regularized",
                TENSION=0.85,
            ),
            uranium,
        ),
    ):
        assert result["POINTS_USED"] == len(values)
        assert result["MAX_MISFIT"] < 1e-8 * np.ptp(values)


def test_mars_grids_on_its_own_sphere(run):
    lon, lat, radius = table("mars370d.csv").T
    result = run(
        "greenspline", points(lon, lat, "ESRI:104905", z=radius), FIELD="z", EXTENT="0,360,-90,90", PIXEL_SIZE=2
    )
    assert "on the sphere" in " ".join(result.log.infos)
    assert not result.warnings
    assert np.abs(result.z[:, 0] - result.z[:, -1]).max() < 0.1 * np.ptp(radius) > np.ptp(result.z[0])


def test_the_arctic_grids_over_the_pole(run):
    lon, lat, depth = table("arctic_submarine.csv.gz", usecols=(1, 2, 3)).T
    options = {"MERGE_DISTANCE": 25_000, "PIXEL_SIZE": 1, "EXTENT": "-180,180,70,90"}
    result = run("greenspline", points(lon, lat, "EPSG:4326", z=depth), FIELD="z", **options)
    assert "on the sphere" in " ".join(result.log.infos)
    assert result["RMS_MISFIT"] < 0.3 * np.std(depth)
    assert -4600 < result.z[0].min() < result.z[0].max() < -2500


@pytest.mark.slow
def test_the_babbitt_drill_samples_make_a_volume(run):
    x, y, z, copper = table("babbitt_drillholes.csv.gz", usecols=(3, 4, 5, 6)).T
    result = run("volume", points(x, y, h=z, cu=copper), FIELD="cu", Z_FIELD="h", PIXEL_SIZE=200)
    assert result["POINTS_USED"] == 23_685
    assert result.z.ndim == 3
    assert np.isfinite(result.z).all()
    assert result["RMS_MISFIT"] < 0.1 * np.std(copper)


@pytest.mark.parametrize(
    ("name", "columns"), [("southern_africa_gravity.csv", (0, 1, 3)), ("baja_ship.csv.gz", (0, 1, 2))]
)
def test_the_thin_plate_needs_at_most_twenty_iterations(name, columns):
    surface = globalspline.fit(Samples(*table(name, usecols=columns).T, ellipsoid=WGS84))
    assert 0 < surface.iterations <= 20


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["regularized", "multiquadric", "equivalent-source", "sinc"])
def test_default_lengths_do_not_ring_on_uneven_gravity_stations(random, kernel):
    stations = Samples(*table("southern_africa_gravity.csv", usecols=(0, 1, 3)).T, ellipsoid=WGS84)
    is_hidden = random.random(len(stations)) < 0.2
    given = stations[~is_hidden]
    hidden = stations[is_hidden]
    ours = np.std(globalspline.fit(given, kernel).at(hidden.x, hidden.y) - hidden.value)
    plate = np.std(globalspline.fit(given, "thin-plate").at(hidden.x, hidden.y) - hidden.value)
    assert ours < 1.1 * plate


def test_curves_fit_the_chile_trench(run):
    lon, lat, depth, track = table("chile_trench_ship.csv", usecols=(1, 2, 3, 6)).T
    result = run("curves", points(lon, lat, "EPSG:4326", z=depth, n=track), FIELD="z", LINE_FIELD="n")
    assert result["RELATIVE_ERROR"] < 0.1
    assert np.isfinite(result.z).all()


@pytest.mark.parametrize("tool", ["tension", "curves"])
@pytest.mark.slow
def test_the_contours_of_a_drawing_are_kept_to(run, tool):
    drawing = QgsVectorLayer(f"{data_file('as_found/korea_contours.dxf')}|geometrytype=LineString")
    assert drawing.setSubsetString("Layer LIKE 'F%' OR Layer LIKE '7%'")
    result = run(tool, drawing, STAY_BETWEEN_CONTOURS=True)
    assert result["RMS_MISFIT"] < 1
    assert -1 < np.percentile(result.z, 5) < result.z.max() <= 40


@pytest.mark.slow
def test_a_few_bad_tracks_do_not_talk_the_search_into_smoothing_the_survey_flat():
    lon, lat, depth, track = table("baja_ship.csv.gz").T
    soundings = Samples(*reprojected(lon - 360, lat, "EPSG:4326", "EPSG:32612"), depth, line=track)
    given = soundings[track % 5 != 2]
    hidden = soundings[track % 5 == 2]
    grid = Grid.covering(soundings.extent, 2000)
    # Some cruises are filed twice, blunders and all. A copy of what was given is no check on it.
    hidden = hidden[cKDTree(given.places()).query(hidden.places())[0] > 20]
    survey, _ = screen(Survey.of_points(given), Progress(warn=lambda _: None))
    chosen = automatic.choose(survey, survey.points, grid).best.ready.fit(survey, grid)
    surfaces = chosen, tension.fit(given, grid)
    ours, plain = (np.std(surface.at(hidden.x, hidden.y) - hidden.value) for surface in surfaces)
    assert ours < 1.03 * plain
