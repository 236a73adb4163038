"""Splines in one dimension."""

import numpy as np
import pytest
from layers import layer
from peers import gmt_greenspline
from scipy.interpolate import CubicSpline
from surfaces import plain_spline

from drumhead.core import profile


def series(random, count):
    x = np.cumsum(random.uniform(0.1, 2, count))
    return x, np.sin(x) + random.normal(0, 0.2, count), np.linspace(x[0], x[-1], 7 * count)


@pytest.mark.parametrize("count", [2, 12, 3000])
@pytest.mark.parametrize("ends", [(None, None), (1.5, None), (-1.0, 0.5)])
def test_minimum_curvature_is_the_natural_or_clamped_cubic(random, count, ends):
    x, y, at = series(random, count)
    ours = profile.fit(x[::-1], y[::-1], "minimum-curvature", start_slope=ends[0], end_slope=ends[1])
    cubic = CubicSpline(x, y, bc_type=[(2, 0.0) if slope is None else (1, slope) for slope in ends])
    np.testing.assert_allclose([ours.at(at), ours.slope_at(at)], [cubic(at), cubic(at, 1)], atol=1e-5)


@pytest.mark.parametrize("smoothing", [0, 5])
def test_a_long_series_in_tension_is_the_one_spline(random, smoothing):
    x, y, at = series(random, 900)
    plain = plain_spline(lambda r: -12 * (np.exp(-r) + r - 1), x[:, None], y, at[:, None], 1, smoothing)
    np.testing.assert_allclose(profile.fit(x, y, length_scale=1, smoothing=smoothing).at(at), plain, atol=1e-5)


@pytest.mark.parametrize(("kernel", "flag"), [("minimum-curvature", "c"), ("tension", "t0.8/2")])
def test_the_trend_removed_profile_is_gmts(random, tmp_path, kernel, flag):
    x, y, at = series(random, 20)
    theirs = gmt_greenspline(f"-S{flag} -Z0", np.c_[x, y], at, tmp_path)
    ours = profile.fit(x, y, kernel, 0.8, length_scale=2, trend="plane-removed").at(at)
    assert np.abs(ours - theirs).max() < 1e-4 * np.ptp(y)


def test_high_tension_is_the_broken_line_and_keeps_its_end_slopes(random):
    x, y, at = series(random, 15)
    taut = profile.fit(x, y, tension=0.999999, start_slope=2, end_slope=-3)
    np.testing.assert_allclose(taut.at(at), np.interp(at, x, y), atol=0.01)
    np.testing.assert_allclose(taut.slope_at(x[[0, -1]]), [2, -3], atol=1e-5)


def test_a_table_becomes_a_table(run, tmp_path):
    rows = layer("None", [None] * 6, d=["4", "0", "1,5", "n/a", "4", "2"], v=[8.5, 1.0, 4.0, 3.0, 9.5, None])
    result = run("profile", rows, X_FIELD="d", FIELD="v", STEP=0.5, OUTPUT=str(tmp_path / "out.gpkg"))
    table = result.table("OUTPUT")
    np.testing.assert_array_equal(table["x"], np.arange(9) / 2)
    np.testing.assert_allclose([table["value"], table["slope"]], [1 + 2 * table["x"], [2] * 9], atol=1e-9)
    assert (result["POINTS_USED"], result["POINTS_SKIPPED"], result["MAX_MISFIT"]) == (4, 2, pytest.approx(0.5))
    assert len(run("profile", rows, X_FIELD="d", FIELD="v").table("OUTPUT")["x"]) == 201
    assert "two or more" in run.refusal("profile", layer("None", [None], d=[1.0], v=[2.0]), X_FIELD="d", FIELD="v")


def test_the_tools_end_slopes_clamp_the_cubic(run, random):
    x, y, _ = series(random, 9)
    options = {"X_FIELD": "d", "FIELD": "v", "KERNEL": "minimum-curvature", "START_SLOPE": 2, "END_SLOPE": -3}
    table = run("profile", layer("None", [None] * 9, d=x, v=y), **options).table("OUTPUT")
    np.testing.assert_allclose(table["value"], CubicSpline(x, y, bc_type=[(1, 2), (1, -3)])(table["x"]), atol=1e-6)
