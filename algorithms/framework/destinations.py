"""The outputs that tools share, and how their files are stored."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterFileDestination,
)

from .parameters import (
    POINTS,
    Parameter,
    advanced,
    choice,
    helped,
    layer_output,
    number,
    raster_output,
    text,
)

# For each optional raster: its label and its help. Its function in `core.terrain` has its name in lower case.
TERRAIN_RASTERS = {
    "SLOPE": ("Slope", "Degrees from the horizontal, from the surface's own derivatives."),
    "ASPECT": ("Aspect", "The downhill direction, in degrees clockwise from north. Level ground has no value."),
    "PROFILE_CURVATURE": ("Profile curvature", "Curvature down the slope, positive where convex."),
    "TANGENTIAL_CURVATURE": ("Tangential curvature", "Curvature along the contour, positive where convex."),
    "MEAN_CURVATURE": ("Mean curvature", "The mean of the two principal curvatures, positive where convex."),
}
# What marks a pixel with no value, unless NODATA says otherwise.
NO_DATA = -99999.0


def surface_outputs(label: str = "Surface") -> list[Parameter]:
    """The main raster under this `label`, and the optional terrain rasters and residuals."""
    terrain = [raster_output(name, title, help_text) for name, (title, help_text) in TERRAIN_RASTERS.items()]
    return [
        raster_output(
            "OUTPUT",
            label,
            "A value at the centre of each pixel. The file's extension chooses the format.",
            optional=False,
        ),
        *terrain,
        layer_output(
            "RESIDUALS",
            "Residuals",
            "Each point and vertex, with its value, the surface there, the value less the surface, and its own fields. "
            "With validation, 'held_out' is the value less the surface made without it. "
            "A pixel's value differs from that, because it belongs to the pixel's centre.",
        ),
    ]


def predictions_output() -> Parameter:
    """The optional copy of the points in the `targets_parameter`, with the surface's values."""
    return layer_output(
        "PREDICTIONS", "Predictions", "A copy of the points to predict at, with the surface's value in 'predicted'."
    )


def check_outputs() -> list[Parameter]:
    """The optional layer of outliers and the optional report."""
    return [outliers_output(), report_output("Maps, errors, the worst points and lines, and the parameters.")]


def outliers_output(kind: Any = POINTS) -> Parameter:
    """The layer of all that was left out, with geometries of this `kind`."""
    return layer_output(
        "OUTLIERS", "Outliers", "Everything that was skipped or left out, with its reason and its own fields.", kind
    )


def report_output(contents: str) -> Parameter:
    """The optional HTML report. `contents` is a sentence for its help on what it holds."""
    report = QgsProcessingParameterFileDestination(
        "REPORT", "Report", "HTML files (*.html)", optional=True, createByDefault=False
    )
    return helped(report, f"One self-contained page. {contents}")


def file_parameters() -> list[Parameter]:
    """How rasters are stored: their NoData value, their data type and GDAL's options."""
    return advanced(
        number("NODATA", "NoData value", "The number that marks pixels with no value.", default=NO_DATA, decimals=2),
        choice("DATA_TYPE", "Data type", "Float32 holds about 7 digits, and Float64 about 16.", ("Float32", "Float64")),
        creation_parameter(),
    )


def creation_parameter() -> Parameter:
    """GDAL's options for the rasters."""
    return text(
        "CREATION_OPTIONS",
        "Creation options",
        "GDAL options for the rasters, separated by |, such as COMPRESS=LZW|BIGTIFF=YES. "
        "A GeoTIFF is tiled and compressed unless these say otherwise.",
    )
