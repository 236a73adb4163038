"""Levelling a survey: from its samples to a correction for each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ...data.samples import NO_LINE, Samples
from ...data.survey import Survey
from ...data.tracks import LONG_JUMP
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.options import require_choice
from ...runtime.progress import QUIET, Progress
from .adjustment import MODELS, Adjustment, adjust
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
    """The corrections that make a survey's lines agree where they cross. `time` and `part` have shape (samples,).

    The samples of each line are joined in their order, or in that of `time`, but not over long jumps.
    With `part`, exactly the neighbours that share its number are joined. `model` "auto" applies offsets, drifts or
    nothing, whichever helps at held-out crossings. Each group of lines that crossings connect keeps its mean.
    """
    require_choice(model, MODELS, "model")
    line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
    rows = _in_order(line, time if part is None else None)
    track = samples[rows]
    if track:
        track = Survey.of_points(track).around_longitude().points
    names, own_line = np.unique(line[rows], return_inverse=True)
    step = np.linalg.norm(np.diff(track.places(), axis=0), axis=1)

    is_joined = _joined(own_line, step, None if part is None else part[rows])
    found = find_crossings(track.x, track.y, own_line, np.flatnonzero(is_joined), progress)
    pairs = own_line[found.vertex]
    difference = found.difference(track.value)
    crossings = Samples(found.read(track.x)[0], found.read(track.y)[0], difference, ellipsoid=samples.ellipsoid)
    correction = np.zeros(len(samples))
    if not found:
        progress.warn("No two lines cross, so they cannot be levelled by their crossings. Nothing is changed.")
        return Levelling(correction, "none", crossings, pairs, difference, difference)

    along = _from_start_to_end(own_line, step, None if time is None else time[rows])
    gradients = np.diff(track.value)[found.vertex] / step[found.vertex]
    steepness = np.hypot(gradients[0], gradients[1])
    fitted = adjust(pairs, found.read(along), difference, steepness, len(names), model, progress)

    error = fitted.offsets[own_line] + fitted.drifts[own_line] * along
    group = _connected(pairs, len(names))[own_line]
    group_mean = np.bincount(group, error) / np.bincount(group)
    correction[rows] = group_mean[group] - error
    after = difference + found.difference(correction[rows])
    _report(difference, fitted, pairs, len(names), progress)
    return Levelling(correction, fitted.model, crossings, names[pairs], after, fitted.held_out)


def _in_order(line: Integers, time: Floats | None) -> Integers:
    """The rows that are on lines, line by line, and within each by time or as they come."""
    rows = np.flatnonzero(line != NO_LINE)
    within_line = rows if time is None else time[rows]
    return rows[np.lexsort((within_line, line[rows]))]


def _joined(line: Integers, step: Floats, part: Integers | None) -> Flags:
    """Whether each sample is joined to the next, which is `step` away."""
    is_joined = np.diff(line) == 0
    if part is not None:
        return is_joined & (np.diff(part) == 0)
    is_moving = is_joined & (step > 0)
    if not is_moving.any():
        return is_joined
    line_of_step = line[1:]
    moving_lines = np.unique(line_of_step[is_moving])
    usual = np.zeros(line.max() + 1)
    usual[moving_lines] = ndimage.median(step[is_moving], line_of_step[is_moving], moving_lines)
    usual = np.maximum(usual, np.median(step[is_moving]))
    return is_joined & (step <= LONG_JUMP * usual[line_of_step])


def _from_start_to_end(line: Integers, step: Floats, time: Floats | None) -> Floats:
    """Each sample's time, or else its distance along its line, scaled to run from −1 to 1 on every line."""
    if time is None:
        time = np.append(0, np.cumsum(np.where(np.diff(line) == 0, step, 0)))
    first = np.flatnonzero(np.diff(line, prepend=-1))
    start = np.minimum.reduceat(time, first)[line]
    stop = np.maximum.reduceat(time, first)[line]
    return (2 * time - start - stop) / np.where(stop > start, stop - start, 1)


def _connected(pairs: Integers, count: int) -> Integers:
    """For each of `count` lines, a number that it shares with all that a chain of crossings leads to."""
    links = sparse.coo_matrix((np.ones(pairs.shape[1]), (pairs[0], pairs[1])), (count, count))
    return connected_components(links, directed=False)[1]


def _report(difference: Floats, fitted: Adjustment, pairs: Integers, count: int, progress: Progress) -> None:
    before = np.sqrt(np.mean(difference**2))
    progress.info(f"The lines cross {len(difference):,} times, and differ there by {before:.4g} (RMS).")
    if fitted.model == "none":
        progress.info("No correction helps at held-out crossings, so none is made.")
    else:
        corrected = "an offset and a drift" if fitted.model == "drift" else "an offset"
        left = np.sqrt(np.mean(fitted.held_out**2))
        progress.info(f"With {corrected} for each line, held-out crossings differ by {left:.4g}.")
    lone = count - len(np.unique(pairs))
    if lone:
        say = progress.warn if lone > count / 2 else progress.info
        say(f"{lone:,} of the {count:,} lines cross no other, so they cannot be levelled by crossings.")
