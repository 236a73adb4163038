"""Green's function splines on the plane and the sphere."""

import numpy as np
import pytest
from layers import layer, points, reprojected, saved
from peers import gmt_greenspline
from scipy import interpolate, special
from surfaces import FRANKE_NODES, differences, franke, plain_spline

from drumhead.core import WGS84, Ellipsoid, Samples, TooLargeError, greenspline

X, Y = 10 * FRANKE_NODES.T
FRANKE = Samples(X, Y, franke(X / 10, Y / 10))
KERNELS = ("tension", "minimum-curvature", "regularized")
UNIT = Ellipsoid(1, 1)


def globe(random, count=150):
    lon = random.uniform(-180, 180, count)
    lat = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    return lon, lat, harmonic(lon, lat)


def harmonic(lon, lat):
    x, y, z = UNIT.cartesian(np.ravel(lon), np.ravel(lat)).T
    return (x * y + z * x + y).reshape(np.shape(lon))


@pytest.mark.parametrize("count", [100, 3500])
@pytest.mark.parametrize("smoothing", [0, 0.3])
def test_the_fitted_thin_plate_is_scipys(random, count, smoothing):
    pytest.importorskip("scipy", "1.7", "RBFInterpolator came with SciPy 1.7")
    places = random.uniform(0, 10, (count, 2))
    targets = random.uniform(0, 10, (200, 2))
    z = franke(*places.T / 10)
    ours = greenspline.fit(Samples(*places.T, z), "minimum-curvature", smoothing=smoothing, length_scale=1)
    theirs = interpolate.RBFInterpolator(places, z, smoothing=smoothing)(targets)
    np.testing.assert_allclose(ours.at(*targets.T), theirs, atol=1e-9 if count < 3000 else 5e-5)


@pytest.mark.parametrize(("kernel", "flag"), [("minimum-curvature", "c"), ("tension", "t0.8/2")])
def test_the_plane_removed_spline_is_gmts(run, tmp_path, kernel, flag):
    options = {"KERNEL": kernel, "TENSION": 0.8, "LENGTH_SCALE": 2, "TREND": "plane-removed"}
    ours = run("greenspline", points(X, Y, z=FRANKE.value), FIELD="z", PIXEL_SIZE=0.5, **options).raster()
    theirs = gmt_greenspline(
        f"-S{flag} -Z1", np.c_[X, Y, FRANKE.value], np.c_[ours.x.ravel(), ours.y.ravel()], tmp_path
    )
    assert np.abs(ours.z.ravel() - theirs).max() < 1e-4 * np.ptp(theirs)


@pytest.mark.parametrize(("kernel", "flag"), [("minimum-curvature", "p"), ("tension", "q0.9")])
def test_the_sphere_is_gmts(random, tmp_path, kernel, flag):
    rows = np.column_stack(globe(random, 40))
    at = np.column_stack(globe(random)[:2])
    theirs = gmt_greenspline(f"-S{flag} -Z4 -fg --PROJ_ELLIPSOID=sphere", rows, at, tmp_path)
    ours = greenspline.fit(Samples(*rows.T, ellipsoid=UNIT), kernel, 0.9, length_scale=1, trend="mean-removed")
    assert np.abs(ours.at(*at.T) - theirs).max() < 1e-4 * np.ptp(theirs)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_global_grid_has_no_seam_at_the_antimeridian_or_the_poles(run, random, kernel):
    lon, lat, z = globe(random)
    options = {"FIELD": "z", "KERNEL": kernel, "EXTENT": "-180,180,-90,90", "PIXEL_SIZE": 2, "SLOPE": True}
    result = run("greenspline", points(lon, lat, "EPSG:4326", z=z), **options)
    raster = result.raster()
    slope = result.raster("SLOPE").z
    assert np.abs(raster.z - harmonic(raster.x, raster.y)).max() < 0.15
    assert np.abs(slope[[0, -1]] / slope[[1, -2]] - 1).max() < 0.15
    surface = greenspline.fit(Samples(lon, lat, z, ellipsoid=WGS84), kernel)
    ring = np.linspace(-90, 90, 19)
    np.testing.assert_allclose(surface.derivatives_at(-180, ring), surface.derivatives_at(180, ring), atol=1e-6)
    assert np.ptp(surface.at(2 * ring, 90)) < 1e-9
    assert np.ptp(surface.at(2 * ring, -90)) < 1e-9


