"""Splines in three dimensions."""

import numpy as np
import pytest
from layers import layer, line_text, points, raster_file
from peers import gmt_greenspline
from scipy import special
from surfaces import Messages, plain_spline

from drumhead.core import Samples, volume

KERNELS = {
    "minimum-curvature": lambda r: -r,
    "tension": lambda r: special.exprel(-2 * r),
    "regularized": lambda r: special.erf(r + 1e-30) / (r + 1e-30),
}


def ore(x, y, z):
    return np.sin(x / 2) * np.cos(y / 3) + np.exp(-((z - 4) ** 2) / 8)


@pytest.fixture
def cloud(random):
    x, y, z = random.uniform(0, 10, (3, 120))
    return Samples(x, y, ore(x, y, z), z=z)


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_is_its_textbook_spline(cloud, random, kernel):
    at = random.uniform(0, 10, (50, 3))
    plain = plain_spline(KERNELS[kernel], np.c_[cloud.x, cloud.y, 3 * cloud.z], cloud.value, at * [1, 1, 3], 1)
    np.testing.assert_allclose(volume.fit(cloud, kernel, 0.8, length_scale=1, z_scale=3).at(*at.T), plain, atol=1e-8)


@pytest.mark.parametrize(
    ("kernel", "flag"), [("minimum-curvature", "c"), ("tension", "t0.8/2"), ("regularized", "r0.8/2")]
)
def test_the_mean_removed_volume_is_gmts(cloud, random, tmp_path, kernel, flag):
    at = random.uniform(0, 10, (50, 3))
    theirs = gmt_greenspline(f"-S{flag} -Z5", np.c_[cloud.x, cloud.y, cloud.z, cloud.value], at, tmp_path)
    ours = volume.fit(cloud, kernel, 0.8, length_scale=2, trend="mean-removed").at(*at.T)
    assert np.abs(ours - theirs).max() < 1e-4 * np.ptp(theirs)


@pytest.mark.parametrize(
    "kernel",
    ["tension", *(pytest.param(name, marks=pytest.mark.slow) for name in ("minimum-curvature", "regularized"))],
)
def test_segmented_drill_holes_give_the_one_spline(random, kernel):
    x, y = np.repeat(random.uniform(0, 30, (2, 110)), 50, axis=1)
    z = np.tile(np.linspace(0, 10, 50), 110)
    said = Messages()
    samples = Samples(x, y, ore(x, y, z) + random.normal(0, 0.1, len(x)), z=z)
    at = random.uniform(0, (30, 30, 10), (300, 3))
    segmented = volume.fit(samples, kernel, smoothing=0.01, progress=said.progress).gradient_at(*at.T)
    whole = volume.fit(samples, kernel, smoothing=0.01, max_points=6000).gradient_at(*at.T)
    assert "segments" in said
    assert np.abs(segmented - whole).max() < 1e-4 * np.ptp(samples.value)


