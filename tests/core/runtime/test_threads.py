"""Work shared among threads."""

import threading
import time

import pytest

from drumhead.core import CancelledError, Progress
from drumhead.core.runtime import blas, threads


@pytest.mark.parametrize("count", [0, 1, 7, 1000])
@pytest.mark.parametrize("work", [1, 1e6, 1e10])
def test_ranges_cover_every_item_once(monkeypatch, count, work):
    monkeypatch.setenv("DRUMHEAD_THREADS", "3")
    seen = []
    threads.in_ranges(lambda start, stop: seen.extend(range(start, stop)), count, work=work)
    assert sorted(seen) == list(range(count))


def test_a_failure_on_another_thread_is_raised_on_the_callers(monkeypatch):
    def loop(start, stop):
        time.sleep(0.01)
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    monkeypatch.setenv("DRUMHEAD_THREADS", "2")
    with pytest.raises(MemoryError):
        threads.in_ranges(loop, 100, work=1e10)


def test_no_range_is_still_running_after_a_cancel(monkeypatch):
    def loop(start, stop):
        started.append(start)
        time.sleep(0.01)
        ended.append(start)

    monkeypatch.setenv("DRUMHEAD_THREADS", "2")
    started = []
    ended = []
    with pytest.raises(CancelledError):
        threads.in_ranges(loop, 200, work=1e10, progress=Progress(is_cancelled=lambda: len(started) > 4))
    assert sorted(started) == sorted(ended)
    assert len(started) < 100


def test_blas_gets_its_threads_back_when_the_last_job_lets_go(monkeypatch):
    settings = [8]
    monkeypatch.setattr(blas, "_thread_controls", lambda: [(lambda: settings[-1], settings.append)])
    first = blas.one_thread()
    second = blas.one_thread()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert settings[-1] == 1
    second.__exit__(None, None, None)
    assert settings[-1] == 8


def test_openblas_is_found_so_that_small_solves_run_side_by_side(monkeypatch):
    monkeypatch.setenv("DRUMHEAD_THREADS", "2")
    meeting = threading.Barrier(2, timeout=20)
    assert sorted(blas.side_by_side([meeting.wait, meeting.wait])) == [0, 1]
    with blas.one_thread():
        assert {get() for get, _ in blas._thread_controls()} == {1}
