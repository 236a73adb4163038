"""Continuous global surfaces, and the fast solver behind them."""

import numpy as np
import pytest
from layers import points
from pykrige import OrdinaryKriging, UniversalKriging
from scipy import special
from scipy.spatial.distance import cdist
from surfaces import FRANKE_NODES, Messages, differences, franke, layout, plain_spline

from drumhead.core import DrumheadError, Grid, InputError, Samples, TooLargeError, globalspline
from drumhead.core.solvers.radial import solver

SQUARE = Grid.covering((0, 1, 0, 1), 0.02)
FORMULAS = {
    "thin-plate": lambda r: special.xlogy(r**2, r),
    "triharmonic": lambda r: -special.xlogy(r**4, r),
    "tension": lambda r: -8 * (special.k0(r + 1e-12) + np.log(r + 1e-12)),
    "regularized": lambda r: -special.exp1(r**2 / 4 + 1e-30) - np.log(r**2 / 4 + 1e-30),
    "multiquadric": lambda r: -np.sqrt(1 + r**2),
    "equivalent-source": lambda r: 1 / np.sqrt(1 + r**2),
    "gaussian": lambda r: np.exp(-(r**2)),
    "linear": lambda r: -r,
    "exponential": lambda r: np.exp(-3 * r),
    "spherical": lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0),
    "matern": lambda r: (1 + 4.744 * r) * np.exp(-4.744 * r),
}


def rough(random, name="even", count=4000, noise=0.01):
    x, y = layout(name, random, count)
    return Samples(x, y, franke(x, y) + random.normal(0, noise, len(x)))


def direct_sum(surface, kernel, x, y):
    """In extended precision, and with none of the tree."""
    field = surface.field
    places = surface.chart.place(x, y)
    offsets = places[:, None].astype(np.longdouble) - field.tree.curve.points
    return kernel(np.sqrt((offsets**2).sum(axis=2))) @ field.weights + field.trend.design(places) @ field.coefficients


@pytest.mark.parametrize("kernel", FORMULAS)
def test_each_kernel_is_its_textbook_spline_with_errors_and_anisotropy(random, kernel):
    samples = rough(random, count=151)
    samples = samples.replace(sigma=random.uniform(1, 3, 151))
    at = random.random((40, 2))
    ours = globalspline.fit(samples, kernel, length_scale=0.2, degree=2, smoothing=0.01, angle=90, ratio=2)
    slack = 0.01 * (samples.sigma / np.median(samples.sigma)) ** 2
    scale = np.array([0.4, 0.2])
    plain = plain_spline(FORMULAS[kernel], np.c_[samples.x, samples.y] / scale, samples.value, at / scale, 2, slack)
    np.testing.assert_allclose(ours.at(*at.T), plain, atol=1e-7)
    assert ours.iterations == 0


@pytest.mark.parametrize("kernel", FORMULAS)
@pytest.mark.parametrize("smoothing", [0, 0.1])
def test_the_fast_path_is_the_dense_one(random, monkeypatch, kernel, smoothing):
    samples = rough(random, count=3200, noise=0.001)
    options = {"length_scale": 0.1 if kernel in globalspline.KERNELS[-3:] else 0.008, "smoothing": smoothing}
    fast = globalspline.fit(samples, kernel, **options)
    monkeypatch.setattr(solver.SegmentSizes, "allow_one_segment", lambda *_: True)
    dense = globalspline.fit(samples, kernel, **options)
    assert fast.iterations > dense.iterations == 0
    ours = np.array(fast.derivatives_on(SQUARE))
    exact = np.array(dense.derivatives_on(SQUARE))
    assert np.abs(ours[0] - exact[0]).max() < 1e-4 * np.ptp(samples.value)
    assert np.abs(ours[3:] - exact[3:]).max() < 0.01 * np.abs(exact[3:]).max()
    if not smoothing:
        assert np.abs(fast.at(samples.x, samples.y) - samples.value).max() < 1e-5 * np.ptp(samples.value)
        some = samples[::40]
        summed = direct_sum(fast, lambda r: fast.field.tree.kernel.value(r.astype(float)), some.x, some.y)
        assert np.abs(summed - some.value).max() < 1e-5 * np.ptp(samples.value)


