"""The regularized spline with tension."""

import numpy as np
import pytest
from layers import layer, line_text, points, reprojected
from peers import v_surf_rst
from scipy import special
from surfaces import FRANKE_NODES, Messages, differences, franke, layout, plain_spline

from drumhead.core import Grid, Samples, UnstableError, greenspline, rst

FRANKE = Samples(*FRANKE_NODES.T, franke(*FRANKE_NODES.T))
SQUARE = Grid.covering((0, 1, 0, 1), 0.01)


@pytest.mark.parametrize(
    ("phi", "mean", "largest"),
    [(None, 0.00525, 0.0518), (10, 0.00304, 0.0289), (13, 0.00157, 0.0184), (20, 0.00344, 0.0349)],
)
def test_errors_on_frankes_function(phi, mean, largest):
    surface = rst.fit(FRANKE, phi, 0, length_scale=1) if phi else greenspline.fit(FRANKE, "minimum-curvature")
    x, y = np.meshgrid(*[np.linspace(0, 1, 33)] * 2)
    error = np.abs(surface.at(x, y) - franke(x, y))
    assert (float(f"{error.mean():.3g}"), float(f"{error.max():.3g}")) == (mean, largest)


def test_more_tension_overshoots_a_fault_less():
    step = FRANKE.replace(value=1.0 * (FRANKE.x > 0.3 + 0.3 * FRANKE.y))
    overshoots = [np.ptp(rst.fit(step, phi, 0, length_scale=1).on(SQUARE)) - 1 for phi in (12, 20, 40, 90)]
    assert (np.diff(overshoots) < 0).all()
    assert overshoots[-1] < 0.05 * overshoots[0]


@pytest.mark.parametrize(("tension", "smoothing", "has_errors"), [(40, 0.1, False), (90, 0.0, False), (25, 0.5, True)])
def test_one_segment_is_grass(run, random, tmp_path, tension, smoothing, has_errors):
    x, y = random.uniform(0, (1000, 700), (151, 2)).T
    z = 300 * franke(x / 1000, y / 700)
    sigma = random.uniform(1, 3, 151) if has_errors else np.ones(151)
    names = {"OUTPUT": "elevation", "SLOPE": "slope", "PROFILE_CURVATURE": "pcurvature"}
    names |= {"TANGENTIAL_CURVATURE": "tcurvature", "MEAN_CURVATURE": "mcurvature"}
    rows = np.c_[x, y, z, smoothing * (sigma / np.median(sigma)) ** 2][:, : 3 + has_errors]
    options = f"tension={tension} segmax=200 npmin=300 dmin=0.001" + f" smooth={smoothing}" * (not has_errors)
    theirs = v_surf_rst(tmp_path, rows, (0, 1000, 0, 700), 10, options, tuple(names.values()))
    chosen = {"TENSION": tension, "SMOOTHING": smoothing, "SIGMA_FIELD": "s" * has_errors, **dict.fromkeys(names, True)}
    ours = run("rst", points(x, y, z=z, s=sigma), FIELD="z", EXTENT="0,1000,0,700", PIXEL_SIZE=10, **chosen)
    # GRASS writes 0 for curvature where the ground is all but level.
    sloping = theirs["slope"] > 0.1
    for name, other in names.items():
        assert np.abs(ours.raster(name).z - theirs[other])[sloping].max() < 1e-4 * np.ptp(theirs[other]), name


@pytest.mark.parametrize("name", ["gap", "clusters", "flight lines", "contours"])
@pytest.mark.parametrize("limits", [{}, {"min_points": 30, "max_points": 50}], ids=["default", "small"])
def test_segments_leave_no_seam_even_in_curvature(random, name, limits):
    x, y = layout(name, random, 3200)
    samples = Samples(x, y, franke(x, y))
    said = Messages()
    segmented = np.array(rst.fit(samples, progress=said.progress, **limits).derivatives_on(SQUARE))
    whole = np.array(rst.fit(samples, max_points=5000).derivatives_on(SQUARE))
    assert "segments" in said
    assert np.abs(segmented[0] - whole[0]).max() < 1e-4 * np.ptp(whole[0])
    assert np.abs(segmented[3:] - whole[3:]).max() < 0.02 * np.percentile(np.abs(whole[3:]), 90)


@pytest.mark.parametrize("count", [200, 4000])
def test_derivatives_are_right_under_anisotropy(random, count):
    x, y = random.random((2, count))
    surface = rst.fit(Samples(x, y, franke(x, y)), angle=35, ratio=2.5)
    at = random.random((2, 50))
    np.testing.assert_allclose(surface.derivatives_at(*at)[1:], differences(surface, *at, 1e-4), atol=2e-3)


def test_features_are_long_in_the_direction_given():
    spike = Samples([0, 9, 9, -9, -9], [0, 9, -9, 9, -9], [1, 0, 0, 0, 0])
    surface = rst.fit(spike, 3, 0, length_scale=1, angle=60, ratio=3)
    along = np.array([np.sin(np.radians(60)), np.cos(np.radians(60))])
    across = np.array([np.sin(np.radians(150)), np.cos(np.radians(150))])
    assert surface.at(*0.9 * along) == pytest.approx(surface.at(*0.3 * across), abs=2e-3)
    assert surface.at(*0.9 * along) > surface.at(*0.9 * across) + 0.1


