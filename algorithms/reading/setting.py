"""The data and the grid that a run's parameters describe, in one CRS."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingContext, QgsRasterLayer

from ...core import Ellipsoid, Extent, Grid, InputError, Progress, Samples
from ...core.arrays import Floats
from ...core.data.survey import Survey
from ...core.surfaces.logarithm import take_logarithm
from ..framework.arguments import Arguments
from ..framework.tool import Sources
from .crs import Crs, Reprojection, ellipsoid_of, name_of, reproject_extent
from .numbers import parse_missing_values
from .survey import Columns, read_survey


@dataclass(frozen=True)
class Setting:
    """`line_names` is indexed by line number; its last entry, for `NO_LINE`, is None.

    With a `log_offset`, methods fit the logarithm of the values plus that. It `is_partial` while data are held out.
    `extent` is the one that the grid was made to cover.
    """

    survey: Survey
    grid: Grid
    reprojection: Reprojection
    skipped: int
    line_names: np.ndarray
    extent: Extent
    is_extent_given: bool
    log_offset: float | None = None
    is_partial: bool = False

    @property
    def crs(self) -> Crs:
        return self.reprojection.target

    @property
    def ellipsoid(self) -> Ellipsoid | None:
        return self.survey.points.ellipsoid

    def with_pixel_size(self, size: float) -> Setting:
        return replace(self, grid=_grid_over(self.extent, size, self.survey, self.is_extent_given))

    def transformed(self, samples: Samples) -> Samples:
        return samples if self.log_offset is None else take_logarithm(samples, self.log_offset)

    def transformed_limit(self, limit: Floats) -> Floats:
        if self.log_offset is None:
            return limit
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.maximum(limit + self.log_offset, 0))

    def samples(self, step: float | None, most_on_lines: int | None, progress: Progress) -> Samples:
        """Lines are sampled every `step`; failing that by their spacing, given a budget, or else by the pixel."""
        if step is None and most_on_lines is not None and len(self.survey.lines.vertices):
            step = self.survey.natural_step(most_on_lines)
            progress.info(f"Lines are sampled every {step:.4g}.")
        return self.survey.samples_for(self.grid, step)


def read_setting(arguments: Arguments, sources: Sources, progress: Progress) -> Setting:
    pixel_size = arguments.positive("PIXEL_SIZE")
    template = _template(arguments, progress)
    reprojection = Reprojection(_output_crs(arguments, sources, template), arguments.context.transformContext())
    survey, skipped, names = _read_layers(arguments, sources, reprojection, progress)
    survey = survey.around_longitude()
    if template:
        grid = _grid_of(template)
        extent = grid.extent
    else:
        extent = _given_extent(arguments, reprojection, progress) or survey.extent
        grid = _grid_over(extent, pixel_size, survey, arguments.has("EXTENT"))
    survey = survey.around_longitude(grid.extent.centre[0])
    _check_nearness(grid.extent, survey.extent, progress)
    progress.info(f"The grid is {grid} of {grid.pixel_width:g}, covering {grid.extent}.")
    return Setting(
        survey, grid, reprojection, skipped, np.array([*names, None], object), extent, arguments.has("EXTENT")
    )


def _read_layers(
    arguments: Arguments, sources: Sources, reprojection: Reprojection, progress: Progress
) -> tuple[Survey, int, list[str]]:
    missing = parse_missing_values(arguments.text("MISSING_VALUES"))
    columns = Columns(*map(arguments.text, ("FIELD", "SIGMA_FIELD", "LINE_FIELD", "WEIGHT_FIELD")))
    if arguments.tool.parameterDefinition("Z_FIELD") is not None:
        columns = replace(columns, height=arguments.text("Z_FIELD"))
    main = read_survey(sources["INPUT"], columns, missing, reprojection, progress)
    if "EXTRA" not in sources:
        return main.survey, main.skipped, main.line_names
    extra = read_survey(
        sources["EXTRA"], Columns(arguments.text("EXTRA_FIELD")), missing, reprojection, progress.part(1, 1)
    )
    names = [*main.line_names, *(f"extra {name}" for name in extra.line_names)]
    return main.survey.joined(extra.survey, len(main.line_names)), main.skipped + extra.skipped, names


def _template(arguments: Arguments, progress: Progress) -> QgsRasterLayer | None:
    """The template, or else a volume's DEM when nothing says otherwise."""
    ignored = [name for name in ("PIXEL_SIZE", "EXTENT", "TARGET_CRS") if arguments.has(name)]
    name = "TEMPLATE" if ignored or arguments.has("TEMPLATE") else "SURFACE"
    if not arguments.has(name):
        return None
    template = arguments.get("RasterLayer", name)
    if template is None or not template.width():
        raise InputError(f"The {name.lower()} is not a raster with a grid of its own. Check its name and path.")
    if ignored:
        progress.warn(f"The template sets the grid and CRS, in place of {' and '.join(ignored)}.")
    return template


