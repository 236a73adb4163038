"""The lines of a survey whose points have no line numbers."""

from __future__ import annotations

import numpy as np

from ...data.passes import passes, passes_between_turns
from ...data.samples import NO_LINE, Samples
from ...data.shapes import are_straight
from ...runtime.arrays import Floats, Integers
from ...validation.folds import Layout

# Rows are in logging order if this share of them is on the same line as the row before.
_FOLLOWING = 0.8
# Otherwise this share of them must lie on straight lines. Where lines meet, their shape does not say which goes on.
_STRAIGHT = 0.95


def lines_among(points: Samples, time: Floats | None = None) -> Integers | None:
    """A number from 0 on for each point, or None unless they lie along four or more lines that can be told apart."""
    order = np.arange(len(points)) if time is None else np.argsort(time, kind="stable")
    layout = Layout.of(points[order])
    places = layout.places[:, :2]
    line = passes(places)
    if (line != NO_LINE).any():
        # A turn goes with the pass before it.
        line = np.maximum.accumulate(line).clip(line[line != NO_LINE].min())
    elif layout.unit == "lines":
        to_and_fro = passes_between_turns(places, layout.spacing) if _are_in_order(layout.group) else None
        line = layout.group if to_and_fro is None else to_and_fro
    else:
        return None

    _, line = np.unique(line, return_inverse=True)
    if not _are_in_order(line) and are_straight(places, line)[line].mean() < _STRAIGHT:
        return None
    return line[np.argsort(order)]


def _are_in_order(line: Integers) -> bool:
    return bool(np.mean(np.diff(line) == 0) >= _FOLLOWING)
