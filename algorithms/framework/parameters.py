"""Short ways to declare parameters, none of which can be declared without its help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition as Parameter,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLES = QgsProcessing.SourceType.TypeVector


def helped(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setHelp(help_text)
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return list(parameters)


def optional(parameter: Parameter) -> Parameter:
    """For one that has a default, and that older models lack. The model designer would call those incomplete."""
    parameter.setFlags(parameter.flags() | Parameter.Flag.FlagOptional)
    return parameter


def layer(name: str, label: str, help_text: str, kind: Any = ANY_GEOMETRY, optional: bool = True) -> Parameter:
    kinds = kind if isinstance(kind, list) else [kind]
    return helped(QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional), help_text)


def raster_input(name: str, label: str, help_text: str) -> Parameter:
    return helped(QgsProcessingParameterRasterLayer(name, label, optional=True), help_text)


def raster_list(name: str, label: str, help_text: str) -> Parameter:
    kind = QgsProcessing.SourceType.TypeRaster
    return helped(QgsProcessingParameterMultipleLayers(name, label, kind, optional=True), help_text)


def field(name: str, label: str, help_text: str, of: str = "INPUT", optional: bool = True) -> Parameter:
    return helped(QgsProcessingParameterField(name, label, parentLayerParameterName=of, optional=optional), help_text)


def number(
    name: str,
    label: str,
    help_text: str,
    default: float | None = None,
    least: float | None = None,
    most: float | None = None,
    whole: bool = False,
) -> Parameter:
    """Optional when it has no default."""
    types = QgsProcessingParameterNumber.Type
    parameter = QgsProcessingParameterNumber(
        name, label, types.Integer if whole else types.Double, default, optional=default is None
    )
    if least is not None:
        parameter.setMinimum(least)
    if most is not None:
        parameter.setMaximum(most)
    # The dialog would round to six places, which is 0.1 m in degrees and the whole of a tight tolerance.
    if not whole:
        parameter.setMetadata({"widget_wrapper": {"decimals": 4 if most == 1 and least == 0 else 10}})
    return helped(parameter, help_text)


def text(name: str, label: str, help_text: str) -> Parameter:
    return helped(QgsProcessingParameterString(name, label, optional=True), help_text)


def crs_input(name: str, label: str, help_text: str) -> Parameter:
    return helped(QgsProcessingParameterCrs(name, label, optional=True), help_text)


def switch(name: str, label: str, help_text: str, default: bool = False) -> Parameter:
    return helped(QgsProcessingParameterBoolean(name, label, defaultValue=default), help_text)


def choice(name: str, label: str, help_text: str, options: Sequence[str]) -> Parameter:
    """The first option is the default."""
    parameter = QgsProcessingParameterEnum(name, label, list(options), defaultValue=options[0], usesStaticStrings=True)
    return helped(parameter, help_text)


def raster_output(name: str, label: str, help_text: str, optional: bool = True) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(name, label, optional=optional, createByDefault=not optional)
    return helped(parameter, help_text)


def layer_output(name: str, label: str, help_text: str, kind: Any = POINTS, optional: bool = True) -> Parameter:
    parameter = QgsProcessingParameterFeatureSink(name, label, kind, optional=optional, createByDefault=not optional)
    return helped(parameter, help_text)
