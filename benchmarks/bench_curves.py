"""Surfaces from curves, with every choice automatic, beside `v.surf.rst` for time and GMT for hold-out error."""

from __future__ import annotations

import itertools
from functools import partial
from pathlib import Path

import holdout
import numpy as np
from harness import peak_bytes, report, seconds
from peers import gmt_surface, grass

from drumhead.algorithms.synthetic import trench
from drumhead.core import Grid, Lines, Progress, Samples, Survey, contours, curves

SILENT = Progress(warn=lambda _: None)


def core(split: holdout.Split, **options: object) -> np.ndarray:
    return curves.fit(split.survey.with_points_joined(SILENT), split.grid, **options).on(split.grid)


def ship(scratch: Path) -> None:
    split = holdout.ship()
    error = split.error(core(split))
    ours = seconds(partial(core, split), 1)
    peer = grass(split, scratch)[1]
    report(f"Ship: {ours:.1f} s beside v.surf.rst's {peer:.1f} s", peer / ours, "times faster", least=1)
    best = min(split.error(gmt_surface(split, pull, scratch)) for pull in (0, 0.25, 0.75))
    report(f"  hold-out error {error:.4g}, GMT's best {best:.4g}", error / best, "", most=1.05)


def contour_map(scratch: Path) -> None:
    split = holdout.contours()
    best = min(split.error(gmt_surface(split, pull, scratch)) for pull in (0, 0.25, 0.75))
    plain = split.error(core(split))
    banded = split.error(core(split, bands=partial(contours.bands, split.survey)))
    report(f"Contours: hold-out error {plain:.4g}, GMT's best {best:.4g}", plain / best, "", most=1)
    report(f"  staying between them, {banded:.4g}", banded / plain, "", most=1)


def trench_tracks(scratch: Path) -> None:
    """The paper's experiment on the synthetic trench, and a mesh of a million elements."""
    rows = np.vstack(trench.tracks())
    soundings = Samples(*rows.T)
    grid = Grid.covering(trench.EXTENT, trench.SIZE / 200)
    soundings = soundings[grid.contains(soundings.x, soundings.y)]
    number = np.repeat(np.arange(16), len(rows) // 16)[grid.contains(*rows.T[:2])]
    lines = Survey.of_lines(Lines(soundings, number))
    truth = trench.seafloor(grid.x, grid.y[:, None])
    surveys = ("lines", lines), ("points", Survey.of_points(soundings))
    for (name, survey), smoothing in itertools.product(surveys, (None, 1e6)):
        surface = curves.fit(survey, grid, element_size=trench.SIZE / 13, smoothing=smoothing)
        name += f" with ε {surface.smoothing:.2g}"
        relative = np.linalg.norm(surface.at(soundings.x, soundings.y) - soundings.value) / np.linalg.norm(
            soundings.value
        )
        error = np.sqrt(np.mean((surface.on(grid) - truth) ** 2))
        print(f"Trench as {name}, {surface.mesh}: eq. 22 gives {relative:.2g}, RMS error on the grid {error:.0f} m")
    large = partial(curves.fit, lines, grid, element_size=trench.SIZE / 1000, smoothing=300.0**3)
    print(f"On 1,000 × 1,000 elements: {seconds(large, 1):.1f} s, {peak_bytes(large) / 1e9:.2f} GB")


MEASUREMENTS = (ship, contour_map, trench_tracks)
