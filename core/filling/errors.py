"""The error to expect in a void, from how far the ground round it departs from straight lines of like length."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats

# The departures of a length count if there are so many. They are measured on about so many pixels.
_FEWEST = 20
_MOST_PIXELS = 250_000
# Beyond the longest lines the departures grow as a power of the length, which is between these.
_POWERS = (0.0, 1.0)


def standard_errors(values: Floats, distance: Floats) -> Floats:
    """At each `distance` in pixels from the known `values`, among which the voids are NaN.

    On real DEMs a pixel errs by about as much as the middle of a straight line that reaches as far to each side.
    """
    stride = int(np.sqrt(values.size / _MOST_PIXELS)) + 1
    lags = []
    departures = []
    lag = 1
    while lag < 2 * distance.max(initial=1) + 1:
        squares = np.concatenate([_squared_departures(each, lag, stride) for each in (values, values.T)])
        if len(squares) >= _FEWEST and squares.any():
            lags.append(lag)
            departures.append(np.sqrt(squares.mean()))
        lag *= 2
    if not lags:
        return np.full(distance.shape, np.nanstd(values))

    known, sizes = np.log([lags, departures])
    power = np.clip((sizes[-1] - sizes[-2]) / (known[-1] - known[-2]), *_POWERS) if len(lags) > 1 else max(_POWERS)
    wanted = np.log(distance)
    return np.exp(np.interp(wanted, known, sizes) + power * np.maximum(wanted - known[-1], 0))


def _squared_departures(values: Floats, lag: int, stride: int) -> Floats:
    """Those of each pixel from the mean of the two that are `lag` rows above and below it."""
    above = values[: -2 * lag : stride, ::stride]
    below = values[2 * lag :: stride, ::stride]
    squares = ((above + below) / 2 - values[lag:-lag:stride, ::stride]) ** 2
    return squares[~np.isnan(squares)]
