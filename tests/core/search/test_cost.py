"""The cost of a map follows its data, and not its pixels."""

import mmap
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from surfaces import crossing_tracks, rough_ground

from drumhead.core import Constraints, Grid, Progress, Samples, Tension, grid, validate
from drumhead.core.methods.tension import nodes
from drumhead.core.runtime import availability, memory


@pytest.fixture
def tracks(random):
    ground = rough_ground(random)
    x, y, value, line = crossing_tracks(ground, 15)
    return Samples(x, y, value, line=line), ground


@pytest.mark.slow
def test_fine_pixels_are_read_off_the_cells_that_the_data_call_for(tracks, monkeypatch):
    samples, ground = tracks
    sizes = []
    solve = nodes.multigrid.solve
    monkeypatch.setattr(nodes.multigrid, "solve", lambda *given: sizes.append(given[1].size) or solve(*given))
    shown = []
    fine = grid(samples, pixel_size=0.04, progress=Progress(shown.append).muted())
    assert fine.grid.cells > 6e6
    assert 0 < max(sizes) < 4e5
    assert (np.diff(shown) >= 0).all()

    usual = grid(samples, pixel_size=0.5)
    truth = ground(*np.meshgrid(usual.grid.x, usual.grid.y))
    errors = [np.nanstd(each.surface.on(usual.grid) - truth) for each in (fine, usual)]
    assert errors[0] < 1.03 * errors[1]
    assert fine.rmse == pytest.approx(usual.rmse, rel=0.15)


def test_folds_give_the_same_errors_side_by_side_as_in_turn(tracks, monkeypatch):
    found = []
    for threads in ("1", "2"):
        monkeypatch.setenv("DRUMHEAD_THREADS", threads)
        found.append(validate(Tension(), tracks[0], Grid.covering((0, 100, 0, 100), 1)).trial_error)
    assert np.array_equal(*found, equal_nan=True)


def test_a_users_own_function_is_called_on_one_thread(tracks):
    threads = set()

    def ceiling(cells):
        threads.add(threading.get_ident())
        return np.full(cells.shape, 1e3)

    validate(Tension(), tracks[0], Grid.covering((0, 100, 0, 100), 1), Constraints(upper=ceiling))
    assert len(threads) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the memory in use from /proc")
def test_fits_without_numba_leave_no_memory_behind(tracks, monkeypatch):
    def resident_bytes():
        memory.give_back()
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    monkeypatch.setattr(availability, "_compiler_fault", "is hidden")
    used = []
    for _ in range(9):
        Tension().fit(tracks[0], Grid.covering((0, 100, 0, 100), 0.5))
        used.append(resident_bytes())
    # Each fit's factorisations take about 10 MB.
    assert np.median(np.diff(used)) < 3e6