@pytest.mark.parametrize("name", ["gap", "clusters", "flight lines", "contours", "outlier"])
def test_the_thin_plate_converges_quickly_however_the_data_lie(random, name):
    samples = rough(random, name, 20_000, noise=1e-4)
    if name == "outlier":
        samples = samples.joined(Samples([300], [200], [0.5]))
    surface = globalspline.fit(samples)
    some = samples[::-150]
    unit = surface.field.tree.kernel.unit
    summed = direct_sum(surface, lambda r: r**2 * (np.log(r / unit + 1e-300) - 1), some.x, some.y)
    assert 0 < surface.iterations <= 20
    assert np.abs(summed - some.value).max() < 1e-5 * np.ptp(samples.value)
    assert surface.field.tree.near_count < 750 * len(samples)


def test_the_tree_leaves_no_trace_in_derivatives_near_or_far(random):
    surface = globalspline.fit(rough(random, "gap"), smoothing=0.1)
    x = np.linspace(0.3, 0.7, 400)
    y = np.full(400, 0.4)
    curvature = surface.derivatives_at(x, y).xx
    assert np.abs(np.diff(curvature, 4)).max() < 1e-4 * np.ptp(curvature)
    np.testing.assert_allclose(surface.derivatives_at(x, y)[1:], differences(surface, x, y, 1e-3), atol=2e-3)
    far = np.array([-3.0, 8.0, 200.0])
    summed = direct_sum(surface, lambda r: surface.field.tree.kernel.value(r.astype(float)), far, far)
    np.testing.assert_allclose(surface.at(far, far), summed.astype(float), rtol=1e-4)


