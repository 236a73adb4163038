"""The lag of a survey's readings: the shift against the direction of travel at which neighbouring lines agree best."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar

from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from .patches import Field, Patches

# In line spacings. The lags that are tried first lie closest about 0, where most are.
_TRIED = np.array([0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4])
_PRECISION = 2e-3
# No lag is longer than this share of a line.
_MOST_OF_A_LINE = 0.15
_MOST_PATCHES = 100
# A lag must lower the deviance by this much, which chance would do once in a million surveys if the model were exact.
_CLEAR = 25
# As it is not, the patches must also agree on its sign: their mean gain over the opposite lag must be so many times its
# standard error. None counts for more than this quantile of them, so that a few anomalies do not swell that error.
_STANDARD_ERRORS = 3.5
_LARGEST_GAIN = 0.75


def find_lag(patches: Patches, field: Field, line_length: float, progress: Progress) -> float:
    """In line spacings, as `line_length` is. It is positive if the readings were taken behind their positions."""
    some = patches.some(_MOST_PATCHES)

    def deviances(lag: float) -> Floats:
        progress.check()
        return np.array([patch.deviance(field, lag) for patch in some.each])

    ahead = _TRIED[: max(np.count_nonzero(_MOST_OF_A_LINE * line_length >= _TRIED), 1)]
    lags = np.concatenate([-ahead[::-1], [0], ahead])
    best = int(np.argmin([deviances(lag).sum() for lag in lags]))
    if best in (0, len(lags) - 1):
        return 0.0
    bounds = (lags[best - 1], lags[best + 1])
    lag = minimize_scalar(
        lambda lag: deviances(lag).sum(), bounds=bounds, method="bounded", options={"xatol": _PRECISION}
    )

    with_it = deviances(lag.x)
    is_clear = (deviances(0) - with_it).sum() / some.overlap > _CLEAR
    gains = deviances(-lag.x) - with_it
    largest = np.quantile(np.abs(gains), _LARGEST_GAIN)
    gains = gains.clip(-largest, largest)
    do_agree = gains.mean() * np.sqrt(len(gains) / some.overlap) > _STANDARD_ERRORS * gains.std()
    return float(lag.x) if is_clear and do_agree else 0.0
