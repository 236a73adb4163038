"""A vector input, and whether its file may be read directly."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFields,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from .arguments import Arguments


@dataclass(frozen=True)
class PlainFile:
    """A layer that shows exactly what its file holds, in the `stored` fields."""

    path: str
    layer: str | int
    stored: frozenset[str]


@dataclass(frozen=True)
class Source:
    """`path` is the layer's file, if it has one."""

    features: QgsProcessingFeatureSource
    label: str
    path: str
    plain: PlainFile | None

    @classmethod
    def open(cls, arguments: Arguments, name: str) -> Any:
        """The source, or None if QGIS cannot load it."""
        features = arguments.get("Source", name)
        if features is None:
            return None
        given: Any = arguments.values.get(name)
        narrowed = isinstance(given, QgsProcessingFeatureSourceDefinition)
        whole = Arguments(arguments.tool, {name: given.source if narrowed else given}, arguments.context)
        layer = whole.get("VectorLayer", name)
        place = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer else {}
        plain = _plain_file(layer, place) if layer and not (narrowed and _is_narrowed(given)) else None
        return cls(features, f"The layer '{features.sourceName()}'", place.get("path") or "", plain)


def _is_narrowed(definition: QgsProcessingFeatureSourceDefinition) -> bool:
    filtered = getattr(definition, "filterExpression", "")
    return bool(definition.selectedFeaturesOnly or definition.featureLimit >= 0 or filtered)


def _plain_file(layer: QgsVectorLayer, place: dict[str, Any]) -> PlainFile | None:
    if layer.providerType() != "ogr" or layer.subsetString() or layer.isEditable():
        return None
    # Anything else in the address (a geometry type, open options, an archive) changes what the layer shows.
    if any(value for key, value in place.items() if key not in ("path", "layerName", "layerId")):
        return None
    if not Path(place.get("path") or "").is_file():
        return None
    fields = layer.fields()
    stored = (f.name() for i, f in enumerate(fields) if fields.fieldOrigin(i) == QgsFields.FieldOrigin.OriginProvider)
    return PlainFile(place["path"], place.get("layerName") or place.get("layerId") or 0, frozenset(stored))
