"""What folds, outliers, uncertainty and the search's trials are each meant to measure."""

from dataclasses import replace

import numpy as np
import pytest
from surfaces import Messages, franke, rough_ground

from drumhead.core import Constraints, GlobalSpline, Grid, Samples, Survey, Task, Tension, grid, validate
from drumhead.core.search.contest import Contest
from drumhead.core.search.splines import choose_spline
from drumhead.core.validation.folds import Layout
from drumhead.core.validation.outliers import screen

SQUARE = Grid.covering((0, 100, 0, 100), 5)


def test_uncertainty_is_the_noise_where_the_data_are_noisy_and_small_where_they_are_not(random):
    x, y = random.uniform(0, 100, (2, 900))
    noisy = random.normal(0, 1, 900) * (x < 50)
    doubt = grid(x, y, noisy, extent=SQUARE, method=GlobalSpline(smoothing=10)).uncertainty()
    assert 0.75 < np.median(doubt[:, :7]) < 1.3
    assert np.median(doubt[:, -7:]) < 0.35


def test_a_blunder_of_twenty_standard_deviations_is_found_and_one_of_four_is_not(random):
    x, y = random.uniform(0, 100, (2, 500))
    z = random.normal(0, 1, 500)
    z[:3] = 20, -20, 4
    assert screen(Survey.of_points(Samples(x, y, z)), Messages().progress)[1].samples.value.tolist() == [20, -20]


def test_contours_of_one_level_are_held_out_together_and_never_with_the_next(random):
    turn = np.tile(np.linspace(0, 6, 30), 14)
    level = np.repeat(np.tile(np.arange(7), 2), 30)
    x = (8 - level) * np.cos(turn) + 20 * (np.arange(420) >= 210)
    y = (8 - level) * np.sin(turn)
    folds = Layout.of(Samples(x, y, level, line=np.arange(420) // 30)).folds().reshape(2, 7, 30)
    assert (folds == folds[:1, :, :1]).all()
    assert (np.diff(folds[0, :, 0]) != 0).all()


@pytest.mark.slow
def test_the_default_pixel_size_is_lowered_only_if_reading_between_pixels_would_add_error(random):
    (x, y) = random.uniform(0, 100, (2, 1000))
    wide = (-200, 300, -200, 300)
    smooth = grid(x, y, np.sin(x / 9) + random.normal(0, 0, 1000), extent=wide).grid
    noisy = grid(x, y, np.sin(x / 9) + random.normal(0, 0.3, 1000), extent=wide).grid
    assert smooth.pixel_width < noisy.pixel_width == 1


def test_trials_on_a_thinned_survey_smooth_as_much_as_the_fit_to_all_of_it_will(random):
    x, y = np.repeat(np.mgrid[0:100:10, 0:100:10].reshape(2, -1) + random.random((2, 100)), 16, axis=1)
    samples = Samples(x, y, np.sin(x / 9) + np.cos(y / 7), line=y // 10)
    method = GlobalSpline("linear", 10, smoothing=2)
    layout = replace(Layout.of(samples), spacing=4.0)
    contest = Contest(Task(Survey.of_points(samples), SQUARE, Constraints(), Messages().progress), layout)
    assert len(contest) == 100
    whole = validate(method, Survey.of_points(samples), SQUARE, layout=layout)
    weights = contest.plan.weights(np.ones(100, bool))
    errors = whole.error[::16][np.argsort(layout.cells(1.0)[::16])][contest.plan.sample]
    np.testing.assert_allclose(contest.run(method).rmse, np.sqrt(weights @ errors**2), rtol=1e-6)


def test_parallel_lines_are_judged_on_gaps_as_wide_as_their_own():
    x = np.tile(np.linspace(0, 100, 150), 11)
    y = np.repeat(np.linspace(0, 100, 11), 150)
    samples = Samples(x, y, franke(x / 100, y / 100), line=y)
    choice = choose_spline(Layout.of(samples), Messages().progress)
    # Holding out a whole line would double the gap, and make the search's errors those of validation.
    assert "stretches of line" in choice.reason
    assert choice.best.rmse < 0.3 * validate(choice.best.ready, samples, SQUARE).held_out_rmse


def test_the_error_that_is_stated_for_parallel_lines_is_the_true_one_and_not_that_of_a_doubled_gap(random):
    ground = rough_ground(random)
    x, y = (each.ravel() for each in np.meshgrid(np.linspace(0, 300, 600), np.linspace(0, 300, 41)))
    result = grid(x, y, ground(x, y), line=y, method=Tension(0), pixel_size=1)
    true = np.sqrt(np.mean((result.values - ground(result.grid.x, result.grid.y[:, None])) ** 2))
    assert result.validation.held_out_rmse > 2 * true
    assert result.rmse == pytest.approx(true, rel=0.25)
