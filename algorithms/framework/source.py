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

# Anything else in a layer's address (a geometry type, open options, an archive) changes what the layer shows.
_PLAIN_ADDRESS = ("path", "layerName", "layerId")


@dataclass(frozen=True)
class PlainFile:
    """A layer that shows exactly what its file holds, in the `stored` fields. `layer` is its name or index there."""

    path: str
    layer: str | int
    stored: frozenset[str]


@dataclass(frozen=True)
class Source:
    """A vector input: its `features`, and the `label` with which messages about it start.

    `path` is the layer's file, or is empty if it has none. `plain` is None unless that file may be read directly.
    """

    features: QgsProcessingFeatureSource
    label: str
    path: str
    plain: PlainFile | None

    @classmethod
    def open(cls, arguments: Arguments, name: str) -> Any:
        """The source in the parameter `name`, or None if QGIS cannot load it. Call this on the layer's own thread."""
        features = arguments.get("Source", name)
        if features is None:
            return None

        path = ""
        plain = None
        layer = whole_layer(arguments, name)
        if layer:
            address = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            path = address.get("path") or ""
            if not is_narrowed(arguments.values.get(name)):
                plain = _plain_file(layer, address)
        return cls(features, f"The layer '{features.sourceName()}'", path, plain)


def whole_layer(arguments: Arguments, name: str) -> Any:
    """The layer that a parameter names, whichever of its features were chosen. None if there is none."""
    given: Any = arguments.values.get(name)
    source = given.source if isinstance(given, QgsProcessingFeatureSourceDefinition) else given
    kind = "RasterLayer" if arguments.tool.parameterDefinition(name).type() == "raster" else "VectorLayer"
    return Arguments(arguments.tool, {name: source}, arguments.context).get(kind, name)


def is_narrowed(given: Any) -> bool:
    """Whether a parameter's value takes only some of its layer's features."""
    if not isinstance(given, QgsProcessingFeatureSourceDefinition):
        return False
    # Older versions of QGIS have no such filter.
    expression = getattr(given, "filterExpression", "")
    return bool(given.selectedFeaturesOnly or given.featureLimit >= 0 or expression)


def _plain_file(layer: QgsVectorLayer, address: dict[str, Any]) -> PlainFile | None:
    """The layer's file, or None if the layer may show something else. `address` is its decoded source."""
    if layer.providerType() != "ogr" or layer.subsetString() or layer.isEditable():
        return None
    if any(value for key, value in address.items() if key not in _PLAIN_ADDRESS):
        return None
    if not Path(address.get("path") or "").is_file():
        return None

    # Joined and virtual fields are not in the file.
    fields = layer.fields()
    stored = frozenset(
        field.name()
        for index, field in enumerate(fields)
        if fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginProvider
    )
    name_or_index = address.get("layerName") or address.get("layerId") or 0
    return PlainFile(address["path"], name_or_index, stored)


def input_files(arguments: Arguments, sources: dict[str, Source]) -> list[str]:
    """The paths of all that a run reads: its vector layers, rasters and plain files. Some may be empty."""

    def names_of(kind: str) -> list[str]:
        return [each.name() for each in arguments.tool.parameterDefinitions() if each.type() == kind]

    paths = [source.path for source in sources.values()]
    for name in names_of("raster"):
        layer = arguments.get("RasterLayer", name) if arguments.has(name) else None
        if layer:
            paths.append(layer.source())
    for name in names_of("multilayer"):
        paths += [raster.source() for raster in arguments.rasters(name)]
    for name in names_of("file"):
        paths.append(arguments.get("File", name))
    return paths