def test_the_sphere_can_be_drawn_on_a_projected_map(run, random):
    lon, lat, z = globe(random, 300)
    source = points(lon[lat > 20], lat[lat > 20], "EPSG:4326", z=z[lat > 20])
    options = {"GEOMETRY": "sphere", "TARGET_CRS": "EPSG:3995", "PIXEL_SIZE": 4e5, "DATA_TYPE": "Float64"}
    polar = run("greenspline", source, FIELD="z", **options).raster()
    surface = greenspline.fit(Samples(lon, lat, z, ellipsoid=WGS84)[lat > 20])
    np.testing.assert_allclose(polar.z, surface.at(*reprojected(polar.x, polar.y, "EPSG:3995", "EPSG:4326")), atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("on_sphere", [False, True])
def test_slopes_in_any_direction_are_honoured_even_at_a_height(random, kernel, on_sphere):
    ellipsoid = Ellipsoid(60, 60) if on_sphere else None
    heights = FRANKE[::4].replace(ellipsoid=ellipsoid)
    x = np.append(random.uniform(0, 10, 10), [heights.x[3]] * 2)
    y = np.append(random.uniform(0, 10, 10), [heights.y[3]] * 2)
    azimuth = np.append(random.uniform(0, 360, 10), [20, 110])
    rise = random.normal(0, 0.1, 12)
    gradients = greenspline.Gradients(Samples(x, y, rise, ellipsoid=ellipsoid), azimuth)
    surface = greenspline.fit(heights, kernel, 0.9, gradients=gradients, geometry="sphere" if on_sphere else "plane")
    east, north = ellipsoid.metres_per_degree(y) if on_sphere else (1, 1)
    dx = 1e-6 * np.sin(np.radians(azimuth)) / east
    dy = 1e-6 * np.cos(np.radians(azimuth)) / north
    np.testing.assert_allclose((surface.at(x + dx, y + dy) - surface.at(x - dx, y - dy)) / 2e-6, rise, atol=1e-4)
    np.testing.assert_allclose(surface.at(heights.x, heights.y), heights.value, atol=1e-7)


def test_one_height_and_two_slopes_give_their_plane_and_its_derivative(run):
    slopes = points([30, 70, 50], [20, 60, 50], s=[0.1, -0.2, None], a=[90.0, 180.0, 0.0])
    options = {"GRADIENTS": slopes, "GRADIENT_FIELD": "s", "AZIMUTH_FIELD": "a", "EXTENT": "0,100,0,100"}
    result = run("greenspline", points([0], [0], z=[5.0]), FIELD="z", DERIVATIVE=True, DERIVATIVE_AZIMUTH=30, **options)
    raster = result.raster()
    np.testing.assert_allclose(raster.z, 5 + 0.1 * raster.x + 0.2 * raster.y, atol=1e-4)
    np.testing.assert_allclose(result.raster("DERIVATIVE").z, 0.1 * 0.5 + 0.2 * 0.75**0.5, atol=1e-6)
    assert "AZIMUTH_FIELD" in run.refusal(
        "greenspline", points(X, Y, z=X), FIELD="z", **options | {"AZIMUTH_FIELD": ""}
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_derivatives_match_differences_and_stay_finite_at_the_data(random, kernel):
    surface = greenspline.fit(FRANKE, kernel, 0.9)
    at = random.uniform(0, 10, (2, 30))
    np.testing.assert_allclose(surface.derivatives_at(*at)[1:], differences(surface, *at, 1e-3), atol=1e-4)
    assert np.abs(surface.derivatives_at(X, Y)[3:]).max() < 5


def test_the_svd_reports_its_spectrum_and_a_cut_off_removes_noise(run, random):
    x, y = random.uniform(0, 10, (2, 400))
    noisy = points(x, y, z=franke(x / 10, y / 10) + random.normal(0, 0.05, 400))
    options = {"FIELD": "z", "KERNEL": "minimum-curvature", "PIXEL_SIZE": 0.2, "SPECTRUM": True}
    exact = run("greenspline", noisy, **options)
    cut = run("greenspline", noisy, SVD_CUTOFF=0.003, **options)
    np.testing.assert_allclose(exact.z, run("greenspline", noisy, **options | {"SPECTRUM": None}).z, atol=1e-5)
    spectrum = cut.table("SPECTRUM")
    truth = franke(cut.raster().x / 10, cut.raster().y / 10)
    assert exact["SINGULAR_VALUES_KEPT"] == len(spectrum["rank"]) == 397
    assert (np.diff(spectrum["value"]) <= 0).all()
    assert cut["SINGULAR_VALUES_KEPT"] == spectrum["kept"].sum() == (spectrum["share"] > 0.003).sum() < 100
    assert np.std(cut.z - truth) < 0.6 * np.std(exact.z - truth)


@pytest.mark.parametrize("options", [{"smoothing": 0.01}, {"svd_cutoff": 0.003}], ids=str)
def test_a_sample_with_a_large_error_counts_for_little(options):
    spoilt = FRANKE.replace(value=FRANKE.value + (np.arange(100) == 44))
    weighted = greenspline.fit(spoilt.replace(sigma=np.where(np.arange(100) == 44, 100, 1)), **options)
    errors = [abs(fit.at(X[44], Y[44]) - FRANKE.value[44]) for fit in (weighted, greenspline.fit(spoilt, **options))]
    assert errors[0] < 0.1 * errors[1]


@pytest.mark.parametrize("tool", ["greenspline", "globalspline"])
def test_predictions_keep_their_features_in_their_own_crs(run, tool, tmp_path):
    plane = points(500_000 + 100 * X, 5_000_000 + 100 * Y, z=X + 2 * Y)
    lon, lat = reprojected([500_100, 500_300, 500_500], [5_000_100] * 3, "EPSG:32632", "EPSG:4326")
    shapes = [f"MultiPoint({lon[0]} {lat[0]},{lon[1]} {lat[1]})", None, f"MultiPoint({lon[2]} {lat[2]})"]
    targets = saved(layer("MultiPoint", shapes, "EPSG:4326", well=["a", "b", "=1+1"]), tmp_path / "wells.gpkg")
    found = run(tool, plane, FIELD="z", TARGETS=targets, PREDICTIONS=str(tmp_path / "out.gpkg")).layer("PREDICTIONS")
    rows = [(f["well"], round(f["predicted"], 6) if f["predicted"] else None) for f in found.getFeatures()]
    assert rows == [("a", 3), ("a", 5), ("b", None), ("=1+1", 7)]
    assert found.crs().authid() == "EPSG:4326"
    assert "TARGETS" in run.refusal(tool, plane, FIELD="z", PREDICTIONS=True)


def test_a_dense_system_too_large_for_memory_names_the_tool_for_the_job(random):
    with pytest.raises(TooLargeError, match="drumhead:globalspline"):
        greenspline.fit(Samples(*random.random((3, 200_000))), trend="plane-removed")


@pytest.mark.parametrize("pull", [0.2, 0.8])
def test_smoothing_is_weighed_against_the_greens_function_of_the_plate_in_tension(random, pull):
    # (1 − t)∇⁴ − t∇² takes this to 8πδ, as ∇⁴ does r² ln r.
    def green(r):
        pr = (pull / (1 - pull)) ** 0.5 * r + 1e-300
        return -4 / pull * (special.k0(pr) + np.log(pr))

    at = random.uniform(0, 10, (50, 2))
    ours = greenspline.fit(FRANKE, tension=pull, length_scale=1, smoothing=2)
    np.testing.assert_allclose(ours.at(*at.T), plain_spline(green, np.c_[X, Y], FRANKE.value, at, 1, 2), atol=1e-8)


@pytest.mark.parametrize(("kernel", "pull"), [("minimum-curvature", 0), ("tension", 0.3)])
def test_smoothing_on_the_sphere_damps_each_harmonic_as_its_equation_says(random, kernel, pull):
    (lon, lat, z) = globe(random, 60)
    at = globe(random, 30)[:2]
    length = 0.4
    degree = np.arange(1, 3000)
    laplacian = degree * (degree + 1.0) * length**2
    terms = 2 * length**2 * (2 * degree + 1) / ((1 - pull) * laplacian**2 + pull * laplacian)

    def green(chord):
        return np.polynomial.legendre.legval(1 - chord**2 / 2, np.append(0, terms))

    plain = plain_spline(green, UNIT.cartesian(lon, lat), z, UNIT.cartesian(*at), 0, 2)
    ours = greenspline.fit(Samples(lon, lat, z, ellipsoid=UNIT), kernel, pull, length_scale=length, smoothing=2)
    np.testing.assert_allclose(ours.at(*at), plain, atol=1e-5)


def test_merging_repeated_samples_leaves_a_smoothing_spline_as_it_was(random):
    x = np.append(X, [X[7]] * 3)
    y = np.append(Y, [Y[7]] * 3)
    z = np.append(FRANKE.value, [2, 3, 4])
    at = random.uniform(0, 10, (50, 2))
    plain = plain_spline(lambda r: special.xlogy(r * r, r), np.c_[x, y], z, at, 1, 5)
    ours = greenspline.fit(Samples(x, y, z), "minimum-curvature", length_scale=1, smoothing=5)
    np.testing.assert_allclose(ours.at(*at.T), plain, atol=1e-8)
