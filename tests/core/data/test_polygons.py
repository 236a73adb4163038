"""Areas, and their rings."""

import time

import numpy as np
import pytest

from drumhead.core import InputError, Lines, Polygons, Samples

SQUARE = np.array([(0.0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])


def rings(*paths):
    x, y = np.vstack(paths).T
    return Lines(Samples(x, y, 0 * x), np.repeat(np.arange(len(paths)), [len(path) for path in paths]))


def test_a_ring_that_lacks_its_last_edge_is_closed():
    polygons = Polygons(rings(10 * SQUARE[:-1], 2 + SQUARE[:-1]))
    assert polygons.area() == 99
    assert polygons.contains(np.array([-1.0, 1, 2.5, 11]), np.full(4, 2.5)).tolist() == [False, True, False, False]


def test_an_arc_is_refused():
    turn = np.linspace(0, 2, 40)
    with pytest.raises(InputError, match="is open"):
        Polygons(rings(np.c_[np.cos(turn), np.sin(turn)]))


def test_a_pond_on_an_island_is_water():
    assert Polygons(rings(4 + SQUARE, 10 * SQUARE, 2 + 5 * SQUARE)).area() == 100 - 25 + 1


def test_holes_that_are_known_are_not_guessed():
    assert Polygons(rings(10 * SQUARE, 20 + SQUARE), holes=np.array([1])).area() == 99


def test_a_thousand_islands_take_no_time():
    islands = [SQUARE + corner for corner in np.mgrid[1:96:3, 1:96:3].reshape(2, -1).T]
    started = time.process_time()
    assert Polygons(rings(100 * SQUARE, *islands)).area() == 100**2 - 32**2
    assert time.process_time() - started < 2
