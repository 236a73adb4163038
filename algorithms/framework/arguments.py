"""The values that one run was given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterNumber,
    QgsProperty,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QVariant


def is_null(value: Any) -> bool:
    """Whether a value is missing, which QGIS shows either as None or as a null QVariant."""
    return value is None or (isinstance(value, QVariant) and value.isNull())


@dataclass(frozen=True)
class Arguments:
    """The `values` that a `tool` was given in one run, read by parameter name.

    Code that several tools share may ask for a parameter that this tool lacks: `has` is then False, and `text` is
    empty. A bad value raises a `QgsProcessingException` that says what to give instead.
    """

    tool: QgsProcessingAlgorithm
    values: dict[str, Any]
    context: QgsProcessingContext

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """The value as QGIS interprets it: `get("Extent", name)` calls the tool's `parameterAsExtent`."""
        interpret = getattr(self.tool, f"parameterAs{kind}")
        return interpret(self.values, name, self.context, *more)

    def given(self, name: str) -> Any:
        """The value before the tool interprets it, with any expression evaluated.

        Use this to look at an output's destination. Asking QGIS for that would add a layer to those that it loads.
        """
        value = self.values.get(name)
        # Batch mode wraps even an output that was left empty.
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value, _ = value.value(self.context.expressionContext())
        return value

    def redirected(self, name: str, path: str) -> Arguments:
        """Arguments with only the output `name`, sent to `path` and not loaded. A chosen format or encoding is kept."""
        context = QgsProcessingContext()
        context.copyThreadSafeSettings(self.context)

        value = self.values.get(name)
        if not isinstance(value, QgsProcessingOutputLayerDefinition):
            return Arguments(self.tool, {name: path}, context)

        destination = QgsProcessingOutputLayerDefinition(value)
        destination.sink = QgsProperty.fromValue(path)
        destination.destinationProject = None
        return Arguments(self.tool, {name: destination}, context)

    def has(self, name: str) -> bool:
        """Whether the tool has this parameter, and the caller gave it a value."""
        if self.tool.parameterDefinition(name) is None:
            return False

        value = self.given(name)
        if isinstance(value, QgsCoordinateReferenceSystem):
            return bool(value.isValid())
        if isinstance(value, list):
            return any(each != "" and not is_null(each) for each in value)
        if isinstance(value, str):
            return bool(value.strip())
        return not is_null(value)

    def text(self, name: str) -> str:
        """The value as text, which is empty if none was given."""
        return str(self.get("String", name)) if self.has(name) else ""

    def switch(self, name: str) -> bool:
        """The value or its default as a flag. It is False if the tool has no such parameter."""
        return bool(self.get("Bool", name))

    def number(self, name: str) -> float:
        """The value or its default as a number, which must be finite."""
        value = float(self.get("Double", name))
        if not math.isfinite(value):
            raise QgsProcessingException(f"{name} is {value}. Give a finite number.")
        return value

    def optional_number(self, name: str) -> float | None:
        """The value as a finite number, or None if none was given."""
        return self.number(name) if self.has(name) else None

    def positive(self, name: str) -> float | None:
        """The value as a number, which must be above 0, or None if none was given."""
        value = self.optional_number(name)
        if value is not None and value <= 0:
            label = self.tool.parameterDefinition(name).description()
            raise QgsProcessingException(f"{label} ({name}) is {value:g}. Give a number above 0, or leave it empty.")
        return value

    def rasters(self, name: str) -> list[Any]:
        """The raster layers of a list, each once, in their order."""
        if not self.has(name):
            return []
        given = self.given(name)
        entries = given if isinstance(given, list) else [given]

        by_source: dict[str, Any] = {}
        # One at a time, because QGIS would quietly skip an entry that it cannot load.
        for entry in entries:
            layers = Arguments(self.tool, {name: [entry]}, self.context).get("LayerList", name)
            if not layers or not all(isinstance(layer, QgsRasterLayer) and layer.isValid() for layer in layers):
                raise QgsProcessingException(f"{name} holds '{entry}', which is not a raster. Check its name and path.")
            for layer in layers:
                by_source[layer.source()] = layer
        return list(by_source.values())

    def crs(self, name: str) -> QgsCoordinateReferenceSystem:
        """The value as a CRS, which must be known. It is an invalid one if none was given."""
        if not self.has(name):
            return QgsCoordinateReferenceSystem()
        crs = self.get("Crs", name)
        if not crs.isValid():
            raise QgsProcessingException(f"{name} '{self.text(name)}' is unknown. Give one such as EPSG:32612.")
        return crs

    def choice(self, name: str) -> str:
        """The option that was chosen, or the default. The tool must have this parameter."""
        definition = self.tool.parameterDefinition(name)
        # QGIS would quietly take the default in place of a misspelt choice.
        chosen = self.text(name) or str(definition.defaultValue())
        if chosen not in definition.options():
            raise QgsProcessingException(f"{name} is '{chosen}'. Choose from {', '.join(definition.options())}.")
        return chosen

    @property
    def insists_on_detection_factor(self) -> bool:
        """Whether the caller chose DETECTION_FACTOR. A dialog gives the default too, but beside INEQUALITIES."""
        if not self.has("DETECTION_FACTOR"):
            return False
        default = self.tool.parameterDefinition("DETECTION_FACTOR").defaultValue()
        return self.number("DETECTION_FACTOR") != default or not self.has("INEQUALITIES")

    def fields(self, name: str) -> list[str]:
        """The names in a parameter that takes several fields."""
        if not self.has(name):
            return []
        # QGIS renamed this method in 3.32.
        kind = "Strings" if hasattr(self.tool, "parameterAsStrings") else "Fields"
        return [each for each in self.get(kind, name) if each]

    def options(self, *names: str) -> dict[str, Any]:
        """The numbers, switches and choices of these names, as keyword arguments in lower case.

        Layers are left out, and so are parameters that the tool lacks and numbers with neither a value nor a default.
        """
        chosen: dict[str, Any] = {}
        for name in names:
            definition = self.tool.parameterDefinition(name)
            if definition is None or definition.type() == "source":
                continue

            keyword = name.lower()
            if definition.type() == "boolean":
                chosen[keyword] = self.switch(name)
            elif definition.type() == "enum":
                chosen[keyword] = self.choice(name)
            elif self.has(name) or definition.defaultValue() is not None:
                is_whole = definition.dataType() == QgsProcessingParameterNumber.Type.Integer
                number = self.number(name)
                chosen[keyword] = round(number) if is_whole else number
        return chosen
