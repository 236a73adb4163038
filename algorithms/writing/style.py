"""The colours that a raster gets when Processing loads it into the project."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

_SEQUENTIAL = ("#2b1b5e", "#2f5f96", "#23938f", "#6fc36b", "#f4e76e")
_LAND = ("#3f7d4e", "#a9c47f", "#e9dda0", "#b5875a", "#f5f2ee")
_WATER = ("#0b2a5b", "#1f6aa5", "#6db3d6", "#e2f3f7")
_STEEPNESS = ("#fffbe6", "#f9c66b", "#e0662f", "#7a1420")
_COMPASS = ("#3b4d9b", "#4fb08a", "#f2e189", "#cf6058", "#3b4d9b")
_DIVERGING = ("#1f5aa6", "#9cc4e0", "#f7f7f7", "#efa98a", "#b0202f")


def style_when_loaded(context: QgsProcessingContext, path: str, output: str, tool: str, name: str) -> None:
    """A temporary layer is given `name`. A file keeps its own."""
    if context.willLoadLayerOnCompletion(path):
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(_styler(output, tool, name))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, output: str, tool: str, name: str) -> None:
        super().__init__()
        self._output = output
        self._tool = tool
        self._name = name

    def postProcessLayer(self, layer: object, context: object, feedback: object) -> None:
        if isinstance(layer, QgsRasterLayer) and layer.isValid():
            apply_style(layer, self._output, self._tool)
            if Path(layer.source()).is_relative_to(QgsProcessingUtils.tempFolder()):
                layer.setName(self._name)


_in_use: list[_Styler] = []


def _styler(output: str, tool: str, name: str) -> _Styler:
    # QGIS owns and deletes the C++ half, but the Python half must be kept alive until then.
    _in_use[:] = [styler for styler in _in_use if not sip.isdeleted(styler)]
    _in_use.append(_Styler(output, tool, name))
    return _in_use[-1]


def apply_style(layer: QgsRasterLayer, output: str, tool: str) -> None:
    pixels = _sample(layer)
    # A few spikes would otherwise take the whole ramp.
    low, high = np.percentile(pixels, [0.5, 99.5]).tolist()
    colours: tuple[str, ...] = _SEQUENTIAL
    if output == "OUTPUT" and tool == "dem":
        colours = _LAND
    elif output == "OUTPUT" and tool == "lake":
        # Depths start near 0 and grow downwards. Heights, negative depths among them, grow upwards.
        colours = _WATER[::-1] if 0 <= low < 0.5 * high else _WATER
    elif output == "ASPECT":
        low = 0
        high = 360
        colours = _COMPASS
    elif output in ("SLOPE", "GRADIENT", "UNCERTAINTY"):
        low = 0
        colours = _STEEPNESS
    elif output.endswith(("CURVATURE", "DERIVATIVE")):
        high = float(np.percentile(np.abs(pixels), 95))
        low = -high
        colours = _DIVERGING
    if not high > low:
        high = low + 1
    stops = [QgsGradientStop(i / (len(colours) - 1), QColor(colour)) for i, colour in enumerate(colours)]
    ramp = QgsColorRampShader(low, high, QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1]))
    values = np.linspace(low, high, len(colours))
    ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(v, s.color, f"{v:.4g}") for v, s in zip(values, stops)])
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)
    layer.triggerRepaint()


def _sample(layer: QgsRasterLayer) -> np.ndarray:
    """Values from all over the first band. QGIS's own percentiles come from a histogram too coarse for curvature."""
    block = layer.dataProvider().block(1, layer.extent(), min(layer.width(), 400), min(layer.height(), 400))
    values = np.frombuffer(block.data().data(), np.float64 if block.dataTypeSize() == 8 else np.float32)
    values = values[np.isfinite(values) & (values != block.noDataValue())]
    return values if len(values) else np.zeros(1)
