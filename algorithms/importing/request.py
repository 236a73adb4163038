"""The survey file that a run's parameters describe, and its CRS."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import InputError, Progress, Samples
from ..framework.arguments import Arguments
from ..reading.cleaning import Cleaning
from ..reading.crs import Crs, ellipsoid_of, name_of
from .columns import Request
from .formats import Dialect
from .survey import ImportedSurvey, read_file

# Longitudes beyond two turns are taken to be something else. A track may count on past one.
_LARGEST_LONGITUDE = 720


def read_import(arguments: Arguments, progress: Progress) -> tuple[ImportedSurvey, Crs]:
    """The survey in the file INPUT, with its values multiplied by Z_FACTOR, and its CRS, which may be invalid."""
    crs = arguments.crs("CRS")
    factor = arguments.number("Z_FACTOR")
    if factor == 0:
        raise InputError("Z_FACTOR is 0, which would make every value 0. Use 1 to keep them as they are.")
    survey = _read_survey(arguments, crs, progress)
    crs = _settled_crs(crs, survey, progress)
    ellipsoid = ellipsoid_of(crs)
    if ellipsoid is not None:
        _require_degrees(survey.samples)
    samples = survey.samples.replace(value=factor * survey.samples.value, ellipsoid=ellipsoid)
    skipped = replace(survey.skipped, value=factor * survey.skipped.value)
    return replace(survey, samples=samples, skipped=skipped), crs


def _read_survey(arguments: Arguments, crs: Crs, progress: Progress) -> ImportedSurvey:
    request = Request(
        x=arguments.text("X_COLUMN"),
        y=arguments.text("Y_COLUMN"),
        value=arguments.text("VALUE_COLUMN"),
        line=arguments.text("LINE_COLUMN"),
        kept=arguments.text("KEEP_COLUMNS"),
        in_degrees=crs.isGeographic() if crs.isValid() else None,
    )
    encoding = arguments.text("ENCODING").strip()
    sheet = arguments.text("SHEET").strip()
    dialect = Dialect(**arguments.options("DELIMITER", "DECIMAL", "ANGLES"), encoding=encoding, sheet=sheet)
    path = arguments.get("File", "INPUT")
    cleaning = Cleaning.of(arguments)
    return read_file(path, request, dialect, cleaning.missing, progress, cleaning.detection_factor, cleaning.skip_dirty)


def _settled_crs(crs: Crs, survey: ImportedSurvey, progress: Progress) -> Crs:
    """The given CRS, checked against the columns. Longitudes and latitudes with none are in WGS 84."""
    if not crs.isValid() and survey.are_degrees:
        progress.info("The longitudes and latitudes are taken to be in WGS 84. For another datum, give CRS.")
        return Crs("EPSG:4326")
    if not crs.isValid():
        progress.warn("No CRS was given, so the results have none. Give CRS to place them on a map.")
    elif survey.are_degrees and not crs.isGeographic() and _lie_within(survey.samples, 360, 90):
        raise InputError(
            f"The columns are longitude and latitude, but {name_of(crs)} is projected. Give the file's own CRS, such "
            "as EPSG:4326; the gridding tools can reproject."
        )
    return crs


def _require_degrees(samples: Samples) -> None:
    if _lie_within(samples, _LARGEST_LONGITUDE, 90):
        return
    if _lie_within(samples, 90, 360):
        remedy = "They seem to be swapped: exchange X_COLUMN and Y_COLUMN."
    else:
        remedy = (
            "Check the columns, and give the file's true CRS. "
            "If they are degrees and minutes packed into one number, give ANGLES."
        )
    raise InputError(f"The positions ({samples.extent}) are not degrees of longitude and latitude. {remedy}")


def _lie_within(samples: Samples, largest_x: float, largest_y: float) -> bool:
    return bool(np.abs(samples.x).max() <= largest_x and np.abs(samples.y).max() <= largest_y)
