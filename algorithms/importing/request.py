"""The survey file that a run's parameters describe, and its CRS."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import InputError, Progress
from ..framework.arguments import Arguments
from ..reading.cleaning import Cleaning
from ..reading.crs import Crs, ellipsoid_of, name_of
from .columns import Request
from .formats import Dialect
from .survey import ImportedSurvey, read_file


def read_import(arguments: Arguments, progress: Progress) -> tuple[ImportedSurvey, Crs]:
    crs = arguments.crs("CRS")
    factor = arguments.number("Z_FACTOR")
    if factor == 0:
        raise InputError("Z_FACTOR is 0, which would make every value 0. Use 1 to keep them as they are.")
    x, y, value, line = (arguments.text(f"{name}_COLUMN") for name in ("X", "Y", "VALUE", "LINE"))
    request = Request(x, y, value, line, arguments.text("KEEP_COLUMNS"), crs.isGeographic() if crs.isValid() else None)
    encoding = arguments.text("ENCODING").strip()
    sheet = arguments.text("SHEET").strip()
    dialect = Dialect(**arguments.options("DELIMITER", "DECIMAL", "ANGLES"), encoding=encoding, sheet=sheet)
    path = arguments.get("File", "INPUT")
    cleaning = Cleaning.of(arguments)
    survey = read_file(path, request, dialect, **vars(cleaning), progress=progress)
    samples = survey.samples
    widest = np.abs(samples.x).max()
    highest = np.abs(samples.y).max()
    if not crs.isValid() and survey.are_degrees:
        crs = Crs("EPSG:4326")
        progress.info("The longitudes and latitudes are taken to be in WGS 84. For another datum, give CRS.")
    elif not crs.isValid():
        progress.warn("The file does not give its CRS, so the results have none. Give CRS to place them on a map.")
    elif survey.are_degrees and not crs.isGeographic() and widest <= 360 and highest <= 90:
        raise InputError(
            f"The columns are longitude and latitude, but {name_of(crs)} is projected. Give the file's own CRS, such "
            "as EPSG:4326; the gridding tools can reproject."
        )
    ellipsoid = ellipsoid_of(crs)
    if ellipsoid is not None and (highest > 90 or widest > 720):
        is_swapped = widest <= 90 and highest <= 360
        raise InputError(
            f"The positions ({samples.extent}) are not degrees of longitude and latitude. "
            + ("They seem to be swapped: exchange X_COLUMN and Y_COLUMN." if is_swapped else "Check the columns, and "
               "give the file's true CRS. If they are degrees and minutes packed into one number, give ANGLES.")
        )  # fmt: skip
    skipped = replace(survey.skipped, value=factor * survey.skipped.value)
    return replace(
        survey, samples=samples.replace(value=factor * samples.value, ellipsoid=ellipsoid), skipped=skipped
    ), crs
