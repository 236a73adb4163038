"""Levelling a survey, on its own or as a step round a method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ...data.grid import Grid
from ...data.samples import NO_LINE, Samples
from ...data.survey import Survey
from ...data.tracks import LONG_JUMP
from ...model.constraints import Constraints
from ...model.surface import Surface
from ...runtime.arrays import Floats, Integers
from ...runtime.errors import InputError
from ...runtime.options import require_choice
from ...runtime.progress import QUIET, Progress
from ...validation.folds import Layout
from ..wrappers import Wrapper
from .adjustment import MODELS, adjust
from .crossings import find_crossings


@dataclass(frozen=True)
class Levelling:
    """`correction` is to be added to each sample. `model` is "none", "offset" or "drift".

    The values of `crossings` are the differences before: the first of their two `lines` less the second. `after` has
    those that are left, and `held_out` those that are left at each if it is not used.
    """

    correction: Floats
    model: str
    crossings: Samples
    lines: Integers
    after: Floats
    held_out: Floats


def level(
    samples: Samples,
    model: str = "auto",
    time: Floats | None = None,
    part: Integers | None = None,
    progress: Progress = QUIET,
) -> Levelling:
    """The samples of each line are joined in their order, or in that of `time`, but not over long jumps.

    With `part`, exactly the neighbours that share its number are joined. `model` "auto" applies offsets, drifts or
    nothing, whichever helps at held-out crossings. Each group of lines that crossings connect keeps its mean.
    """
    require_choice(model, MODELS, "model")
    line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
    rows = np.flatnonzero(line != NO_LINE)
    rows = rows[np.lexsort((rows if time is None or part is not None else time[rows], line[rows]))]
    track = Survey.of_points(samples[rows]).around_longitude().points if len(rows) else samples[rows]
    correction = np.zeros(len(samples))
    names, own = np.unique(line[rows], return_inverse=True)
    step = np.linalg.norm(np.diff(track.places(), axis=0), axis=1)
    is_joined = np.diff(own) == 0
    if part is not None:
        is_joined &= np.diff(part[rows]) == 0
    elif (moving := is_joined & (step > 0)).any():
        is_joined &= step <= LONG_JUMP * _usual_steps(step[moving], own[1:][moving], len(names))[own[1:]]
    found = find_crossings(track.x, track.y, own, np.flatnonzero(is_joined), progress)
    difference = np.subtract(*found.read(track.value))
    pairs = own[found.vertex]
    crossings = Samples(found.read(track.x)[0], found.read(track.y)[0], difference, ellipsoid=samples.ellipsoid)
    if not found:
        progress.warn("No two lines cross, so they cannot be levelled by their crossings. Nothing is changed.")
        return Levelling(correction, "none", crossings, pairs, difference, difference)

    along = np.append(0, np.cumsum(step * (np.diff(own) == 0))) if time is None else time[rows]
    first = np.flatnonzero(np.diff(own, prepend=-1))
    start, stop = (each.reduceat(along, first)[own] for each in (np.minimum, np.maximum))
    along = (2 * along - start - stop) / np.where(stop > start, stop - start, 1)
    steepness = np.hypot(*(np.diff(track.value)[found.vertex] / step[found.vertex]))
    fitted = adjust(pairs, found.read(along), difference, steepness, len(names), model, progress)
    error = fitted.offsets[own] + fitted.drifts[own] * along
    links = sparse.coo_matrix((np.ones(len(found)), tuple(pairs)), (len(names), len(names)))
    group = connected_components(links, directed=False)[1][own]
    correction[rows] = (np.bincount(group, error) / np.bincount(group))[group] - error
    after = difference + np.subtract(*found.read(correction[rows]))
    before, left = (np.sqrt(np.mean(each**2)) for each in (difference, fitted.held_out))
    corrected = "an offset and a drift" if fitted.model == "drift" else "an offset"
    progress.info(f"The lines cross {len(found):,} times, and differ there by {before:.4g} (RMS).")
    progress.info(
        "No correction helps at held-out crossings, so none is made."
        if fitted.model == "none"
        else f"With {corrected} for each line, held-out crossings differ by {left:.4g}."
    )
    if lone := len(names) - len(np.unique(pairs)):
        say = progress.warn if 2 * lone > len(names) else progress.info
        say(f"{lone:,} of the {len(names):,} lines cross no other, so they cannot be levelled by crossings.")
    return Levelling(correction, fitted.model, crossings, names[pairs], after, fitted.held_out)


def _usual_steps(step: Floats, line: Integers, count: int) -> Floats:
    usual = np.zeros(count)
    moving = np.unique(line)
    usual[moving] = ndimage.median(step, line, moving)
    return np.maximum(usual, np.median(step))


@dataclass(frozen=True, repr=False)
class WithLinesLevelled(Wrapper):
    """Levels the lines first, if that helps at their crossings. Tracks among points with no line numbers are found."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        if survey.stored:
            raise InputError(
                "LEVEL_LINES needs the whole survey in memory. Turn it off, or level parts of it beforehand."
            )
        survey, points = survey.numbered(), survey.points
        if points.line is None and not survey.lines.vertices and (layout := Layout.of(points)).unit == "lines":
            points = points.replace(line=layout.group)
        rows = (
            points.joined(survey.lines.densified(survey.natural_step(1_000_000)).vertices)
            if survey.lines.vertices
            else points
        )
        found = level(rows, progress=progress.part(0, 0.1))
        count = len(points)
        if found.model != "none":
            lines = survey.lines.densified(survey.natural_step(1_000_000))
            lines = replace(
                lines, vertices=lines.vertices.replace(value=lines.vertices.value + found.correction[count:])
            )
            survey = Survey(survey.points.replace(value=points.value + found.correction[:count]), lines)
        return self.method.fit(survey, grid, constraints, progress.part(0.1, 1))

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "level_lines": True}
