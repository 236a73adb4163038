"""What volumes and profiles share with surfaces: slopes, the SVD, derivatives, targets and validation."""

import numpy as np
import pytest
from layers import layer, points
from peers import gmt_greenspline
from scipy.spatial.distance import cdist
from surfaces import plain_spline

from drumhead.core import Gradients, Samples, profile, volume
from drumhead.core.solvers.radial.charts import anisotropy


def cloud(random, count=60):
    places = random.uniform(0, 10, (count, 3))
    return places, np.sin(places[:, 0] / 3) + places[:, 1] * places[:, 2] / 40


def in_space(places, value):
    return Samples(*places.T[:2], value, z=places[:, 2])


def test_a_volume_has_its_measured_slopes_in_any_direction(random):
    (places, value) = cloud(random)
    at = random.uniform(1, 9, (8, 3))
    azimuth = random.uniform(0, 360, 8)
    dip = random.uniform(-90, 90, 8)
    slope = random.normal(size=8)
    fitted = volume.fit(
        in_space(places, value), gradients=Gradients(in_space(at, slope), azimuth, dip), z_scale=2, ratio=1.5
    )
    a, d = np.radians([azimuth, dip])
    step = 1e-4 * np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), -np.sin(d)])
    np.testing.assert_allclose((fitted.at(*at.T + step) - fitted.at(*at.T - step)) / 2e-4, slope, atol=1e-4)
    np.testing.assert_allclose(fitted.at(*places.T), value, atol=1e-7)


@pytest.mark.parametrize("count", [12, 400])
def test_a_profile_has_its_measured_slopes(random, count):
    x = np.arange(count)
    at = np.linspace(0.5, count - 2, 7)
    slope = random.normal(size=7)
    fitted = profile.fit(x, np.sin(x), slopes=(at, slope), start_slope=2)
    np.testing.assert_allclose(fitted.slope_at(np.append(at, 0)), np.append(slope, 2), atol=1e-6)
    np.testing.assert_allclose(fitted.at(x), np.sin(x), atol=1e-7)


@pytest.mark.parametrize(("gmt_options", "cutoff"), [("", None), ("-C0.01", 0.01)])
def test_the_svd_of_a_volume_and_of_a_profile_is_gmts(random, tmp_path, gmt_options, cutoff):
    (places, value) = cloud(random)
    at = random.uniform(0, 10, (20, 3))
    ours = volume.fit(in_space(places, value), "minimum-curvature", trend="mean-removed", svd_cutoff=cutoff)
    theirs = gmt_greenspline(f"-Sc -Z5 {gmt_options}", np.c_[places, value], at, tmp_path)
    np.testing.assert_allclose(ours.at(*at.T), theirs, atol=1e-6)
    x = np.arange(12) + random.uniform(0, 0.5, 12)
    ours = profile.fit(x, np.sin(x), "minimum-curvature", trend="plane-removed", svd_cutoff=cutoff)
    np.testing.assert_allclose(
        ours.at(at[:, 0]), gmt_greenspline(f"-Sc -Z0 {gmt_options}", np.c_[x, np.sin(x)], at[:, 0], tmp_path), atol=1e-6
    )
    assert cutoff is None or 0 < ours.kept < len(ours.spectrum)


@pytest.mark.parametrize(("dimensions", "flags"), [(1, "-Sc -Z0 -L"), (3, "-Sc -Z5")])
def test_slopes_and_derivatives_are_those_of_gmts_surface_through_the_slopes_poles(random, tmp_path, dimensions, flags):
    # GMT 6.4's own -A misses its slopes on a line and cannot be read in space, so each becomes a pair of heights.
    # The data are odd about the origin, so that those heights leave the mean that GMT removes at 0.
    half = np.arange(1, 9)[:, None] + random.uniform(0, 0.5, (8, dimensions))
    value = random.normal(size=8)
    places = np.r_[half, -half]
    value = np.r_[value, -value]
    measured = np.array([[3.8], [-3.8]]) * np.ones(dimensions)
    at = random.uniform(-8, 8, (20, dimensions))
    options = {"kernel": "minimum-curvature", "trend": "mean-removed"}
    if dimensions == 1:
        along = np.ones(1)
        fitted = profile.fit(places[:, 0], value, slopes=(measured[:, 0], [2, 2]), **options)
        derivative = fitted.slope_at(at[:, 0])
    else:
        gradients = Gradients(in_space(measured, [2, 2]), np.full(2, 90), np.full(2, -30))
        along = np.array([0.75**0.5, 0, 0.5])
        fitted = volume.fit(in_space(places, value), gradients=gradients, **options)
        derivative = along @ fitted.gradient_at(*at.T)[1:]
    reach = cdist(measured, places).min() / 4 * along
    poles = np.r_[measured + reach, measured - reach]
    rows = np.r_[np.c_[places, value], np.c_[poles, fitted.at(*poles.T)]]
    probes = np.r_[at, measured]
    ahead = gmt_greenspline(flags, rows, probes + 0.0001 * along, tmp_path)
    behind = gmt_greenspline(flags, rows, probes + -0.0001 * along, tmp_path)
    np.testing.assert_allclose((ahead + behind) / 2, fitted.at(*probes.T), atol=1e-5)
    np.testing.assert_allclose((ahead - behind) / 2e-4, [*derivative, 2, 2], atol=1e-4)


