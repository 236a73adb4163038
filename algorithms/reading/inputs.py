"""The data and the grid that a run's parameters describe, in one CRS."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingContext, QgsRasterLayer

from ...core import Extent, Grid, InputError, Progress, Survey
from ...core.data.frame import Frame
from ...core.data.polygons import Polygons
from ...core.data.screening import Skipped
from ...core.job.result import NO_UNCERTAINTY
from ..framework.arguments import Arguments
from ..framework.source import Source
from ..framework.tool import Sources
from .cleaning import Cleaning
from .crs import Crs, Reprojection, distance_unit, ellipsoid_of, name_of, reproject_extent
from .polygons import read_polygons
from .streaming import is_too_large, stream_survey
from .survey import FieldNames, Reading, read_survey


@dataclass(frozen=True)
class Inputs(Reading):
    frame: Frame
    reprojection: Reprojection
    shore: Polygons | None
    mask: Source | None

    @property
    def crs(self) -> Crs:
        return self.reprojection.target

    @property
    def groups(self) -> dict[str, Survey]:
        """Without GROUP_FIELD there is one, with no name."""
        return (
            dict(zip(self.group_names, self.survey.split(len(self.group_names))))
            if self.group_names
            else {"": self.survey}
        )


def read_inputs(arguments: Arguments, sources: Sources, progress: Progress) -> Inputs:
    pixel_size = arguments.positive("PIXEL_SIZE")
    template = _template(arguments, progress)
    reprojection = Reprojection(_output_crs(arguments, sources, template), arguments.context.transformContext())
    reading = _read_layers(arguments, sources, reprojection, progress)
    extent = _grid_of(template) if template else _given_extent(arguments, reprojection, progress)
    points = reading.survey.points
    lines = reading.survey.lines
    values = reading.survey.measured.value
    counts = [f"{count:,} {kind}" for count, kind in ((len(points), "points"), (len(lines.starts()), "lines")) if count]
    if not reading.survey.stored:
        progress.info(f"Read {' and '.join(counts)}, with values from {values.min():,.6g} to {values.max():,.6g}.")
    shore = None
    if "SHORE" in sources:
        reading, shore = _within_shore(reading, sources["SHORE"], reprojection, progress)
        extent = extent or shore.rings.vertices.extent
        pixel_size = pixel_size or shore.default_pixel_size(reading.survey)
    if arguments.has("HEIGHT_FIELD") and not isinstance(extent, Grid):
        # The heights do not make it a volume, whose pixels are coarser.
        flat = reading.survey.mapped(lambda samples: samples.replace(z=None))
        pixel_size = Frame.around(flat, pixel_size, extent, progress.muted())[1].grid.pixel_width
    progress = replace(progress, unit=distance_unit(reprojection.target))
    survey, frame = Frame.around(reading.survey, None if template else pixel_size, extent, progress)
    return Inputs(
        **vars(replace(reading, survey=survey)),
        frame=frame,
        reprojection=reprojection,
        shore=shore,
        mask=sources.get("MASK"),
    )


def _within_shore(
    reading: Reading, source: Source, reprojection: Reprojection, progress: Progress
) -> tuple[Reading, Polygons]:
    survey = reading.survey.around_longitude()
    shore = read_polygons(source, reprojection, survey.extent.centre[0], progress)[0]
    if shore is None:
        raise InputError(f"{source.label} has no polygons. Check its filter and selection.")
    rows = survey.points.joined(survey.lines.vertices)
    dry = rows[~shore.contains(rows.x, rows.y)]
    if len(dry) == len(rows):
        raise InputError("No sounding lies within the shore. Check both layers' positions and CRS.")
    if dry:
        progress.warn(f"Soundings that lie on land, and are left out: {len(dry):,}.")
    bodies = shore.each()
    sounded = [number for number, body in bodies if body.contains(rows.x, rows.y).any()]
    if len(sounded) < len(bodies):
        progress.warn(f"Bodies of water that hold no sounding are left out, {len(bodies) - len(sounded):,} in all.")
        shore = Polygons(shore.rings[np.isin(np.asarray(shore.rings.vertices.line), sounded)])
    lines = survey.lines.kept_where(lambda vertices: shore.contains(vertices.x, vertices.y))
    survey = Survey(survey.points[shore.contains(survey.points.x, survey.points.y)], lines)
    skipped = reading.skipped.joined(Skipped(dry.x, dry.y, dry.value, np.full(len(dry), "on land", object)))
    return replace(reading, survey=survey, skipped=skipped, skipped_count=reading.skipped_count + len(dry)), shore


def _read_layers(arguments: Arguments, sources: Sources, reprojection: Reprojection, progress: Progress) -> Reading:
    cleaning = Cleaning.of(arguments)
    columns = FieldNames(*map(arguments.text, ("FIELD", "SIGMA_FIELD", "LINE_FIELD", "WEIGHT_FIELD", "GROUP_FIELD")))
    if arguments.tool.parameterDefinition("Z_FIELD") is not None:
        columns = replace(columns, height=arguments.text("Z_FIELD"))
    elif arguments.has("HEIGHT_FIELD"):
        columns = replace(columns, height=arguments.text("HEIGHT_FIELD"))
    is_plain = arguments.tool.parameterDefinition("TILE_SIZE") and not (
        columns.group or columns.height or "EXTRA" in sources
    )
    if is_plain and is_too_large(sources["INPUT"], arguments.has("TILE_SIZE") or arguments.has("SCHEDULER")):
        if arguments.has("UNCERTAINTY"):
            raise InputError(NO_UNCERTAINTY)
        return stream_survey(sources["INPUT"], columns, cleaning, reprojection, progress)
    main = read_survey(sources["INPUT"], columns, cleaning, reprojection, progress)
    if "EXTRA" not in sources:
        return main
    columns = FieldNames(arguments.text("EXTRA_FIELD"))
    extra = read_survey(sources["EXTRA"], columns, cleaning, reprojection, progress.part(1, 1))
    return Reading(
        main.survey.joined(extra.survey, len(main.line_names)),
        main.skipped.joined(extra.skipped),
        main.skipped_count + extra.skipped_count,
        [*main.line_names, *(f"extra {name}" for name in extra.line_names)],
        main.group_names,
    )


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
    box = template.extent()
    columns = template.width()
    rows = template.height()
    west = box.xMinimum()
    width = box.width() / columns
    north = box.yMaximum()
    height = box.height() / rows
    # The file's own numbers are exact, where QGIS's extent has been through a multiplication.
    dataset = gdal.Open(template.source()) if template.providerType() == "gdal" else None
    stored = dataset.GetGeoTransform(can_return_null=True) if dataset else None
    if stored and (stored[2] or stored[4]):
        raise InputError("The template is rotated, and Drumhead's rasters are north-up. Warp it first.")
    if stored and stored[1] > 0 > stored[5]:
        west = stored[0]
        width = stored[1]
        north = stored[3]
        height = -stored[5]
    return Grid(west, north, width, height, columns, rows)


def _given_extent(arguments: Arguments, reprojection: Reprojection, progress: Progress) -> Extent | None:
    if not arguments.has("EXTENT"):
        return None
    box = arguments.get("Extent", "EXTENT")
    extent = Extent(box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum())
    crs = arguments.get("ExtentCrs", "EXTENT")
    if box.isEmpty() or (crs == _project_crs(arguments.context) and _is_bare(arguments.values["EXTENT"])):
        return extent
    transform = reprojection.transform_from(crs, "The extent", progress) if crs.isValid() else None
    return reproject_extent(transform, extent) if transform else extent


def _project_crs(context: QgsProcessingContext) -> Crs:
    return context.project().crs() if context.project() else Crs()


def _is_bare(extent: object) -> bool:
    """Four numbers and no CRS. QGIS reports the project's for them, but its own tools use the output's."""
    return extent.count(",") == 3 and "[" not in extent if isinstance(extent, str) else not hasattr(extent, "crs")
