"""The report's pictures, as PNG. Matplotlib's pyplot is avoided, because it is not safe outside the main thread."""

from __future__ import annotations

import io
import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ...core import Grid, Samples, Surface
from ...core.data.amounts import span_orders_of_magnitude
from ...core.runtime.arrays import Floats
from ...core.runtime.threads import with_large_stack
from ..reading.coverage import Coverage

if TYPE_CHECKING:
    from ...core.kriging.checks import Variograms

# The surface is drawn with at most so many pixels along a side, and a map with at most so many dots.
_MOST_PIXELS = 800
_MOST_DOTS = 60_000

# The sizes of the figures, in inches. A map's height follows from its width and the grid's shape, within limits.
_RELIEF_WIDTH = 9
_RELIEF_MAP_WIDTH = 7.4
_ERRORS_WIDTH = 10
_ERRORS_MAP_WIDTH = 5.2
_ERRORS_LEAST_HEIGHT = 3
_VARIOGRAM_SIZE = (6.5, 3.4)
_LEAST_HEIGHT = 2
_MOST_HEIGHT_OVER_WIDTH = 1.1
_DOTS_AN_INCH = 105
_COLOUR_BAR_SHARE = 0.8
# Degrees of longitude shrink with the cosine of the latitude. This keeps a map at a pole from having no width.
_LEAST_COSINE = 0.1

# Areas of dots, in square points. The dots of a map share the total, within these limits on each.
_TOTAL_DOT_AREA = 30_000
_DOT_AREAS = (2, 45)
_LARGEST_OUTLIER_DOT = 14
# Over a surface the samples are smaller and translucent, so that it shows between them.
_SAMPLE_DOT_SHARE = 0.25
_SAMPLE_OPACITY = 0.55

# The colours span these percentiles, as a few spikes would otherwise take all of them.
_VALUE_PERCENTILES = (0.5, 99.5)
_ERROR_PERCENTILE = 98
# A histogram reaches so many times as far as the colours. Its bins number the root of the count, within limits.
_HISTOGRAM_REACH = 1.5
_BINS = (5, 60)

# Shading is scaled by twice this percentile of the slopes, so it suits gentle and steep surfaces alike.
_SLOPE_PERCENTILE = 80
# The scale's floors keep rounding from showing as relief, and a flat surface from dividing by 0.
_ROUNDING = 1e-9
_LEAST_SCALE = 1e-300
_LIGHT_OPACITY = 0.4
_SHADOW_OPACITY = 0.6


@with_large_stack
def relief(surface: Surface, grid: Grid, coverage: Coverage, samples: Samples, outliers: Samples, name: str) -> bytes:
    """A shaded map of the surface, with its samples in black and its outliers in red. `name` labels the colours."""
    shown = _coarsened(grid)
    values = np.where(coverage.covers(shown), surface.on(shown), np.nan)
    is_known = np.isfinite(values)
    known = values[is_known] if is_known.any() else samples.value
    low, high = np.percentile(known, _VALUE_PERCENTILES)

    figure = Figure(figsize=(_RELIEF_WIDTH, _height(grid, samples, _RELIEF_MAP_WIDTH)), constrained_layout=True)
    axes = figure.subplots()
    _frame(axes, grid, samples)
    aspect = axes.get_aspect()

    colours = "viridis_r" if surface.grows_down else "viridis"
    image = axes.imshow(values, cmap=colours, vmin=low, vmax=high, extent=grid.extent, aspect=aspect)
    figure.colorbar(image, label=_as_plain_text(name), shrink=_COLOUR_BAR_SHARE)
    if min(values.shape) > 1:
        heights = -values if surface.grows_down else values
        axes.imshow(_shading(heights, high - low), extent=grid.extent, aspect=aspect)

    some = samples[:: _dot_stride(len(samples))]
    sample_area = _SAMPLE_DOT_SHARE * _dot_area(len(some))
    outlier_area = min(_LARGEST_OUTLIER_DOT, _dot_area(len(outliers)))
    axes.scatter(some.x, some.y, s=sample_area, c="black", alpha=_SAMPLE_OPACITY, linewidths=0)
    axes.scatter(outliers.x, outliers.y, s=outlier_area, c="red", linewidths=0)
    return _png(figure)


@with_large_stack
def amounts(surface: Surface, grid: Grid, coverage: Coverage, samples: Samples, outliers: Samples, name: str) -> bytes:
    """Like `relief`, but unshaded, with the samples in the map's colours, and by factors if they span many."""
    shown = _coarsened(grid)
    values = np.where(coverage.covers(shown), surface.on(shown), np.nan)
    least = samples.value.min()
    scale = Normalize(least, samples.value.max())
    if span_orders_of_magnitude(samples.value):
        least = samples.value[samples.value > 0].min()
        scale = LogNorm(least, samples.value.max())

    figure = Figure(figsize=(_RELIEF_WIDTH, _height(grid, samples, _RELIEF_MAP_WIDTH)), constrained_layout=True)
    axes = figure.subplots()
    _frame(axes, grid, samples)
    image = axes.imshow(np.maximum(values, least), norm=scale, extent=grid.extent, aspect=axes.get_aspect())
    figure.colorbar(image, label=_as_plain_text(name), shrink=_COLOUR_BAR_SHARE)

    some = samples[:: _dot_stride(len(samples))]
    side = np.zeros(len(some)) if some.limit is None else np.sign(some.value - some.limit)
    style = {"s": _dot_area(len(some)), "norm": scale, "edgecolors": "white", "linewidths": 0.7, "clip_on": False}
    for own_side, marker in ((-1, "v"), (1, "^"), (0, "o")):
        own = some[(side == own_side) & grid.contains(some.x, some.y)]
        axes.scatter(own.x, own.y, c=np.maximum(own.value, least), marker=marker, **style)
    axes.scatter(outliers.x, outliers.y, s=min(_LARGEST_OUTLIER_DOT, _dot_area(len(outliers))), c="red", linewidths=0)
    return _png(figure)


