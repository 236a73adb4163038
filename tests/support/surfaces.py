"""Synthetic surfaces and surveys, and a slow, obvious spline to compare with."""

import itertools
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from drumhead.core import Lines, Progress, Samples

FRANKE_NODES = np.loadtxt(Path(__file__).with_name("franke_nodes.csv"), delimiter=",")


def franke(x, y):
    x = 9 * x
    y = 9 * y
    hills = 0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4) + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
    return hills + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4) - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)


def layout(name, random, count=4000):
    """About `count` positions in the unit square."""
    x, y = random.random((2, count))
    if name == "gap":
        return np.where(x < 0.5, 0.4 * x, 0.6 + 0.4 * x), y
    if name == "clusters":
        centres = np.repeat(random.random((2, 10)), count // 10, axis=1)
        return centres + random.normal(size=(2, count)) * np.repeat(np.geomspace(0.002, 0.1, 10), count // 10)
    if name == "flight lines":
        return np.tile(np.linspace(0, 1, count // 11), 11), np.repeat(np.linspace(0, 1, 11), count // 11)
    if name == "contours":
        turn = np.tile(np.arange(count // 8), 8) * 16 * np.pi / count
        radius = np.repeat(np.arange(1, 9) / 18, count // 8)
        return 0.5 + radius * np.cos(turn), 0.5 + radius * np.sin(turn) * (1 + 0.1 * np.cos(3 * turn))
    return x, y


def plain_spline(kernel, points, values, targets, degree, slack=0.0):
    """The bordered system, as a textbook writes it. `kernel` is a function of distance."""
    powers = [p for p in itertools.product(range(degree + 1), repeat=points.shape[1]) if sum(p) <= degree]

    def rows(at):
        return np.hstack([kernel(cdist(at, points)), np.prod(at[:, None] ** np.array(powers), axis=2)])

    top = rows(points)
    top[np.diag_indices(len(points))] += slack
    matrix = np.vstack([top, np.hstack([top[:, len(points) :].T, np.zeros((len(powers),) * 2)])])
    return rows(targets) @ np.linalg.solve(matrix, np.append(values, np.zeros(len(powers))))


def differences(surface, x, y, h):
    """The derivatives x, y, xx, xy and yy, by central differences."""
    (sw, w, nw), (s, middle, n), (se, e, ne) = [[surface.at(x + i, y + j) for j in (-h, 0, h)] for i in (-h, 0, h)]
    second = np.array([e + w - 2 * middle, (ne + sw - nw - se) / 4, n + s - 2 * middle]) / h**2
    return np.array([(e - w) / (2 * h), (n - s) / (2 * h), *second])


class Messages:
    def __init__(self):
        self.infos = []
        self.warnings = []
        self.progress = Progress(info=self.infos.append, debug=self.infos.append, warn=self.warnings.append)

    def __contains__(self, words):
        return any(words in text for text in self.infos + self.warnings)


def rough_ground(random, stretch=1.0):
    """A synthetic random field with detail at every scale, `stretch` times longer from west to east."""
    size = np.geomspace(0.02, 1.5, 300)
    turn, phase = random.uniform(0, 2 * np.pi, (2, 300))
    waves = size * np.array([np.cos(turn) / stretch, np.sin(turn)])
    return lambda x, y: np.sin(np.stack(np.broadcast_arrays(x, y), axis=-1) @ waves + phase) @ (0.1 / size)


def contours_of(ground, levels, side=100):
    """The lines of a function over a square, at these levels or at so many even ones."""
    from contourpy import contour_generator

    at = np.linspace(0, side, 151)
    heights = ground(*np.meshgrid(at, at))
    if np.isscalar(levels):
        levels = np.linspace(heights.min(), heights.max(), levels + 2)[1:-1]
    tracer = contour_generator(at, at, heights)
    found = [np.c_[line, np.full(len(line), level)] for level in levels for line in tracer.lines(level)]
    return Lines(Samples(*np.vstack(found).T), np.repeat(np.arange(len(found)), [len(line) for line in found]))


def crossing_tracks(ground, count=9):
    along, across = np.meshgrid(np.linspace(0, 100, 120), np.linspace(2, 98, count))
    x = np.append(along, across + along / 50)
    y = np.append(across + along / 40, along)
    return x, y, ground(x, y), np.arange(len(x)) // 120
