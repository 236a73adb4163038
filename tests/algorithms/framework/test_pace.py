"""The bar follows the work, and a long job says how long it will take."""

import pytest
from layers import Log, points

from drumhead.algorithms.framework.pace import Pace


def words_of(share_at, seconds):
    """What is said, and when, of a job that has done this share at each second."""
    said = []
    now = 0
    pace = Pace(lambda text: said.append((now, text)), lambda: now)
    for now in range(seconds + 1):
        pace.reached(share_at(now))
    return said


def test_a_short_job_says_nothing():
    assert words_of(lambda now: now / 50, 50) == []


def test_a_long_job_says_early_and_once_how_long_it_needs():
    assert words_of(lambda now: now / 310, 310) == [(8, "At this pace the job needs about 5 minutes more.")]


def test_a_job_that_slows_down_corrects_itself():
    said = words_of(lambda now: min(now / 100, 0.3 + now / 2000), 1400)
    assert 2 <= len(said) <= 5


def test_the_bar_never_goes_back():
    pace = Pace(print)
    assert [pace.reached(share) for share in (0.2, 0.1, 0.5)] == [0.2, 0.2, 0.5]


class BarOnceFitted(Log):
    def pushInfo(self, text):
        if text.startswith("The result"):
            self.percent = self.progress()


@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize(("tool", "least", "most"), [("kriging", 0, 25), ("rst", 0, 25), ("tension", 85, 100)])
def test_on_fine_pixels_most_of_the_bar_is_kept_for_them_unless_they_are_solved_for(run, random, tool, least, most):
    x, y = random.uniform(0, 100, (2, 30))
    log = BarOnceFitted()
    run(tool, points(x, y, z=x * y), log, FIELD="z", PIXEL_SIZE=0.1, EXTENT="0,100,0,100")
    assert least < log.percent < most
