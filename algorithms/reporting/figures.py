"""The report's pictures, as PNG. Matplotlib's pyplot is avoided, because it is not safe outside the main thread."""

from __future__ import annotations

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core import Grid, Samples, Surface
from ...core.runtime.arrays import Floats
from ...core.runtime.threads import with_large_stack
from ..reading.coverage import Coverage

_PIXELS = 800
_MOST_DOTS = 60_000


@with_large_stack
def relief(surface: Surface, grid: Grid, coverage: Coverage, samples: Samples, outliers: Samples, name: str) -> bytes:
    stride = math.ceil(max(grid.shape) / _PIXELS)
    rows, columns = (max(count // stride, 1) for count in grid.shape)
    shown = Grid(grid.west, grid.north, grid.extent.width / columns, grid.extent.height / rows, columns, rows)
    values = np.where(coverage.covers(shown), surface.on(shown), np.nan)
    figure = Figure(figsize=(9, _height(grid, samples, 7.4)), constrained_layout=True)
    axes = _map(figure.subplots(), grid, samples)
    common = {"extent": grid.extent, "aspect": axes.get_aspect()}
    known = values[np.isfinite(values)] if np.isfinite(values).any() else samples.value
    low, high = np.percentile(known, [0.5, 99.5])
    image = axes.imshow(values, cmap="viridis_r" if surface.grows_down else "viridis", vmin=low, vmax=high, **common)
    figure.colorbar(image, label=name.replace("$", r"\$"), shrink=0.8)
    if min(values.shape) > 1:
        # Lit from the north-west, and exaggerated to suit the surface's own slopes.
        towards = np.nan_to_num(np.sum(np.gradient(-values if surface.grows_down else values), axis=0))
        light = np.tanh(towards / (2 * np.percentile(np.abs(towards), 80) + 1e-9 * (high - low) + 1e-300))
        axes.imshow(np.dstack([*[1.0 * (light > 0)] * 3, np.abs(light) * np.where(light > 0, 0.4, 0.6)]), **common)
    some = samples[:: len(samples) // _MOST_DOTS + 1]
    axes.scatter(some.x, some.y, s=_dot_size(len(some)) / 4, c="black", alpha=0.55, linewidths=0)
    axes.scatter(outliers.x, outliers.y, s=min(14, _dot_size(len(outliers))), c="red", linewidths=0)
    return _png(figure)


@with_large_stack
def errors(samples: Samples, error: Floats, grid: Grid, label: str, reach: float = 0) -> bytes:
    figure = Figure(figsize=(10, max(_height(grid, samples, 5.2), 3)), constrained_layout=True)
    on_map, counts = figure.subplots(1, 2, gridspec_kw={"width_ratios": [5, 3]})
    reach = reach or float(np.percentile(np.abs(error), 98)) or 1.0
    # The largest are drawn last, on top.
    order = np.argsort(np.abs(error))[:: len(error) // _MOST_DOTS + 1]
    colours = {"c": error[order], "cmap": "coolwarm", "vmin": -reach, "vmax": reach, "linewidths": 0}
    dots = _map(on_map, grid, samples).scatter(samples.x[order], samples.y[order], s=_dot_size(len(order)), **colours)
    figure.colorbar(dots, ax=on_map, shrink=0.8)
    counts.hist(np.clip(error, -1.5 * reach, 1.5 * reach), bins=int(np.clip(len(error) ** 0.5, 5, 60)), color="#2f5f96")
    counts.set(xlabel=label, ylabel="Samples")
    return _png(figure)


def _map(axes: Axes, grid: Grid, samples: Samples) -> Axes:
    axes.set(xlim=grid.extent[:2], ylim=grid.extent[2:], aspect=_aspect(grid, samples))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    axes.tick_params(labelsize=8)
    return axes


def _aspect(grid: Grid, samples: Samples) -> float:
    return 1.0 if samples.ellipsoid is None else 1 / max(math.cos(math.radians(grid.extent.centre[1])), 0.1)


def _height(grid: Grid, samples: Samples, width: float) -> float:
    return float(np.clip(width * _aspect(grid, samples) * grid.extent.height / grid.extent.width, 2, 1.1 * width))


def _dot_size(count: int) -> float:
    return float(np.clip(30_000 / max(count, 1), 2, 45))


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    # A map keeps its shape, so the layout alone may push its northings off the page.
    figure.savefig(buffer, format="png", dpi=105, bbox_inches="tight", metadata={"Software": None})
    return buffer.getvalue()