@with_large_stack
def variogram(variograms: Variograms, unit: str) -> bytes:
    """The data's semivariances over the band of the models', against distances in this `unit`."""
    figure = Figure(figsize=_VARIOGRAM_SIZE, constrained_layout=True)
    axes = figure.subplots()
    axes.fill_between(variograms.lag, variograms.low, variograms.high, color="#9cc4e0", label="Likely models")
    axes.plot(variograms.lag, variograms.empirical, "o", color="#1c2530", label="The data")
    axes.set(xlabel=f"Distance ({unit})" if unit else "Distance", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    axes.legend(loc="lower right")
    return _png(figure)


@with_large_stack
def errors(samples: Samples, error: Floats, grid: Grid, label: str, reach: float = 0) -> bytes:
    """A map and a histogram of the `error` at each sample, which the histogram calls `label`.

    The colours run from -`reach` to `reach`. By default that takes in all but the largest errors.
    """
    reach = reach or float(np.percentile(np.abs(error), _ERROR_PERCENTILE)) or 1.0
    height = max(_height(grid, samples, _ERRORS_MAP_WIDTH), _ERRORS_LEAST_HEIGHT)
    figure = Figure(figsize=(_ERRORS_WIDTH, height), constrained_layout=True)
    on_map, histogram = figure.subplots(1, 2, gridspec_kw={"width_ratios": [5, 3]})

    # The largest are drawn last, on top.
    order = np.argsort(np.abs(error))[:: _dot_stride(len(error))]
    _frame(on_map, grid, samples)
    dots = on_map.scatter(
        samples.x[order],
        samples.y[order],
        s=_dot_area(len(order)),
        c=error[order],
        cmap="coolwarm",
        vmin=-reach,
        vmax=reach,
        linewidths=0,
    )
    figure.colorbar(dots, ax=on_map, shrink=_COLOUR_BAR_SHARE)

    limit = _HISTOGRAM_REACH * reach
    bins = int(np.clip(len(error) ** 0.5, *_BINS))
    histogram.hist(np.clip(error, -limit, limit), bins=bins, color="#2f5f96")
    histogram.set(xlabel=label, ylabel="Samples")
    return _png(figure)


def _as_plain_text(name: str) -> str:
    """Matplotlib would read what lies between dollar signs as mathematics."""
    return name.replace("$", r"\$")


def _coarsened(grid: Grid) -> Grid:
    """A grid with the same extent, and few enough pixels to draw."""
    stride = math.ceil(max(grid.shape) / _MOST_PIXELS)
    rows = max(grid.rows // stride, 1)
    columns = max(grid.columns // stride, 1)
    return Grid(grid.west, grid.north, grid.extent.width / columns, grid.extent.height / rows, columns, rows)


def _shading(heights: Floats, spread: float) -> Floats:
    """Translucent white and black for light from the north-west, as RGBA of shape (rows, columns, 4).

    `spread` is the range of the heights.
    """
    rise_to_south_east = np.nan_to_num(np.sum(np.gradient(heights), axis=0))
    steep = np.percentile(np.abs(rise_to_south_east), _SLOPE_PERCENTILE)
    light = np.tanh(rise_to_south_east / (2 * steep + _ROUNDING * spread + _LEAST_SCALE))

    is_lit = light > 0
    grey = is_lit.astype(float)
    opacity = np.abs(light) * np.where(is_lit, _LIGHT_OPACITY, _SHADOW_OPACITY)
    return np.dstack([grey, grey, grey, opacity])


def _frame(axes: Axes, grid: Grid, samples: Samples) -> None:
    """Make the axes a map of the grid's extent, with its coordinates written in full."""
    west, east, south, north = grid.extent
    axes.set(xlim=(west, east), ylim=(south, north), aspect=_aspect(grid, samples))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    axes.tick_params(labelsize=8)


def _aspect(grid: Grid, samples: Samples) -> float:
    """How many times longer a unit of y is on the ground than a unit of x."""
    if samples.ellipsoid is None:
        return 1.0
    _, latitude = grid.extent.centre
    return 1 / max(math.cos(math.radians(latitude)), _LEAST_COSINE)


def _height(grid: Grid, samples: Samples, width: float) -> float:
    """The height of a map of this width, in inches."""
    to_scale = width * _aspect(grid, samples) * grid.extent.height / grid.extent.width
    return float(np.clip(to_scale, _LEAST_HEIGHT, _MOST_HEIGHT_OVER_WIDTH * width))


def _dot_stride(count: int) -> int:
    return count // _MOST_DOTS + 1


def _dot_area(count: int) -> float:
    return float(np.clip(_TOTAL_DOT_AREA / max(count, 1), *_DOT_AREAS))


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    # A map keeps its shape, so the layout alone may push its northings off the page.
    figure.savefig(buffer, format="png", dpi=_DOTS_AN_INCH, bbox_inches="tight", metadata={"Software": None})
    return buffer.getvalue()
