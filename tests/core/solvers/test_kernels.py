"""Every kernel against its formula in 100-digit arithmetic."""

import mpmath as mp
import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import cdist

from drumhead.core import WGS84, Grid, Samples, globalspline, greenspline, rst
from drumhead.core.solvers.radial import basic, kernels, spherical, variograms
from drumhead.core.solvers.radial.table import SLOPE, TWIST, VALUE, look_up, tabulate

P = 1.7


def ein(x):
    return mp.e1(x) + mp.log(x) + mp.euler


def sphere_tension(p):
    def formula(r):
        nu = -0.5 + mp.sqrt(0.25 - mp.mpf(p) ** 2)
        u = r**2 / 4
        shift = 2 * mp.euler + mp.digamma(-nu) + mp.digamma(1 + nu)
        return mp.re(mp.pi / mp.sin(nu * mp.pi) * mp.hyp2f1(-nu, nu + 1, 1, 1 - u) - mp.log(u) - shift)

    return formula


# Each with its formula, the dimensions in which it is used, and the degree of the trend that it needs.
KERNELS = {
    kernels.Cubic(): (lambda r: r**3, 1, 1),
    kernels.LineTension(P): (lambda r: 1 - P * r - mp.exp(-P * r), 1, 0),
    kernels.ThinPlate(): (lambda r: r**2 * (mp.log(r) - 1), 2, 1),
    kernels.PlaneTension(P): (lambda r: -mp.besselk(0, P * r) - mp.log(P * r / 2) - mp.euler, 2, 0),
    kernels.PlaneRegularized(P): (lambda r: -ein((P * r / 2) ** 2), 2, 0),
    kernels.Cone(): (lambda r: -r, 3, 0),
    kernels.SpaceTension(P): (lambda r: -mp.expm1(-P * r) / (P * r) - 1, 3, 0),
    kernels.SpaceRegularized(P): (lambda r: mp.erf(P * r / 2) / (P * r) - 1 / mp.sqrt(mp.pi), 3, 0),
    spherical.SphereMinimumCurvature(): (lambda r: mp.re(mp.polylog(2, 1 - r**2 / 4)) - mp.pi**2 / 6, "sphere", 0),
    **{spherical.SphereTension(p): (sphere_tension(p), "sphere", 0) for p in (0.03, 0.5, 2.5, 38.9, 300.0)},
    basic.Triharmonic(): (lambda r: -(r**4) * mp.log(r), 2, 2),
    basic.Multiquadric(): (lambda r: 1 - mp.sqrt(1 + r**2), 2, 0),
    basic.EquivalentSource(): (lambda r: 1 / mp.sqrt(1 + r**2) - 1, 2, 0),
    basic.Gaussian(): (lambda r: mp.expm1(-(r**2)), 2, 0),
    variograms.Exponential(): (lambda r: mp.expm1(-3 * r), 2, 0),
    variograms.Spherical(): (lambda r: (r**3 - 3 * r) / 2 if r < 1 else -1, 2, 0),
    variograms.Matern(): (lambda r: (1 + 4.744 * r) * mp.exp(-4.744 * r) - 1, 2, 0),
}
every_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=repr)


def distances(kernel):
    return np.append(np.geomspace(1e-9, 1e-2, 5), np.geomspace(0.013, 1.99 if kernel.largest == 4 else 400, 13))


@every_kernel
def test_values_hold_to_ten_digits_from_the_centre_outward(kernel):
    r = distances(kernel)
    with mp.workdps(60):
        exact = [float(KERNELS[kernel][0](mp.mpf(each))) for each in r]
    np.testing.assert_allclose(kernel.value(r), exact, rtol=1e-10)
    np.testing.assert_allclose(look_up(tabulate(kernel)[VALUE], r**2), exact, rtol=1e-10)
    assert abs(kernel.value(0.0)) < 1e-14
    assert kernel.gradient(0.0) == 0


@pytest.mark.parametrize("kernel", [kernel for kernel in KERNELS if kernel.largest == 4], ids=repr)
def test_a_table_holds_at_the_antipode_and_a_rounding_error_beyond(kernel):
    s = np.array([np.nextafter(4, 0), 4, np.nextafter(4, 5)])
    np.testing.assert_allclose(look_up(tabulate(kernel)[VALUE], s), kernel.value(2.0), rtol=1e-10)


@every_kernel
def test_derivatives_match_finite_differences(kernel):
    s = distances(kernel)[2:] ** 2
    here = kernel.terms(s)
    below = kernel.terms(s * (1 - 3e-06))
    above = kernel.terms(s * (1 + 3e-06))
    rounding = 1e-9 * np.abs(here[:2]) / s
    assert (np.abs((above - below)[:2] / (6e-6 * s) - here[1:]) <= 1e-6 * np.abs(here[1:]) + rounding + 1e-300).all()
    for row, exact in ((SLOPE, here[1]), (TWIST, here[2])):
        np.testing.assert_allclose(look_up(tabulate(kernel)[row], s), exact, rtol=1e-8, atol=1e-13)


@every_kernel
def test_every_kernel_has_the_sign_that_smoothing_needs(kernel, random):
    _, space, degree = KERNELS[kernel]
    points = random.normal(size=(25, 3 if space == "sphere" else space))
    points = points / np.linalg.norm(points, axis=1, keepdims=True) if space == "sphere" else 3 * points
    x = points[:, 0]
    y = points[:, -1]
    free = linalg.null_space([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
    assert linalg.eigvalsh(free.T @ kernel.value(cdist(points, points)) @ free)[0] > 0


def test_tension_on_the_sphere_is_its_legendre_series():
    degree = np.arange(1, 20_000)[:, None]
    angle = np.array([0.3, 1.0, 2.0, 3.0])
    p = 4.0
    rank = degree * (degree + 1.0)
    polynomials = np.polynomial.legendre.legvander(np.cos(angle), len(degree)).T[1:]
    series = ((2 * degree + 1) * p**2 / (rank * (rank + p**2)) * polynomials).sum(axis=0)
    assert np.ptp(spherical.SphereTension(p).value(2 * np.sin(angle / 2)) - series) < 1e-9


@pytest.mark.parametrize(
    ("method", "options", "ellipsoid"),
    [
        (rst, {"angle": 30, "ratio": 4}, None),
        (globalspline, {}, None),
        (globalspline, {"kernel": "spherical", "length_scale": 30, "smoothing": 0.01}, None),
        (globalspline, {"kernel": "multiquadric"}, None),
        (greenspline, {"geometry": "sphere"}, WGS84),
    ],
)
def test_a_raster_summed_by_tiles_is_the_plain_sum_at_every_pixel(random, method, options, ellipsoid):
    x, y = random.uniform(-80, 80, (2, 900))
    surface = method.fit(Samples(2 * x, y, np.sin(x / 9) * y, ellipsoid=ellipsoid), **options)
    grid = Grid.covering((-170, 170, -60, 70), 0.9)
    for tiled, plain in zip(surface.derivatives_on(grid), surface.derivatives_at(*grid.centres())):
        np.testing.assert_allclose(tiled.ravel(), plain, atol=1e-6 * np.abs(plain).max())
