"""The colours that a raster gets when Processing loads it into the project."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qgis.core import (
    Qgis,
    QgsBasicNumericFormat,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ...core.data.rounding import spelled

_SEQUENTIAL = ("#2b1b5e", "#2f5f96", "#23938f", "#6fc36b", "#f4e76e")
_LAND = ("#3f7d4e", "#a9c47f", "#e9dda0", "#b5875a", "#f5f2ee")
_WATER = ("#0b2a5b", "#1f6aa5", "#6db3d6", "#e2f3f7")
_STEEPNESS = ("#fffbe6", "#f9c66b", "#e0662f", "#7a1420")
_COMPASS = ("#3b4d9b", "#4fb08a", "#f2e189", "#cf6058", "#3b4d9b")
_DIVERGING = ("#1f5aa6", "#9cc4e0", "#f7f7f7", "#efa98a", "#b0202f")
# A ramp spans these percentiles of the pixels, as a few spikes would otherwise take all of it.
_PERCENTILES = (0.5, 99.5)
# A diverging ramp reaches this percentile of the absolute values, on each side of 0.
_DIVERGING_PERCENTILE = 95
# A lake's values are taken for depths if they start between 0 and this share of the greatest.
_SHALLOWEST_SHARE = 0.5
# These may get a logarithmic ramp, which spans a factor between these two, in so many items.
_IN_THE_VALUES_UNIT = ("OUTPUT", "INTERVAL_LOW", "INTERVAL_HIGH", "SIMULATIONS")
_NARROWEST_SPAN = 30
_WIDEST_SPAN = 1e4
_LOGARITHMIC_ITEMS = 13
# The percentiles come from at most so many rows, and as many columns.
_SAMPLE_SIDE = 400
# The ends of a ramp are rounded to about one part in a thousand of its span.
_DIGITS_OF_A_SPAN = 3


class _Ramp(NamedTuple):
    """`colours` run from the value `low` to the value `high`, in even steps or, if it `is_logarithmic`, by factors."""

    low: float
    high: float
    colours: tuple[str, ...]
    is_logarithmic: bool = False


def apply_style(layer: QgsRasterLayer, output: str, tool: str, is_median: bool = False) -> None:
    """Colour the layer's first band, to suit the parameter called `output` of the tool with the id `tool`.

    If the map `is_median`, as that of a plume is, and spans orders of magnitude, its ramp is logarithmic.
    """
    ramp = _ramp_for(_sample(layer), output, tool, is_median)
    if not ramp.high > ramp.low:
        ramp = ramp._replace(high=ramp.low + 1)
    ramp = _with_round_ends(ramp)

    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, _shader(ramp))
    renderer.setClassificationMin(ramp.low)
    renderer.setClassificationMax(ramp.high)
    layer.setRenderer(renderer)
    layer.triggerRepaint()


def _ramp_for(pixels: np.ndarray, output: str, tool: str, is_median: bool) -> _Ramp:
    low, high = np.percentile(pixels, _PERCENTILES).tolist()
    if output == "OUTPUT" and tool == "change":
        reach = max(-low, high)
        return _Ramp(-reach, reach, _DIVERGING[::-1])
    if output == "OUTPUT" and tool in ("dem", "fill"):
        return _Ramp(low, high, _LAND)
    if output == "OUTPUT" and tool == "lake":
        # Depths start near 0 and grow downwards. Heights, negative depths among them, grow upwards.
        are_depths = 0 <= low < _SHALLOWEST_SHARE * high
        return _Ramp(low, high, _WATER[::-1] if are_depths else _WATER)
    if output == "PROBABILITY":
        return _Ramp(0, 1, _STEEPNESS)
    if output in _IN_THE_VALUES_UNIT and is_median and _NARROWEST_SPAN * low < pixels.max() and low >= 0:
        high = float(pixels.max())
        return _Ramp(max(low, high / _WIDEST_SPAN), high, _SEQUENTIAL, is_logarithmic=True)
    if output == "ASPECT":
        return _Ramp(0, 360, _COMPASS)
    if output in ("SLOPE", "GRADIENT", "UNCERTAINTY"):
        return _Ramp(0, high, _STEEPNESS)
    if output.endswith(("CURVATURE", "DERIVATIVE")):
        reach = float(np.percentile(np.abs(pixels), _DIVERGING_PERCENTILE))
        return _Ramp(-reach, reach, _DIVERGING)
    return _Ramp(low, high, _SEQUENTIAL)


def _with_round_ends(ramp: _Ramp) -> _Ramp:
    """With no more digits than its span calls for, as the legend shows them all."""
    if ramp.is_logarithmic:
        return ramp._replace(low=float(f"{ramp.low:.2g}"), high=float(f"{ramp.high:.2g}"))
    decimals = _decimals(ramp)
    return ramp._replace(low=round(ramp.low, decimals), high=round(ramp.high, decimals))


def _decimals(ramp: _Ramp) -> int:
    return _DIGITS_OF_A_SPAN - 1 - math.floor(math.log10(ramp.low if ramp.is_logarithmic else ramp.high - ramp.low))


def _shader(ramp: _Ramp) -> QgsRasterShader:
    low, high, colours, is_logarithmic = ramp
    stops = [QgsGradientStop(index / (len(colours) - 1), QColor(colour)) for index, colour in enumerate(colours)]
    first, *between, last = stops
    gradient = QgsGradientColorRamp(first.color, last.color, False, between)

    # Colours are blended linearly between the items, so a logarithmic ramp needs more of those.
    shares = np.linspace(0, 1, _LOGARITHMIC_ITEMS if is_logarithmic else len(colours))
    values = low * (high / low) ** shares if is_logarithmic else np.linspace(low, high, len(colours))
    items = [
        QgsColorRampShader.ColorRampItem(value, gradient.color(share), spelled(value, 4))
        for value, share in zip(values, shares)
    ]
    function = QgsColorRampShader(low, high, gradient)
    function.setColorRampItemList(items)
    digits = QgsBasicNumericFormat()
    digits.setNumberDecimalPlaces(max(_decimals(ramp), 0))
    legend = QgsColorRampLegendNodeSettings()
    legend.setNumericFormat(digits)
    function.setLegendSettings(legend)

    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    return shader


def _sample(layer: QgsRasterLayer) -> np.ndarray:
    """Values from all over the first band. QGIS's own percentiles come from a histogram too coarse for curvature."""
    columns = min(layer.width(), _SAMPLE_SIDE)
    rows = min(layer.height(), _SAMPLE_SIDE)
    block = layer.dataProvider().block(1, layer.extent(), columns, rows)

    block.convert(Qgis.DataType.Float64)
    values = np.frombuffer(block.data().data(), np.float64)
    values = values[np.isfinite(values) & (values != block.noDataValue())]
    return values if len(values) else np.zeros(1)