def test_the_gradient_is_true_under_scaling_anisotropy_and_the_logarithm(cloud, random):
    fitted = volume.fit(cloud.replace(value=cloud.value + 2), z_scale=4, angle=30, ratio=2, plunge=20, transform="log")
    at = random.uniform(0, 10, (30, 3))
    steps = [(fitted.at(*(at + h).T) - fitted.at(*(at - h).T)) / 2e-5 for h in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(fitted.gradient_at(*at.T)[1:], steps, atol=1e-6)


def test_features_are_long_down_the_plunge():
    corners = 50 * np.array([(0, 0, 0), *((x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1))])
    spike = Samples(*corners.T[:2], [1] + [0] * 8, z=corners[:, 2])
    fitted = volume.fit(spike, length_scale=1, angle=90, ratio=4, plunge=45)
    assert fitted.at(4, 0, -4) == pytest.approx(fitted.at(1, 0, 1), abs=1e-3)
    assert fitted.at(4, 0, -4) > fitted.at(4, 0, 4) + 0.2


def test_each_band_is_a_labelled_level(run, cloud):
    source = points(cloud.x, cloud.y, h=cloud.z, v=cloud.x + 2 * cloud.y - 2 * cloud.z)
    levels = {"Z_MIN": -0.2, "Z_MAX": 0.15, "Z_STEP": 0.1, "Z_SCALE": 5}
    result = run("volume", source, FIELD="v", Z_FIELD="h", PIXEL_SIZE=1, GRADIENT=True, RESIDUALS=True, **levels)
    raster = result.raster()
    heights = np.array([-0.2, -0.1, 0, 0.1])
    bands = [raster.dataset.GetRasterBand(n + 1) for n in range(raster.dataset.RasterCount)]
    assert [band.GetDescription() for band in bands] == ["z = -0.2", "z = -0.1", "z = 0", "z = 0.1"]
    assert [float(band.GetMetadataItem("HEIGHT")) for band in bands] == list(heights)
    np.testing.assert_allclose(raster.z, raster.x + 2 * raster.y - 2 * heights[:, None, None], atol=1e-5)
    np.testing.assert_allclose(result.raster("GRADIENT").z, 3, rtol=1e-6)
    np.testing.assert_allclose(result.table("RESIDUALS")["height"], cloud.z)


def test_drill_holes_as_lines_with_z_and_m_need_no_option(run, random):
    holes = [f"LineStringZM({x} {y} 0 {x},{x} {y} -40 {x + 80})" for x, y in random.uniform(0, 100, (6, 2))]
    raster = run("volume", layer("LineStringZM", holes), PIXEL_SIZE=10).raster()
    np.testing.assert_allclose(raster.z, raster.x - 2 * np.linspace(-40, 0, 17)[:, None, None], atol=1e-3)


def test_rainfall_follows_the_dem(run, random, tmp_path):
    x, y, height = random.uniform(0, (1000, 1000, 500), (40, 3)).T
    gauges = layer("PointZ", [f"PointZ({a} {b} {c})" for a, b, c in zip(x, y, height)], rain=x / 10 + height)
    ground = np.add.outer(np.arange(20.0), 7 * np.arange(20.0))
    ground[0, 0] = np.nan
    dem = raster_file(tmp_path / "dem.tif", ground, 0, 1000, 50)
    draped = run("volume", gauges, FIELD="rain", SURFACE=dem).raster()
    np.testing.assert_allclose(draped.z, draped.x / 10 + ground, rtol=1e-5)
    finer = run("volume", gauges, FIELD="rain", SURFACE=dem, PIXEL_SIZE=20, EXTENT="200,800,200,800").raster()
    np.testing.assert_allclose(finer.z, finer.x / 10 + (975 - finer.y) / 50 + 7 * (finer.x - 25) / 50, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"Z_FIELD": ""}, "no Z in its geometry"),
        ({"FIELD": ""}, "no M in its geometry"),
        ({"Z_MIN": 5, "Z_MAX": 1}, "Z_MIN (5) is above Z_MAX (1)"),
        ({"Z_STEP": 1e-5}, "larger step"),
        ({"Z_SCALE": 0}, "vertical scale"),
        ({"OUTPUT": "levels.asc"}, "cannot hold"),
    ],
)
def test_bad_options_are_named(run, cloud, tmp_path, options, words):
    options = {k: str(tmp_path / v) if k == "OUTPUT" else v for k, v in options.items()}
    source = points(cloud.x, cloud.y, h=cloud.z, v=cloud.value)
    assert words in run.refusal("volume", source, **{"FIELD": "v", "Z_FIELD": "h", **options})


def test_one_borehole_is_sent_to_the_profile_tool(run):
    hole = layer("LineStringZ", [line_text([(5, 5, 0), (5, 5, -100)])], v=[1.0])
    assert "drumhead:profile" in run.refusal("volume", hole, FIELD="v")


def test_features_are_long_down_the_true_plunge_whatever_the_vertical_scale(run, cloud):
    bearing = np.radians(40)
    dip = np.radians(25)
    scale = np.array([1, 1, 3])
    down_plunge = scale * [np.sin(bearing) * np.cos(dip), np.cos(bearing) * np.cos(dip), -np.sin(dip)]
    axes = np.linalg.svd(down_plunge[None])[2].T / [4, 1, 1]
    options = {"KERNEL": "minimum-curvature", "Z_SCALE": 3, "ANGLE": 40, "PLUNGE": 25, "RATIO": 4, "PIXEL_SIZE": 1}
    source = points(cloud.x, cloud.y, h=cloud.z, v=cloud.value)
    ours = run("volume", source, FIELD="v", Z_FIELD="h", Z_MIN=4, Z_MAX=4, **options).raster()
    known = np.c_[cloud.x, cloud.y, cloud.z]
    pixels = np.c_[ours.x.ravel(), ours.y.ravel(), np.full(ours.z.size, 4)]
    plain = plain_spline(np.negative, known * scale @ axes, cloud.value, pixels * scale @ axes, 1)
    np.testing.assert_allclose(ours.z.ravel(), plain, atol=1e-5)


@pytest.mark.parametrize("pull", [0.2, 0.8])
def test_smoothing_is_weighed_against_the_greens_function_of_the_plate_in_tension(cloud, random, pull):
    # (1 − t)∇⁴ − t∇² takes this to 8πδ, as ∇⁴ does −r.
    def green(r):
        p = (pull / (1 - pull)) ** 0.5
        return 2 / pull * p * special.exprel(-p * r)

    at = random.uniform(0, 10, (50, 3))
    plain = plain_spline(green, np.c_[cloud.x, cloud.y, cloud.z], cloud.value, at, 1, 0.5)
    ours = volume.fit(cloud, "tension", pull, length_scale=1, smoothing=0.5)
    np.testing.assert_allclose(ours.at(*at.T), plain, atol=1e-8)