def _output_crs(arguments: Arguments, sources: Sources, template: QgsRasterLayer | None) -> Crs:
    crs = sources["INPUT"].features.sourceCrs()
    if template and template.crs().isValid():
        crs = template.crs()
    elif arguments.has("TARGET_CRS"):
        crs = arguments.crs("TARGET_CRS")
    if crs.isValid() and crs.isGeographic() and ellipsoid_of(crs) is None:
        raise InputError(f"The angles of {name_of(crs)} are not degrees. Choose another output CRS.")
    return crs


def _grid_of(template: QgsRasterLayer) -> Grid:
    box, columns, rows = template.extent(), template.width(), template.height()
    west, width, north, height = box.xMinimum(), box.width() / columns, box.yMaximum(), box.height() / rows
    # The file's own numbers are exact, where QGIS's extent has been through a multiplication.
    dataset = gdal.Open(template.source()) if template.providerType() == "gdal" else None
    stored = dataset.GetGeoTransform(can_return_null=True) if dataset else None
    if stored and (stored[2] or stored[4]):
        raise InputError("The template is rotated, and Drumhead's rasters are north-up. Warp it first.")
    if stored and stored[1] > 0 > stored[5]:
        west, width, north, height = stored[0], stored[1], stored[3], -stored[5]
    return Grid(west, north, width, height, columns, rows)


def _given_extent(arguments: Arguments, reprojection: Reprojection, progress: Progress) -> Extent | None:
    if not arguments.has("EXTENT"):
        return None
    box = arguments.get("Extent", "EXTENT")
    extent = Extent(box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum())
    if not (extent.width > 0 and extent.height > 0):
        raise InputError("The extent has no area. Give it as west,east,south,north, or leave it empty.")
    crs = arguments.get("ExtentCrs", "EXTENT")
    if crs == _project_crs(arguments.context) and _is_bare(arguments.values["EXTENT"]):
        return extent
    transform = reprojection.transform_from(crs, "The extent", progress) if crs.isValid() else None
    return reproject_extent(transform, extent) if transform else extent


def _project_crs(context: QgsProcessingContext) -> Crs:
    return context.project().crs() if context.project() else Crs()


def _is_bare(extent: object) -> bool:
    """Four numbers and no CRS. QGIS reports the project's for them, but its own tools use the output's."""
    return extent.count(",") == 3 and "[" not in extent if isinstance(extent, str) else not hasattr(extent, "crs")


def _grid_over(extent: Extent, pixel_size: float | None, survey: Survey, is_given: bool) -> Grid:
    longer = max(extent.width, extent.height)
    if pixel_size is None:
        if not is_given:
            survey.points.joined(survey.lines.vertices).require_two_positions()
        pixel_size = survey.default_pixel_size(extent)
    elif survey.points.ellipsoid is not None and pixel_size >= 1 and (pixel_size > 90 or 0 < longer < 2 * pixel_size):
        raise InputError(
            f"The pixel size is {pixel_size:g}, but the CRS is in degrees and the extent is only {longer:.3g}° across. "
            f"For {pixel_size:g} m, give about {pixel_size / 111_000:.2g} degrees, or choose a projected output CRS."
        )
    if not is_given and min(extent.width, extent.height) < 1e-6 * longer:
        # Data along one grid line would give a raster one pixel wide, with the data on its very edge.
        pad = (math.ceil(longer / pixel_size / 20) + 0.5) * pixel_size
        across, up = (pad, 0.0) if extent.width < extent.height else (0.0, pad)
        extent = Extent(extent.west - across, extent.east + across, extent.south - up, extent.north + up)
    grid = Grid.covering(extent, pixel_size)
    if survey.points.ellipsoid is not None and (max(extent.north, -extent.south) > 90 + pixel_size or longer > 720):
        raise InputError(
            f"The extent ({extent}) is not in degrees, but the output CRS is. Add its CRS: ... [EPSG:32612]."
        )
    return grid


def _check_nearness(extent: Extent, data: Extent, progress: Progress) -> None:
    gap = extent.distance_to(data)
    if gap > max(data.width, data.height):
        raise InputError(f"The extent ({extent}) is far from the data ({data}). Check the extent and its CRS.")
    if gap > 0:
        progress.warn(f"The extent lies outside the data ({data}), so the whole surface is extrapolated.")
