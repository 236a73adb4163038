"""The plate's smoothing, steering, trend and cell size."""

import numpy as np
import pytest
from scipy.signal import correlate2d

from drumhead.core import BreakLines, Constraints, Grid, InputError, Lines, Samples, Tension
from drumhead.core.methods.tension.plate import Plate
from drumhead.core.methods.tension.steered_stencils import steered_stencils
from drumhead.core.methods.tension.steering import Metric, steer

SQUARE = Grid.covering((0, 100, 0, 100), 1)


def error(method, samples, truth):
    return np.std(method.fit(samples, SQUARE).on(SQUARE) - truth(SQUARE.x, SQUARE.y[:, None]))


def flight_lines(field):
    x = np.tile(np.linspace(0, 100, 300), 9)
    y = np.repeat(np.linspace(2, 98, 9), 300)
    return Samples(x, y, field(x, y))


@pytest.mark.parametrize(("pull", "turn", "ratio"), [(0, 0.4, 2.5), (0.3, 2.0, 1.6), (1, 1.0, 3)])
def test_a_long_wave_costs_what_the_steered_energy_says(pull, turn, ratio):
    u = np.array([np.cos(turn), np.sin(turn)])
    v = np.array([-np.sin(turn), np.cos(turn)])
    matrix = ratio * np.outer(u, u) + np.outer(v, v) / ratio
    metric = Metric(*(np.full((9, 9), each) for each in matrix.ravel()[[0, 1, 3]]))
    stencil = steered_stencils(Plate(pull, pull, 1.0, True), metric, None, None)[40].reshape(5, 5)
    down, east = np.mgrid[-2:3, -2:3]
    for wave in 0.02 * np.array([u, v, u + v, u - 2 * v]):
        along = wave @ u
        across = wave @ v
        bending = ratio**2 * along**4 + 2 * (along * across) ** 2 + across**4 / ratio**2
        expected = (1 - pull) * bending + pull * (ratio * along**2 + across**2 / ratio)
        found = correlate2d(np.cos(wave[0] * east + wave[1] * down), stencil, "valid").item()
        assert found == pytest.approx(expected, rel=0.01)


def test_downhill_is_stiff_down_the_slope_and_grain_along_the_ridges():
    across = np.sin(np.arange(40) / 3) + np.zeros((40, 1))
    for steering, expected in (("downhill", 2), ("grain", 0.5)):
        metric = steer(across, np.arange(0, 1600, 7), steering, 2, 1.0)
        np.testing.assert_allclose([metric.xx, 1 / metric.yy], expected, rtol=1e-6)


def test_grain_joins_up_a_dyke_that_crosses_the_flight_lines():
    def dyke(x, y):
        return np.exp(-(((x - 0.5 * y - 25) / 4) ** 2))

    even = Tension(0, edges="free", steering="none")
    steered = Tension(0, edges="free", steering="grain")
    assert error(steered, flight_lines(dyke), dyke) < 0.7 * error(even, flight_lines(dyke), dyke)


def test_downhill_carries_ridges_from_one_contour_to_the_next():
    def ground(x, y):
        return y + 9 * np.abs(np.sin(x / 8))

    x = np.tile(np.linspace(0, 100, 400), 9)
    y = np.repeat(np.linspace(5, 101, 9), 400) - ground(x, 0)
    even = Tension(0.02, edges="free", steering="none")
    steered = Tension(0.02, edges="free", steering="downhill")
    contours = Samples(x, y, ground(x, y))
    assert error(steered, contours, ground) < 0.9 * error(even, contours, ground)


def test_smoothing_minimises_the_misfit_plus_that_much_energy(random):
    small = Grid(0, 9, 1, 1, 9, 9)
    cells = np.array([12, 20, 24, 30, 40, 47, 51, 58, 69])
    x, y = (column[cells] for column in small.centres())
    value = random.normal(size=9)
    step = np.diff(np.eye(9), axis=0)
    bend = np.diff(np.eye(9), 2, axis=0)
    area = np.diag(np.sqrt([0.5, *[1] * 7, 0.5]))
    terms = [np.kron(bend, area), np.kron(area, bend), 2**0.5 * np.kron(step, step)]
    energy = sum(term.T @ term for term in terms)
    picks = np.eye(81)[cells]
    expected = np.linalg.solve(picks.T @ picks + 0.7 * energy, picks.T @ value)
    found = Tension(0, edges="free", smoothing=0.7, tolerance=1e-8).fit(Samples(x, y, value), small).on(small)
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("steering", ["downhill", "grain"])
def test_a_steered_plate_keeps_to_barriers_and_limits(random, steering):
    x, y = random.uniform(0, 100, (2, 150))
    value = np.where(x < 50.2, np.maximum(np.sin(x / 5) * np.sin(y / 7), 0), 10)
    wall = Lines(Samples([50.2, 50.2], [-5, 105], [0, 0]), np.zeros(2, np.int64))
    z = Tension(0.05, steering=steering).fit(Samples(x, y, value), SQUARE, Constraints(0, barriers=wall)).on(SQUARE)
    assert z.min() == 0
    assert z[:, :50].max() < 1.5
    np.testing.assert_allclose(z[:, 50:], 10, atol=1e-3)


def test_far_from_the_data_tension_pulls_to_their_mean_or_their_plane(random):
    x, y = random.uniform(0, 30, (2, 80))
    plane = Tension(0.5, trend="plane").fit(Samples(x, y, x), SQUARE).at(99, 15)
    mean = Tension(0.5, trend="mean").fit(Samples(x, y, x), SQUARE).at(99, 15)
    assert plane == pytest.approx(99, abs=0.1)
    assert 10 < mean < 33


def test_a_cell_size_gives_the_surface_of_that_pixel_size(random):
    samples = Samples(*random.uniform(0, 100, (3, 60)))
    coarse = Grid.covering(SQUARE.extent, 5)
    expected = Tension().fit(samples, SQUARE).on(SQUARE)[2::5, 2::5]
    np.testing.assert_allclose(Tension(cell_size=1).fit(samples, coarse).on(coarse), expected)
    with pytest.raises(InputError, match="CELL_SIZE"):
        Tension(cell_size=1).fit(samples, coarse, Constraints(lower=0))


def test_a_doubtful_sample_is_smoothed_more_and_a_break_line_not_at_all(random):
    x, y = np.append(random.uniform(0, 100, (2, 600)), [[30.5, 70.5], [50.5, 50.5]], axis=1)
    samples = Samples(x, y, np.r_[np.zeros(600), 1, 1], np.r_[np.ones(600), 0.1, 10])
    kerb = BreakLines(Lines(Samples([20, 80], [10.5, 10.5], [3, 3]), [0, 0]))
    found = (
        Tension(smoothing=1)
        .fit(samples, SQUARE, Constraints(breaklines=kerb))
        .at([30.5, 70.5, 50.5], [50.5, 50.5, 10.5])
    )
    np.testing.assert_allclose(found, [1, 0, 3], atol=0.05)
