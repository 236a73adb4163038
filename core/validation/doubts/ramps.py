"""The ends of a harvester's passes, where its monitor reads low because the flow has not yet built up or has died."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Flags, Floats
from ..folds import Layout

# It takes so many passes, of so many samples, to show a habit.
_FEWEST_PASSES = 8
_FEWEST_SAMPLES = 20
# In spacings. A harvester logs at least so far apart, and for at least so far. A boat that crosses a river, whose
# soundings also fall away at both ends, logs far closer or for far less.
_SHORTEST_STEP = 0.12
_SHORTEST_PASS = 10
# A ramp is at most this share of a pass, and so many samples.
_MOST_OF_A_PASS = 0.15
_LONGEST = 20
# As shares of the readings further in. A ramp starts below the first, and lasts while three passes in four are below
# the second.
_DEEP = 0.7
_LOW = 0.92
_MOST_PASSES = 0.75


def ramps(layout: Layout) -> Flags:
    """Which samples lie on such a ramp, among lines whose samples are in logging order."""
    value = layout.samples.value
    is_ramp = np.zeros(len(value), bool)
    rows = np.argsort(layout.group, kind="stable")
    passes = np.split(rows, np.flatnonzero(np.diff(layout.group[rows])) + 1)
    long = [own for own in passes if len(own) >= _FEWEST_SAMPLES]
    if len(long) < _FEWEST_PASSES or value.min() < 0:
        return is_ramp

    count = float(np.median([len(own) for own in long]))
    length = np.median([np.linalg.norm(layout.places[own[-1]] - layout.places[own[0]]) for own in long])
    if length < max(_SHORTEST_PASS, _SHORTEST_STEP * count) * layout.spacing:
        return is_ramp
    # What is really low at the survey's edge, as the depth of a lake is, is low along its outermost lines too.
    outermost = max(np.median(value[long[0]]), np.median(value[long[-1]]))
    if outermost <= _DEEP * np.median(value):
        return is_ramp

    reach = min(int(_MOST_OF_A_PASS * count), _LONGEST)
    for from_an_end in (np.s_[:], np.s_[::-1]):
        ends = np.array([value[own[from_an_end][: 2 * reach]] for own in long if len(own) >= 2 * reach])
        samples = _length_of_ramp(ends)
        for own in passes:
            is_ramp[own[from_an_end][:samples]] = len(own) > 1
    return is_ramp


def _length_of_ramp(ends: Floats) -> int:
    """In samples. `ends` has a row for each pass, from its end inwards, of which the second half is taken as sound."""
    reach = ends.shape[1] // 2
    sound = np.median(ends[:, reach:], axis=1)
    if not sound.any():
        return 0
    shares = np.quantile(ends[sound > 0, :reach] / sound[sound > 0, None], _MOST_PASSES, axis=0)
    return int(np.cumprod(shares < _LOW).sum()) if shares[0] < _DEEP else 0