def test_kriging_in_space_is_the_textbooks_in_any_ellipsoid(random):
    (places, value) = cloud(random)
    at = random.uniform(0, 10, (20, 3))
    # A sheet that strikes north and dips 30° to the east, with ranges of 12 along it, 8 down it and 4 across it.
    c = np.cos(np.radians(30))
    s = np.sin(np.radians(30))
    axes = np.array([[0, 1, 0], [c, 0, -s], [s, 0, c]]) / np.array([[12], [8], [4]])
    expected = plain_spline(lambda r: np.exp(-3 * r), places @ axes.T, value, at @ axes.T, 0, 0.1)
    options = {"length_scale": 4, "smoothing": 0.1, "ratio": 3, "second_ratio": 2, "roll": 30}
    np.testing.assert_allclose(
        volume.fit(in_space(places, value), "exponential", **options).at(*at.T), expected, atol=1e-8
    )


def test_a_sheets_plane_is_true_whatever_the_vertical_scale():
    down_dip = np.array([np.cos(0.5), 0, -np.sin(0.5)])
    scale = np.array([1, 1, 3])
    shape = anisotropy(0, 5, 0, 5, np.degrees(0.5), 3)
    assert cdist([shape @ (down_dip * scale)], [down_dip * scale / 5]).item() < 1e-12


@pytest.mark.slow
def test_the_volume_tool_predicts_differentiates_and_holds_out_whole_holes(run, random):
    x, y = np.repeat(random.uniform(0, 100, (2, 30)), 15, axis=1)
    z = np.tile(np.arange(15.0), 30)
    offset = np.repeat(random.normal(0, 1, 30), 15)
    targets = layer("PointZ", ["PointZ(20 30 4)", "PointZ(60 50 9)"])
    options = {"FIELD": "v", "Z_FIELD": "h", "PIXEL_SIZE": 10, "DERIVATIVE_AZIMUTH": 90, "DERIVATIVE_DIP": 30}
    plane = run("volume", points(x, y, h=z, v=x + 2 * z), **options, DERIVATIVE=True, TARGETS=targets, PREDICTIONS=True)
    np.testing.assert_allclose(plane.table("PREDICTIONS")["predicted"], [28, 78], atol=1e-6)
    np.testing.assert_allclose(plane.raster("DERIVATIVE").z, np.cos(np.pi / 6) - 1, atol=1e-6)
    # Each hole has its own value, which its own samples would give away.
    holes = run("volume", points(x, y, h=z, v=offset), **options, VALIDATE=True, KERNEL="exponential", RESIDUALS=True)
    assert holes["VALIDATION_RMSE"] > 0.8 * offset.std()
    assert np.isfinite(holes.table("RESIDUALS")["held_out"]).all()


def test_the_profile_tool_predicts_and_validates(run, random):
    x = np.arange(200) / 10
    table = layer("None", [None] * 200, d=x, v=np.sin(x) + random.normal(0, 0.1, 200))
    options = {"TARGETS": layer("None", [None] * 2, d=[np.pi, None]), "PREDICTIONS": True, "VALIDATE": True}
    result = run("profile", table, X_FIELD="d", FIELD="v", KERNEL="minimum-curvature", SMOOTHING=1000, **options)
    found = result.table("PREDICTIONS")
    np.testing.assert_allclose([found["predicted"][0], found["slope"][0]], [0, -1], atol=0.15)
    assert not found["predicted"][1]
    assert 0.085 < result["VALIDATION_RMSE"] < 0.125
