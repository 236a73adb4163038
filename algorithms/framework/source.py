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
        layer = whole_layer(arguments, name)
        place = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer else {}
        plain = _plain_file(layer, place) if layer and not is_narrowed(arguments.values.get(name)) else None
        return cls(features, f"The layer '{features.sourceName()}'", place.get("path") or "", plain)


def whole_layer(arguments: Arguments, name: str) -> Any:
    """The layer that a parameter names, whichever of its features were chosen. None if there is none."""
    given: Any = arguments.values.get(name)
    source = given.source if isinstance(given, QgsProcessingFeatureSourceDefinition) else given
    kind = "RasterLayer" if arguments.tool.parameterDefinition(name).type() == "raster" else "VectorLayer"
    return Arguments(arguments.tool, {name: source}, arguments.context).get(kind, name)


def is_narrowed(given: Any) -> bool:
    """Whether a parameter's value takes only some of its layer's features."""
    return isinstance(given, QgsProcessingFeatureSourceDefinition) and bool(
        given.selectedFeaturesOnly or given.featureLimit >= 0 or getattr(given, "filterExpression", "")
    )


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


def input_files(arguments: Arguments, sources: dict[str, Source]) -> list[str]:
    """The paths of all that a run reads: its vector layers, rasters and plain files."""
    definitions = arguments.tool.parameterDefinitions()
    rasters = (each.name() for each in definitions if each.type() == "raster")
    layers = (arguments.get("RasterLayer", name) for name in rasters if arguments.has(name))
    paths = [source.path for source in sources.values()] + [layer.source() for layer in layers if layer]
    paths += [
        own.source() for each in definitions if each.type() == "multilayer" for own in arguments.rasters(each.name())
    ]
    return paths + [arguments.get("File", each.name()) for each in definitions if each.type() == "file"]
