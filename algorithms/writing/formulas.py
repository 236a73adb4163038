"""Keeping text from being taken for a formula by the spreadsheet that opens an output."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qgis.core import QgsFeature, QgsFields

_SIGNED_NUMBER = r"[-+]?[\d.,]+([eE][-+]?\d+)?$"
_FORMULA_START = r"\s*[-=+@＝＋－＠]|[\t\r\n]"
# For each ending of a file's name, the text that would become a formula.
_FORMULAS = {
    r"\.[ct]sv\b": re.compile(f"(?!{_SIGNED_NUMBER})({_FORMULA_START})"),
    # A workbook marks its cells as text, but GDAL itself makes a formula of an ODS cell that starts like this.
    r"\.ods\b": re.compile("of:="),
}


def without_formulas(
    destination: str, fields: QgsFields, features: Iterator[QgsFeature]
) -> tuple[QgsFields, Iterator[QgsFeature]]:
    """The fields and the features, made safe for the format of `destination`.

    A name or a cell that would be taken for a formula gets an apostrophe in front, which is how spreadsheets mark
    text. Signed numbers are left alone.
    """
    formula = _formula_in(destination)
    if formula is None:
        return fields, features

    fields = QgsFields(fields)
    for index, name in enumerate(fields.names()):
        fields.rename(index, _as_text(name, formula))
    return fields, (_with_text(feature, formula) for feature in features)


def _formula_in(destination: str) -> re.Pattern[str] | None:
    """The pattern of a formula in this file's format, or None if the format has no formulas."""
    name = re.split(r"[/\\]", destination)[-1]
    for ending, formula in _FORMULAS.items():
        if re.search(ending, name, re.IGNORECASE):
            return formula
    return None


def _with_text(feature: QgsFeature, formula: re.Pattern[str]) -> QgsFeature:
    feature.setAttributes([_as_text(cell, formula) for cell in feature.attributes()])
    return feature


def _as_text(cell: object, formula: re.Pattern[str]) -> object:
    if isinstance(cell, str) and formula.match(cell):
        return f"'{cell}"
    return cell