@pytest.mark.parametrize("count", [150, pytest.param(3100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", ["exponential", "spherical", "linear"])
def test_kriging_is_pykriges(random, model, count):
    samples = rough(random, count=count)
    at = random.random((2, 40))
    variogram = {"slope": 2 / 0.3, "nugget": 0.1} if model == "linear" else {"psill": 2, "range": 0.3, "nugget": 0.1}
    given = {"variogram_model": model, "variogram_parameters": variogram}
    peers = {None: OrdinaryKriging(samples.x, samples.y, samples.value, **given)}
    if count < 1000:
        peers[1] = UniversalKriging(samples.x, samples.y, samples.value, drift_terms=["regional_linear"], **given)
    for degree, peer in peers.items():
        ours = globalspline.fit(samples, model, length_scale=0.3, smoothing=0.05, degree=degree)
        np.testing.assert_allclose(ours.at(*at), peer.execute("points", *at)[0], atol=1e-8 if count < 1000 else 5e-5)


@pytest.mark.parametrize("model", ["exponential", "spherical", "matern"])
def test_the_range_and_nugget_of_a_random_field_are_recovered(random, model):
    places = random.random((2000, 2))
    field = np.linalg.cholesky(FORMULAS[model](cdist(places, places) / 0.15) + 0.2 * np.eye(2000))
    surface = globalspline.fit(Samples(*places.T, field @ random.normal(size=2000)), model)
    assert surface.length_scale == pytest.approx(0.15, rel=0.35)
    assert surface.smoothing == pytest.approx(0.2, rel=0.5)


def test_sinc_is_its_damped_least_squares_problem(random):
    samples = rough(random, count=500)
    at = random.random((2, 60))
    nodes = [low + 0.1 * np.arange(-8, 19) for low in (samples.x.min(), samples.y.min())]

    def design(x, y):
        return np.einsum("ij,ik->ijk", *(np.sinc((c[:, None] - n) / 0.1) for c, n in zip((x, y), nodes))).reshape(
            len(x), -1
        )

    second = 2 * np.eye(27) - np.eye(27, k=1) - np.eye(27, k=-1)
    matrix = np.vstack(
        [design(samples.x, samples.y), 0.1 * (np.kron(second, np.eye(27)) + np.kron(np.eye(27), second))]
    )
    weights = np.linalg.lstsq(matrix, np.append(samples.value - samples.value.mean(), np.zeros(27**2)), rcond=None)[0]
    surface = globalspline.fit(samples, "sinc", length_scale=0.1, smoothing=0.01, degree=0)
    np.testing.assert_allclose(surface.at(*at), design(*at) @ weights + samples.value.mean(), atol=2e-5)
    np.testing.assert_allclose(surface.derivatives_at(*at)[1:], differences(surface, *at, 1e-4), atol=1e-3)


def test_sinc_holds_nothing_above_its_cut_off(random):
    line = globalspline.fit(Samples(*random.random((3, 3000))), "sinc", length_scale=0.05, smoothing=0.001, degree=0)
    values = line.at(np.linspace(-2, 3, 1000, endpoint=False), 0.5)
    power = np.abs(np.fft.rfft((values - values.mean()) * np.blackman(1000))) ** 2
    assert power[np.fft.rfftfreq(1000, 0.005) > 11].sum() < 1e-6 * power.sum()


@pytest.mark.parametrize("kernel", globalspline.KERNELS)
def test_every_kernel_has_a_sound_default_in_any_unit(run, kernel):
    results = [
        run(
            "globalspline",
            points(*size * FRANKE_NODES.T, z=franke(*FRANKE_NODES.T)),
            FIELD="z",
            KERNEL=kernel,
            PIXEL_SIZE=size / 40,
        )
        for size in (1, 1e5)
    ]
    raster = results[0].raster()
    assert np.std(raster.z - franke(raster.x, raster.y)) < 0.025
    assert not results[0].warnings
    np.testing.assert_allclose(results[1].z, raster.z, atol=1e-4)
    plane = run(
        "globalspline", points(*FRANKE_NODES.T, z=FRANKE_NODES @ [1, 2]), FIELD="z", KERNEL=kernel, DEGREE=2
    ).raster()
    np.testing.assert_allclose(plane.z, plane.x + 2 * plane.y, atol=1e-5)


@pytest.mark.parametrize("kernel", globalspline.KERNELS)
@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_few_points_are_enough(random, kernel, count):
    samples = Samples(*random.random((3, count)))
    surface = globalspline.fit(samples, kernel, smoothing=0, progress=Messages().progress)
    np.testing.assert_allclose(surface.at(samples.x, samples.y), samples.value, atol=1e-3)


def test_the_default_gaussian_spans_the_gaps_between_lines(random):
    surface = globalspline.fit(rough(random, "flight lines", 4400, noise=0.002), "gaussian")
    between = random.uniform(0.05, 0.95, (2, 500))
    assert np.std(surface.at(*between) - franke(*between)) < 0.004


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_the_default_damping_of_sinc_is_nearly_the_best(random, noise):
    samples = rough(random, count=600, noise=noise)
    at = random.uniform(0.05, 0.95, (2, 500))
    default, *others = (
        np.std(globalspline.fit(samples, "sinc", smoothing=damping).at(*at) - franke(*at))
        for damping in (None, *np.geomspace(1e-3, 10, 5))
    )
    assert default < 1.2 * min(others)


def test_a_trend_with_a_term_for_every_point_is_solved_however_it_rounds(random):
    for x, y, z in random.random((150, 3, 2)):
        surface = globalspline.fit(Samples(x, y, z), "triharmonic", smoothing=0, progress=Messages().progress)
        np.testing.assert_allclose(surface.at(x, y), z, atol=1e-9)


@pytest.mark.parametrize("shape", ["line", "circle", "constant", "plane"])
def test_large_degenerate_inputs_are_solved(random, shape):
    t = np.linspace(0, 6, 4000)
    x, y = {"line": (t, 2 * t), "circle": (np.cos(t), np.sin(t))}.get(shape) or random.random((2, 4000))
    z = {"constant": 0 * t + 7, "plane": x + 2 * y}.get(shape, np.sin(5 * t))
    surface = globalspline.fit(Samples(x, y, z), degree=2, progress=Messages().progress)
    np.testing.assert_allclose(surface.at(x, y), z, atol=2e-5)


def test_progress_shows_the_falling_misfit_and_a_missed_tolerance_is_reported(random):
    said = Messages()
    surface = globalspline.fit(rough(random), tolerance=1e-16, progress=said.progress)
    misfits = [float(text.split()[3]) for text in said.infos if text.startswith("Iteration")]
    assert misfits[0] > 100 * misfits[4]
    assert surface.iterations >= len(misfits)
    assert "stopped falling at" in said.warnings[0]
    assert "smoothing" in said.warnings[0]


@pytest.mark.parametrize("count", [300, 13_000])
def test_a_flat_kernel_without_smoothing_is_refused_rather_than_noise(random, count):
    with pytest.raises(DrumheadError, match="Give some smoothing"):
        globalspline.fit(rough(random, count=count), "gaussian", length_scale=0.5)


def test_kernels_that_cannot_scale_state_their_limits(random):
    samples = rough(random, count=60_000)
    with pytest.raises(TooLargeError, match="exponential"):
        globalspline.fit(samples, "spherical", length_scale=1, smoothing=0)
    with pytest.raises(TooLargeError, match="100,000"):
        globalspline.fit(samples, "sinc", length_scale=0.001)
    with pytest.raises(InputError, match="takes 2 to 3"):
        globalspline.fit(samples, "triharmonic", degree=1)