@pytest.mark.parametrize("count", [500, 3500])
def test_a_low_tension_without_smoothing_is_refused_rather_than_noise(random, count):
    with pytest.raises(UnstableError, match="Raise the tension or the smoothing"):
        rst.fit(Samples(*random.random((3, count))), 2, 0)


def test_a_large_overshoot_is_warned_of(run):
    step = points(*100 * FRANKE_NODES.T, z=1.0 * (FRANKE_NODES[:, 0] > 0.5))
    assert "overshoots" in run("rst", step, FIELD="z", TENSION=11, SMOOTHING=0, LENGTH_SCALE=100).warnings
    assert not run("rst", step, FIELD="z").warnings


@pytest.mark.parametrize("tool", ["rst", "greenspline", "globalspline"])
class TestEveryRadialTool:
    def test_repeated_positions_are_merged_and_counted(self, run, tool):
        x, y, z = (np.append(column, column[:2]) for column in (*100 * FRANKE_NODES.T, FRANKE.value))
        x[-1] += 1e-9
        z[[0, 1, -2, -1]] += [0.1, 0.1, -0.1, -0.1]
        doubled = run(tool, points(x, y, z=z), FIELD="z", SMOOTHING=0, PIXEL_SIZE=2)
        single = run(tool, points(x[:-2], y[:-2], z=FRANKE.value), FIELD="z", SMOOTHING=0, PIXEL_SIZE=2)
        assert any(text.startswith("2 samples at repeated") for text in doubled.log.infos)
        np.testing.assert_allclose(doubled.z, single.z, atol=1e-6)

    def test_pixel_size_extent_and_vertex_density_change_nothing(self, run, tool):
        def rings(pieces):
            corners = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])
            ring = np.column_stack([np.interp(np.linspace(0, 4, 4 * pieces + 1), range(5), c) for c in corners.T])
            return layer("LineString", [line_text(size * ring) for size in (10, 25, 45)], z=[30.0, 20.0, 10.0])

        fine = run(tool, rings(1), FIELD="z", PIXEL_SIZE=1, EXTENT="-45,45,-45,45").z
        coarse = run(tool, rings(50), FIELD="z", PIXEL_SIZE=3, EXTENT="-15,45,-45,15").z
        np.testing.assert_allclose(coarse, fine[31::3, 31::3], atol=1e-4)

    def test_degrees_across_the_antimeridian_give_the_projected_slopes(self, run, tool):
        local = "+proj=stere +lat_0=60 +lon_0=180 +datum=WGS84"
        x, y = 4000 * FRANKE_NODES.T - 2000
        lon, lat = reprojected(x, y, local, "EPSG:4326")
        slope = run(tool, points(lon, lat, "EPSG:4326", z=500 * FRANKE.value), FIELD="z", SLOPE=True).raster("SLOPE")
        flat = run(tool, points(x, y, z=500 * FRANKE.value), FIELD="z", SLOPE=True, PIXEL_SIZE=8).raster("SLOPE")
        difference = flat.at(*reprojected(slope.x, slope.y, "EPSG:4326", local)) - slope.z
        assert np.ptp(slope.x) < 0.1
        assert np.percentile(np.abs(difference), 95) < 0.1

    def test_one_straight_track_is_level_across_and_warned_of(self, run, tool):
        track = layer("LineStringZ", [line_text([(0, 0, 5), (50, 0, 9), (100, 0, 6)])])
        result = run(tool, track, EXTENT="0,100,-5,5", PIXEL_SIZE=1)
        assert "one straight line" in result.warnings
        np.testing.assert_allclose(result.z, result.z[::-1], atol=1e-4)
        assert 4.9 < result.z.min() < result.z.max() < 9.1

    def test_tracks_that_cross_and_disagree_leave_no_spike(self, run, tool):
        tracks = [[(0, y, 10), (100, y + 7, 10)] for y in (10, 50, 90)] + [
            [(x, 0, 11), (x + 3, 100, 11)] for x in (20, 77)
        ]
        surface = run(tool, layer("LineStringZ", [line_text(track) for track in tracks])).z
        assert 9 < surface.min() < surface.max() < 12

    def test_constant_values_and_two_points_give_a_surface(self, run, tool):
        np.testing.assert_allclose(run(tool, points(*FRANKE_NODES.T, z=[7.0] * 100), FIELD="z").z, 7)
        assert np.isfinite(run(tool, points([0, 10], [0, 5], z=[1.0, 2.0]), FIELD="z").z).all()


def test_features_are_ratio_times_longer_along_the_bearing(run):
    def stretched(x, y):
        bearing = np.radians(30)
        return np.c_[(x * np.sin(bearing) + y * np.cos(bearing)) / 2.5, x * np.cos(bearing) - y * np.sin(bearing)]

    def kernel(r):
        u = (13 * r / 2) ** 2 + 1e-300
        return -(special.exp1(u) + np.log(u) + np.euler_gamma)

    options = {"TENSION": 13, "LENGTH_SCALE": 1, "SMOOTHING": 0.01, "ANGLE": 30, "RATIO": 2.5, "PIXEL_SIZE": 0.05}
    ours = run("rst", points(*FRANKE_NODES.T, z=FRANKE.value), FIELD="z", **options).raster()
    pixels = stretched(ours.x.ravel(), ours.y.ravel())
    plain = plain_spline(kernel, stretched(*FRANKE_NODES.T), FRANKE.value, pixels, 0, 0.01)
    np.testing.assert_allclose(ours.z.ravel(), plain, atol=1e-6)
