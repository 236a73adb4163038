"""drumhead:importsurvey"""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterFile

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.parameters import (
    LINES,
    Parameter,
    advanced,
    choice,
    crs_input,
    helped,
    layer_output,
    number,
    optional,
    text,
)
from ..framework.tool import COUNTS, PREPARING, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress

_FILES = "All files (*.*);;Surveys (*.xyz *.XYZ *.csv *.txt *.dat *.dfn *.m77t *.mgd77 *.bln *.xlsx *.ods *.gz)"


class ImportSurvey(Tool):
    """The tool that reads a survey's text file or workbook into layers of points and tracks."""

    ID = "importsurvey"
    TITLE = "Import survey"
    GROUP = PREPARING
    TAGS = "import,xyz,csv,text,geosoft,oasis montaj,mgd77t,aseg,bln,excel,pnezd,tracks,flight lines,soundings,points"
    NUMBERS = {**COUNTS, "TRACK_COUNT": "Tracks written"}  # noqa: RUF012
    HELP = (
        "Reads a survey's text file or workbook into points with Z, and into tracks.",
        "Use it for XYZ and CSV files, surveyors' point files, Geosoft XYZ, GMT tables, ASEG-GDF2, MGD77, Surfer's "
        "BLN, and Excel or OpenDocument sheets. Delimiters, decimal commas, degrees with minutes and seconds, titles "
        "and encodings are detected.",
        "Leave the columns empty at first. They are guessed where that is safe; otherwise the message lists them. "
        "Give the results to any gridding tool with no field, as the value is their Z.",
    )

    def parameters(self) -> list[Parameter]:
        """The file, its columns and CRS, the advanced settings, and the outputs."""
        file = QgsProcessingParameterFile("INPUT", "Survey file", fileFilter=_FILES)
        return [
            helped(file, "A workbook, or text, plain or gzipped."),
            *_column_parameters(),
            crs_input(
                "CRS",
                "CRS of the file",
                "Nothing is reprojected. By default WGS 84 for columns named longitude and latitude, or else none.",
            ),
            *advanced(*_content_parameters(), *_dialect_parameters()),
            layer_output("OUTPUT", "Points", "One for each row, with its value as Z and in a field.", optional=False),
            layer_output(
                "TRACKS", "Tracks", "The points of each line joined in their order, and split at gaps.", LINES
            ),
            destinations.outliers_output(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        """Read the file, and write its tracks, its points and its skipped rows."""
        from ..importing.layers import write_points, write_tracks
        from ..importing.request import read_import
        from ..writing.checks import Checks
        from ..writing.outputs import open_outputs

        with open_outputs(arguments, sources) as outputs:
            max_gap = arguments.positive("MAX_GAP")
            survey, crs = read_import(arguments, progress.part(0, 0.5))
            results = write_tracks(outputs.layers["TRACKS"], survey, crs, max_gap, progress.part(0.5, 0.6))
            results |= write_points(outputs.layers["OUTPUT"], survey, crs, progress.part(0.6, 1))
            checks = Checks(outputs.layers, survey.skipped, len(survey.skipped), [])
            results |= checks.write(crs, progress.part(1, 1), survey.kept_of_skipped)
            progress.advance(1)
        return {**results, "POINTS_USED": len(survey.samples)}


def _column_parameters() -> list[Parameter]:
    by = "By its name, or its number counted from 1."
    return [
        text("X_COLUMN", "X or longitude column", f"{by} By default one with such a name, or the first of three."),
        text("Y_COLUMN", "Y or latitude column", f"{by} By default one with such a name, or the second of three."),
        text("VALUE_COLUMN", "Value column", f"{by} By default the only one left, or one named z, value or depth."),
        text(
            "LINE_COLUMN",
            "Line column",
            f"{by} By default those with names such as line and cruise, or else the file's Line and Tie records.",
        ),
    ]


def _content_parameters() -> list[Parameter]:
    """What is made of the rows once they are read."""
    return [
        number(
            "MAX_GAP",
            "Longest gap in a track",
            "A track is split at any longer step. In the units of the CRS, or in metres if that is longitude "
            "and latitude. By default ten times the line's usual step.",
        ),
        number("Z_FACTOR", "Z factor", "Multiplies the values: -1 turns depths into elevations.", default=1.0),
        *common.cleaning_parameters(),
        text("KEEP_COLUMNS", "Other columns to keep", "Names or numbers separated by semicolons, or * for all."),
    ]


def _dialect_parameters() -> list[Parameter]:
    """How the file is written, where that cannot be detected."""
    angles = choice(
        "ANGLES",
        "Packed angles",
        "How to read a position that is one number. 48° 7′ 30″ is 4807.5 as 'ddmm', 480730 as 'ddmmss' "
        "and 48.0730 as 'dd.mmss'. 'auto' unpacks only those that have a hemisphere's letter.",
        ("auto", "degrees", "ddmm", "ddmmss", "dd.mmss"),
    )
    return [
        choice(
            "DELIMITER",
            "Delimiter",
            "What separates the cells. 'space' is any run of blanks and tabs.",
            ("auto", "tab", "semicolon", "pipe", "comma", "space"),
        ),
        choice("DECIMAL", "Decimal mark", "Needed where 1,500 could be read two ways.", ("auto", "point", "comma")),
        text("ENCODING", "Encoding", "Such as cp1251. By default UTF-8 or UTF-16, or else Windows-1252."),
        optional(angles),
        text("SHEET", "Sheet", "A workbook's, by name or number. Needed if several hold rows of numbers."),
    ]
