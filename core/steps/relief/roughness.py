"""Telling the contours of ground from those of a smooth field, such as air pressure or a formula."""

from __future__ import annotations

import numpy as np

from ...data.lines import Lines, repeat_with_rank
from .cells import on_the_ground, spacing_of

# Each line is followed in steps of this share of the contours' mean spacing.
_STEP = 0.5
# The fourth difference of five such places is 0 on a cubic curve.
_ORDER = 4
# In steps. Measured: its median is 0.4 to 1.7 on ground, and mostly under 0.1 on smooth fields. Random fields between
# the two gain from the learned correction from about here on.
_SMOOTHEST_GROUND = 0.25


def are_smooth(contours: Lines) -> bool:
    """Whether they lack the bends, as small as the gaps between them, that gullies and spurs give to ground."""
    step = _STEP * spacing_of(contours)
    lines = on_the_ground(contours)
    distance = np.append(0, np.cumsum(lines.segment_lengths()))
    start = distance[lines.starts()]
    length = distance[lines.ends()] - start

    counts = (length / step).astype(np.int64)
    part, rank = repeat_with_rank(counts)
    # About each line's middle, so that its direction does not matter.
    along = (start + length / 2)[part] + step * (rank - (counts[part] - 1) / 2)
    bends = [np.diff(np.interp(along, distance, axis), _ORDER) for axis in (lines.vertices.x, lines.vertices.y)]
    on_one_line = np.hypot(*bends)[part[_ORDER:] == part[:-_ORDER]]
    return bool(len(on_one_line) and np.median(on_one_line) < _SMOOTHEST_GROUND * step)
