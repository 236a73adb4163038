"""The thin lines and the labels that contours get when Processing loads them."""

from __future__ import annotations

from qgis.core import (
    Qgis,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

# By the field that is labelled: brown for land, and blue for water.
_COLOURS = {"height": "#7a4a21", "depth": "#123f73"}
# In millimetres, and in points.
_LINE_WIDTH = 0.2
_HALO = 0.6
_TEXT_SIZE = 8


def style_contours(field: str, layer: QgsVectorLayer) -> None:
    """Draw the layer's lines as a map's contours, labelled with this field."""
    colour = _COLOURS[field]
    symbol = QgsLineSymbol.createSimple({"line_color": colour, "line_width": str(_LINE_WIDTH)})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))

    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(_HALO)
    text = QgsTextFormat()
    text.setSize(_TEXT_SIZE)
    text.setColor(QColor(colour))
    text.setBuffer(halo)

    labels = QgsPalLayerSettings()
    labels.fieldName = field
    labels.setFormat(text)
    # QGIS 3.26 moved the names of the placements.
    placements = Qgis.LabelPlacement if hasattr(Qgis, "LabelPlacement") else QgsPalLayerSettings.Placement
    labels.placement = placements.Curved
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.triggerRepaint()
