"""Keeping text from being taken for a formula by the spreadsheet that opens an output."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qgis.core import QgsFeature, QgsFields

# A workbook marks its cells as text, but GDAL itself makes a formula of an ODS cell that starts with 'of:='.
_FORMULAS = {
    r"\.[ct]sv\b": re.compile(r"(?![-+]?[\d.,]+([eE][-+]?\d+)?$)(\s*[-=+@＝＋－＠]|[\t\r\n])"),
    r"\.ods\b": re.compile("of:="),
}


def without_formulas(
    destination: str, fields: QgsFields, features: Iterator[QgsFeature]
) -> tuple[QgsFields, Iterator[QgsFeature]]:
    """Such text gets an apostrophe in front, which is how spreadsheets mark text. Signed numbers are left alone."""
    name = re.split(r"[/\\]", destination)[-1]
    formula = next((found for ending, found in _FORMULAS.items() if re.search(ending, name, re.IGNORECASE)), None)
    if formula is None:
        return fields, features

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and formula and formula.match(cell) else cell

    def mended(feature: QgsFeature) -> QgsFeature:
        feature.setAttributes(list(map(as_text, feature.attributes())))
        return feature

    fields = QgsFields(fields)
    for index, own in enumerate(fields.names()):
        fields.rename(index, as_text(own))
    return fields, map(mended, features)
