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
    return value is None or (isinstance(value, QVariant) and value.isNull())


@dataclass(frozen=True)
class Arguments:
    tool: QgsProcessingAlgorithm
    values: dict[str, Any]
    context: QgsProcessingContext

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """The tool's `parameterAs<kind>`."""
        return getattr(self.tool, f"parameterAs{kind}")(self.values, name, self.context, *more)

    def given(self, name: str) -> Any:
        """The value before the tool interprets it. Asking QGIS for an output's instead would add a layer to load."""
        value = self.values.get(name)
        # Batch mode wraps even an output that was left empty.
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        return value.value(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value

    def redirected(self, name: str, path: str) -> Arguments:
        """One output alone, sent to this file and not loaded afterwards. A chosen format or encoding is kept."""
        value = self.values.get(name)
        context = QgsProcessingContext()
        context.copyThreadSafeSettings(self.context)
        if not isinstance(value, QgsProcessingOutputLayerDefinition):
            return Arguments(self.tool, {name: path}, context)
        value = QgsProcessingOutputLayerDefinition(value)
        value.sink = QgsProperty.fromValue(path)
        value.destinationProject = None
        return Arguments(self.tool, {name: value}, context)

    def has(self, name: str) -> bool:
        """Whether the tool has this parameter, and the caller gave it a value."""
        if self.tool.parameterDefinition(name) is None:
            return False
        value = self.given(name)
        if isinstance(value, QgsCoordinateReferenceSystem):
            return bool(value.isValid())
        if isinstance(value, list):
            return any(each != "" and not is_null(each) for each in value)
        return not is_null(value) and not (isinstance(value, str) and not value.strip())

    def text(self, name: str) -> str:
        return str(self.get("String", name)) if self.has(name) else ""

    def switch(self, name: str) -> bool:
        """False if the tool has no such parameter."""
        return bool(self.get("Bool", name))

    def number(self, name: str) -> float:
        value = float(self.get("Double", name))
        if not math.isfinite(value):
            raise QgsProcessingException(f"{name} is {value}. Give a finite number.")
        return value

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.has(name) else None

    def positive(self, name: str) -> float | None:
        """An optional number that must be above 0."""
        value = self.optional_number(name)
        if value is not None and value <= 0:
            label = self.tool.parameterDefinition(name).description()
            raise QgsProcessingException(f"{label} ({name}) is {value:g}. Give a number above 0, or leave it empty.")
        return value

    def rasters(self, name: str) -> list[Any]:
        """The layers of a list, each once. QGIS would quietly skip one that it cannot load."""
        given = self.given(name) if self.has(name) else []
        found = dict[str, Any]()
        for each in given if isinstance(given, list) else [given]:
            layers = Arguments(self.tool, {name: [each]}, self.context).get("LayerList", name)
            if not layers or not all(isinstance(layer, QgsRasterLayer) and layer.isValid() for layer in layers):
                raise QgsProcessingException(f"{name} holds '{each}', which is not a raster. Check its name and path.")
            found |= {layer.source(): layer for layer in layers}
        return list(found.values())

    def crs(self, name: str) -> QgsCoordinateReferenceSystem:
        """An invalid one if none was given."""
        crs = self.get("Crs", name) if self.has(name) else QgsCoordinateReferenceSystem()
        if self.has(name) and not crs.isValid():
            raise QgsProcessingException(f"{name} '{self.text(name)}' is unknown. Give one such as EPSG:32612.")
        return crs

    def choice(self, name: str) -> str:
        definition = self.tool.parameterDefinition(name)
        # QGIS would quietly take the default in place of a misspelt choice.
        chosen = self.text(name) or str(definition.defaultValue())
        if chosen not in definition.options():
            raise QgsProcessingException(f"{name} is '{chosen}'. Choose from {', '.join(definition.options())}.")
        return chosen

    def options(self, *names: str) -> dict[str, Any]:
        """Numbers, switches and choices as keyword arguments, in lower case. Any with no value is left out."""
        chosen: dict[str, Any] = {}
        for name in names:
            if (definition := self.tool.parameterDefinition(name)) is None or definition.type() == "source":
                continue
            if definition.type() == "boolean":
                chosen[name.lower()] = self.switch(name)
            elif definition.type() == "enum":
                chosen[name.lower()] = self.choice(name)
            elif self.has(name) or definition.defaultValue() is not None:
                whole = definition.dataType() == QgsProcessingParameterNumber.Type.Integer
                chosen[name.lower()] = round(self.number(name)) if whole else self.number(name)
        return chosen
