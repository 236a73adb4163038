"""Levelling a survey: from its samples to a correction for each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.rounding import counted, spelled
from ...data.samples import Samples
from ...runtime.arrays import Floats, Integers
from ...runtime.options import require_choice
from ...runtime.progress import QUIET, Progress
from .adjustment import adjust
from .matching import Matching
from .tracks import Tracks

MODELS = ("auto", "offset", "drift", "neighbours")
# Crossings alone level a survey if this share of its samples is on lines that have so many of them.
_SHARE_WELL_TIED = 0.9
_ENOUGH_CROSSINGS = 3


@dataclass(frozen=True)
class Levelling:
    """`correction` is to be added to each sample. `model` is "none", "offset", "drift" or "neighbours".

    The values of `crossings` are the differences before: the first of their two `lines` less the second. `after` has
    those that are left, and `held_out` those that are left at each if it is not used.
    The correction also takes out the `lag`: how far behind its position each reading was taken, in map units or
    in metres for degrees. Offsets that vary slowly from line to line look like the field, so "neighbours" cannot find
    them all. `error_left` is the RMS that they are expected to have.
    """

    correction: Floats
    model: str
    crossings: Samples
    lines: Integers
    after: Floats
    held_out: Floats
    lag: float = 0.0
    error_left: float = 0.0


class _Errors(NamedTuple):
    """The `error` of each sample by a `model`, the differences at `held_out` crossings, and the error `left`."""

    model: str
    error: Floats
    held_out: Floats
    left: float = 0.0


def level(
    samples: Samples,
    model: str = "auto",
    time: Floats | None = None,
    part: Integers | None = None,
    progress: Progress = QUIET,
    *,
    only_crossings: bool = False,
) -> Levelling:
    """The corrections that make a survey's lines agree. `time` and `part` have shape (samples,).

    The samples of each line are joined in their order, or in that of `time`, but not over long jumps. Rows that are out
    of order are put in order. With `part`, exactly the neighbours that share its number are joined.

    `model` "offset" and "drift" use the crossings, and "neighbours" also uses the lines beside each one, and takes out
    any lag. "auto" takes out any lag, and then uses what the survey has, if that helps. With `only_crossings` it uses
    those alone. Lines that are levelled together keep their mean.
    """
    require_choice(model, MODELS, "model")
    tracks = Tracks.of(samples, time, part, progress.part(0, 0.2))
    is_matched = model == "neighbours" or (model == "auto" and not only_crossings)
    matching = Matching.of(tracks, progress.part(0.2, 0.5)) if is_matched else None
    value = tracks.samples.value if matching is None else matching.value
    lag = 0.0 if matching is None else matching.lag
    _report_lag(lag, progress)

    found = tracks.crossings
    difference = found.difference(tracks.samples.value)
    if found:
        before = np.sqrt(np.mean(difference**2))
        times = counted(len(difference), "time")
        progress.info(f"The lines cross {times}, and differ there by {spelled(before, 4)} (RMS).")
    if matching is not None and (model == "neighbours" or _needs_neighbours(matching)):
        errors = _by_neighbours(matching, progress.part(0.5, 1))
    else:
        errors = _by_crossings(tracks, value, "auto" if is_matched else model, is_matched, progress.part(0.5, 1))

    levelled = value - errors.error
    correction = np.zeros(len(samples))
    correction[tracks.order.rows] = levelled - tracks.samples.value
    x = found.read(tracks.samples.x)[0]
    y = found.read(tracks.samples.y)[0]
    crossings = Samples(x, y, difference, ellipsoid=samples.ellipsoid)
    names = tracks.names[tracks.pairs]
    after = found.difference(levelled)
    return Levelling(correction, errors.model, crossings, names, after, errors.held_out, lag, errors.left)


def _needs_neighbours(matching: Matching) -> bool:
    """Lines that do not run side by side have few neighbours, and use them only if most of them cross no other."""
    tracks = matching.tracks
    crossings = np.bincount(tracks.pairs.ravel(), minlength=len(tracks.names))[tracks.line]
    if matching.are_side_by_side:
        return bool(np.mean(crossings >= _ENOUGH_CROSSINGS) < _SHARE_WELL_TIED)
    return not np.median(crossings)


def _by_neighbours(matching: Matching, progress: Progress) -> _Errors:
    tracks = matching.tracks
    offsets = matching.offsets(progress)
    if offsets is None:
        progress.info("The lines agree with those beside them, so no offsets are taken out.")
        return _Errors("none", np.zeros(len(tracks.line)), tracks.crossings.difference(matching.value))

    error = offsets.each[tracks.line] - offsets.each[tracks.line].mean()
    progress.info(
        f"Offsets from the lines beside each one are taken out: {spelled(float(error.std()))} (RMS), and at most "
        f"{spelled(float(np.abs(error).max()))}. A narrow feature that follows one line all the way goes with them. "
        f"Offsets of about {spelled(offsets.left)} cannot be told from the field, and stay."
    )
    return _Errors("neighbours", error, offsets.held_out, offsets.left)


def _by_crossings(tracks: Tracks, value: Floats, model: str, was_matched: bool, progress: Progress) -> _Errors:
    found = tracks.crossings
    difference = found.difference(value)
    if not found:
        remedy = " Use MODEL 'neighbours' in 'Level survey lines', or MATCH_LINES in a gridding tool."
        progress.warn(
            "No two lines cross, so they cannot be levelled by their crossings. Nothing is changed."
            + ("" if was_matched else remedy)
        )
        return _Errors("none", np.zeros(len(value)), difference)

    along = tracks.from_start_to_end()
    count = len(tracks.names)
    fitted = adjust(tracks.pairs, found.read(along), difference, tracks.steepness(value), count, model, progress)
    if fitted.model == "none":
        progress.info("No offsets help at held-out crossings, so none are taken out.")
    else:
        corrected = "an offset and a drift" if fitted.model == "drift" else "an offset"
        left = np.sqrt(np.mean(fitted.held_out**2))
        progress.info(f"With {corrected} for each line, held-out crossings differ by {spelled(left, 4)}.")
    lone = count - len(np.unique(tracks.pairs))
    if lone:
        say = progress.warn if lone > count / 2 else progress.info
        verb = "crosses" if lone == 1 else "cross"
        say(f"{lone:,} of the {count:,} lines {verb} no other, and cannot be levelled by crossings.")

    error = fitted.offsets[tracks.line] + fitted.drifts[tracks.line] * along
    group = tracks.connected()
    group_mean = np.bincount(group, error) / np.bincount(group)
    return _Errors(fitted.model, error - group_mean[group], fitted.held_out)


def _report_lag(lag: float, progress: Progress) -> None:
    if lag:
        where = "behind" if lag > 0 else "ahead of"
        progress.info(
            f"The readings were taken {spelled(abs(lag), unit=progress.unit)} {where} their positions. That lag is "
            "taken out, by moving the values along their lines."
        )
