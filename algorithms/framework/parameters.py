"""Short ways to declare parameters, none of which can be declared without its help.

Each takes the `name` that scripts use, the `label` that the dialog shows, and the `help_text`.
"""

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

# A dialog shows all of a number's decimals, and rounds to them. QGIS's own tools have six.
_DECIMALS = 6
# Six would lose a second of arc, or the whole of a tight tolerance.
FINE_DECIMALS = 10
# A number that runs from 0 to 1 is shown with fewer.
_DECIMALS_OF_A_SHARE = 4


def helped(parameter: Parameter, help_text: str) -> Parameter:
    """Give the parameter its help, and return it."""
    parameter.setHelp(help_text)
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    """Move the parameters to the dialog's advanced section, and return them as a list."""
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return list(parameters)


def optional(parameter: Parameter) -> Parameter:
    """Mark a parameter as optional, and return it.

    This is for one that has a default, and that older models lack. The model designer would call those incomplete.
    """
    parameter.setFlags(parameter.flags() | Parameter.Flag.FlagOptional)
    return parameter


def layer(name: str, label: str, help_text: str, kind: Any = ANY_GEOMETRY, optional: bool = True) -> Parameter:
    """A vector input, with geometries of one `kind` or of any in a list of kinds."""
    kinds = kind if isinstance(kind, list) else [kind]
    return helped(QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional), help_text)


def raster_input(name: str, label: str, help_text: str, optional: bool = True) -> Parameter:
    """A raster input."""
    return helped(QgsProcessingParameterRasterLayer(name, label, optional=optional), help_text)


def raster_list(name: str, label: str, help_text: str) -> Parameter:
    """An optional input of any number of rasters."""
    kind = QgsProcessing.SourceType.TypeRaster
    return helped(QgsProcessingParameterMultipleLayers(name, label, kind, optional=True), help_text)


def field(name: str, label: str, help_text: str, of: str = "INPUT", optional: bool = True) -> Parameter:
    """A field of the layer in the parameter that `of` names."""
    return helped(QgsProcessingParameterField(name, label, parentLayerParameterName=of, optional=optional), help_text)


def fields(name: str, label: str, help_text: str) -> Parameter:
    """Any number of the fields of INPUT."""
    parameter = QgsProcessingParameterField(
        name, label, parentLayerParameterName="INPUT", allowMultiple=True, optional=True
    )
    return helped(parameter, help_text)


def number(
    name: str,
    label: str,
    help_text: str,
    default: float | None = None,
    least: float | None = None,
    most: float | None = None,
    whole: bool = False,
    decimals: int = _DECIMALS,
) -> Parameter:
    """A number from `least` to `most`, or an integer if it is `whole`. It is optional when it has no default.

    The dialog always shows all its `decimals`, so give fewer for one that is never tiny, and more for one that is.
    """
    types = QgsProcessingParameterNumber.Type
    kind = types.Integer if whole else types.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
    if least is not None:
        parameter.setMinimum(least)
    if most is not None:
        parameter.setMaximum(most)

    if not whole:
        is_share = least == 0 and most == 1
        decimals = _DECIMALS_OF_A_SHARE if is_share else decimals
        parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
    return helped(parameter, help_text)


def text(name: str, label: str, help_text: str) -> Parameter:
    """An optional line of text."""
    return helped(QgsProcessingParameterString(name, label, optional=True), help_text)


def crs_input(name: str, label: str, help_text: str) -> Parameter:
    """An optional CRS."""
    return helped(QgsProcessingParameterCrs(name, label, optional=True), help_text)


def switch(name: str, label: str, help_text: str, default: bool = False) -> Parameter:
    """A check box."""
    return helped(QgsProcessingParameterBoolean(name, label, defaultValue=default), help_text)


def choice(name: str, label: str, help_text: str, options: Sequence[str]) -> Parameter:
    """A choice among `options`, which scripts give by their text. The first is the default."""
    parameter = QgsProcessingParameterEnum(name, label, list(options), defaultValue=options[0], usesStaticStrings=True)
    return helped(parameter, help_text)


def raster_output(name: str, label: str, help_text: str, optional: bool = True) -> Parameter:
    """A raster to write. An `optional` one is made only when it is asked for."""
    parameter = QgsProcessingParameterRasterDestination(name, label, optional=optional, createByDefault=not optional)
    return helped(parameter, help_text)


def layer_output(name: str, label: str, help_text: str, kind: Any = POINTS, optional: bool = True) -> Parameter:
    """A vector layer to write, with geometries of this `kind`. An `optional` one is made only when it is asked for."""
    parameter = QgsProcessingParameterFeatureSink(name, label, kind, optional=optional, createByDefault=not optional)
    return helped(parameter, help_text)
