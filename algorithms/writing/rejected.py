"""The warning that names the single values which were left out, as the user may know one of them to be real."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import Progress
from ...core.data.samples import features_of
from ...core.validation.outliers import Outliers
from ..framework.arguments import Arguments
from ..reading.features import Features

# The reason that such outliers are given.
_SINGLE = "single value"
# So many are named. OUTLIERS lists the rest.
_MOST_NAMED = 5


class _Value(NamedTuple):
    """One that was left out. `miss` is how far it is from what was `expected`, or 0 if that is NaN."""

    miss: float
    feature: int
    value: float
    expected: float
    x: float
    y: float
    group: str


class RejectedValues:
    """The single values that one run leaves out: `add` the outliers of each surface, and then `warn`."""

    def __init__(self, features: Features, arguments: Arguments) -> None:
        self._features = features
        has_exact = arguments.tool.parameterDefinition("EXACT") is not None
        self._how_to_keep = "turn on EXACT" if has_exact else "turn off REJECT_OUTLIERS"
        self._count = 0
        self._worst: list[_Value] = []

    def add(self, outliers: Outliers, group: str) -> None:
        """Take the outliers of one surface. `group` is its name in a series, and is otherwise empty."""
        is_single = np.array([reason == _SINGLE for reason in outliers.reason], bool)
        samples = outliers.samples[is_single]
        expected = outliers.expected[is_single]
        miss = np.nan_to_num(np.abs(samples.value - expected))
        columns = (miss, features_of(samples), samples.value, expected, samples.x, samples.y)
        for row in np.argsort(-miss, kind="stable")[:_MOST_NAMED]:
            self._worst.append(_Value._make([*(column[row] for column in columns), group]))
        self._count += len(samples)

    def warn(self, progress: Progress) -> None:
        """Name the worst few, if there are any, and say how to keep them."""
        if not self._count:
            return
        worst = sorted(self._worst, key=lambda each: -each.miss)[:_MOST_NAMED]
        names = self._features.names_of(np.array([each.feature for each in worst], np.int64), progress)
        listed = "; ".join(map(_described, worst, names))

        if self._count == 1:
            progress.warn(f"Left out as an outlier: {listed}. If it is real, {self._how_to_keep}.")
            return
        if self._count > len(worst):
            listed += f"; and {self._count - len(worst):,} more, which the output OUTLIERS lists"
        progress.warn(f"Left out as outliers: {listed}. If they are real, {self._how_to_keep}.")


def _described(rejected: _Value, name: str) -> str:
    text = f"{name or 'the sample'} at {rejected.x:.9g}, {rejected.y:.9g} has {rejected.value:.7g}"
    if rejected.group:
        text += f" for '{rejected.group}'"
    if not np.isnan(rejected.expected):
        text += f", where {rejected.expected:.6g} was expected"
    return text
