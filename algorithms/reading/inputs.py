"""The data and the grid that a run's parameters describe, in one CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from osgeo import gdal
from qgis.core import QgsProcessingContext, QgsRasterLayer

from ...core import Extent, Grid, InputError, Progress, Survey
from ...core.data.frame import Frame
from ...core.data.polygons import Polygons
from ...core.data.rounding import counted
from ...core.job.result import NO_UNCERTAINTY
from ..framework.arguments import Arguments
from ..framework.forecasts import FORECASTS
from ..framework.source import Source
from ..framework.tool import Sources
from .cleaning import Cleaning
from .crs import Crs, Reprojection, distance_unit, ellipsoid_of, name_of, reproject_extent
from .fields import field_of_each_group, read_fields_as_series, value_fields
from .mask import extent_to_fill, read_mask, warn_of_mask_left_out
from .streaming import is_too_large, stream_survey
from .survey import FieldNames, Reading, read_survey

# With a DEM of the land, a lake's map reaches beyond its shore by this share of its length.
_SHARE_OF_LAND = 0.2


@dataclass(frozen=True)
class Inputs(Reading):
    """A run's measurements, with the `frame` of the map that is to be made of them.

    The survey, the frame and the `shore` are in the output's CRS, to which `reprojection` takes any other layer.
    The `mask` has not been applied yet. If the map was widened to fill it, `mask_extent` is the EXTENT that does so.
    With MORE_FIELDS, `group_fields` names the field that each group has its values from.
    """

    frame: Frame
    reprojection: Reprojection
    shore: Polygons | None
    mask: Source | None
    mask_extent: Extent | None = None
    group_fields: Sequence[str] = ()

    @property
    def crs(self) -> Crs:
        """The output's CRS."""
        return self.reprojection.target

    @property
    def groups(self) -> dict[str, Survey]:
        """The survey of each group of a series, by name. Without GROUP_FIELD there is one, whose name is empty."""
        if not self.group_names:
            return {"": self.survey}
        surveys = self.survey.split(len(self.group_names))
        return dict(zip(self.group_names, surveys))


def read_inputs(arguments: Arguments, sources: Sources, progress: Progress, fills_mask: bool = False) -> Inputs:
    """Read the layers of measurements in the output's CRS, and settle the grid.

    A template gives the grid exactly. Otherwise it comes from PIXEL_SIZE and EXTENT, and what those leave open is
    chosen from any shore, or else from the data. A tool that `fills_mask` widens their extent to hold MASK.
    """
    pixel_size = arguments.positive("PIXEL_SIZE")
    template = _template(arguments, progress)
    reprojection = Reprojection(_output_crs(arguments, sources, template), arguments.context.transformContext())
    readings = _read_layers(arguments, sources, reprojection, progress)
    reading = _as_one(readings)
    extent = _grid_of(template) if template else _given_extent(arguments, reprojection, progress)
    if not reading.survey.stored:
        progress.info(_summary(reading.survey))

    shore = None
    if "SHORE" in sources:
        # The lake's code is loaded only when it is needed, as that takes longer than a small job.
        from .soundings import read_shore, usable_soundings

        pixel = extent.pixel_height if isinstance(extent, Grid) else pixel_size
        shore = read_shore(sources["SHORE"], reading.survey, pixel, reprojection, progress)
        reading = _as_one(usable_soundings(readings, shore, arguments, sources, progress))
        water = shore.rings.vertices.extent
        land = _SHARE_OF_LAND * max(water.width, water.height) if arguments.has("BACKGROUND") else 0
        extent = extent or water.grown(land)
        pixel_size = pixel_size or shore.default_pixel_size(reading.survey)

    mask = None
    mask_extent = None
    if "MASK" in sources and extent is None:
        data = reading.survey.around_longitude().extent
        mask = read_mask(sources["MASK"], reprojection, data, progress)
        if mask is not None and fills_mask:
            mask_extent = extent_to_fill(mask, data, progress)
            extent = mask_extent

    if arguments.has("HEIGHT_FIELD") and not isinstance(extent, Grid):
        # The heights do not make it a volume, whose pixels are coarser.
        flat = reading.survey.mapped(lambda samples: samples.replace(z=None))
        _, flat_frame = Frame.around(flat, pixel_size, extent, progress.muted())
        pixel_size = flat_frame.grid.pixel_width

    progress = replace(progress, unit=distance_unit(reprojection.target))
    survey, frame = Frame.around(reading.survey, None if template else pixel_size, extent, progress)
    if mask is not None:
        warn_of_mask_left_out(mask, frame.grid, progress)
    return Inputs(
        survey=survey,
        skipped=reading.skipped,
        skipped_count=reading.skipped_count,
        line_names=reading.line_names,
        group_names=reading.group_names,
        features=reading.features,
        frame=frame,
        reprojection=reprojection,
        shore=shore,
        mask=sources.get("MASK"),
        mask_extent=mask_extent,
        group_fields=field_of_each_group(value_fields(arguments), reading.group_names),
    )


def _summary(survey: Survey) -> str:
    """A sentence for the log on what was read."""
    points = len(survey.points)
    lines = len(survey.lines.starts())
    counts = []
    if points:
        counts.append(counted(points, "point"))
    if lines:
        counts.append(counted(lines, "line"))

    values = survey.measured.value
    return f"Read {' and '.join(counts)}, with values from {values.min():,.6g} to {values.max():,.6g}."


def _read_layers(
    arguments: Arguments, sources: Sources, reprojection: Reprojection, progress: Progress
) -> dict[str, Reading]:
    """The measurements of INPUT and of any EXTRA, by those names."""
    cleaning = Cleaning.of(arguments)
    columns = _field_names(arguments)
    if _is_kept_on_disk(arguments, sources, columns):
        if any(map(arguments.has, FORECASTS)):
            raise InputError(NO_UNCERTAINTY)
        return {"INPUT": stream_survey(sources["INPUT"], columns, cleaning, reprojection, progress)}

    if len(value_fields(arguments)) > 1:
        if "EXTRA" in sources:
            raise InputError("A second layer has only one value field. Leave out EXTRA, or MORE_FIELDS.")
        fields = value_fields(arguments)
        return {"INPUT": read_fields_as_series(sources["INPUT"], columns, fields, cleaning, reprojection, progress)}

    main = read_survey(sources["INPUT"], columns, cleaning, reprojection, progress)
    if "EXTRA" not in sources:
        return {"INPUT": main}

    extra_columns = FieldNames(value=arguments.text("EXTRA_FIELD"))
    extra = read_survey(sources["EXTRA"], extra_columns, cleaning, reprojection, progress.part(1, 1))
    return {"INPUT": main, "EXTRA": extra}


def _as_one(readings: dict[str, Reading]) -> Reading:
    """The measurements of INPUT and of any EXTRA, as one survey."""
    main = readings["INPUT"]
    if "EXTRA" not in readings:
        return main

    return main.joined(readings["EXTRA"])


def _field_names(arguments: Arguments) -> FieldNames:
    """The fields that were chosen for INPUT."""
    height = None
    # A tool that has Z_FIELD makes volumes, and needs heights even if that is left empty.
    if arguments.tool.parameterDefinition("Z_FIELD") is not None:
        height = arguments.text("Z_FIELD")
    elif arguments.has("HEIGHT_FIELD"):
        height = arguments.text("HEIGHT_FIELD")

    return FieldNames(
        value=arguments.text("FIELD"),
        sigma=arguments.text("SIGMA_FIELD"),
        line=arguments.text("LINE_FIELD"),
        weight=arguments.text("WEIGHT_FIELD"),
        group=arguments.text("GROUP_FIELD"),
        height=height,
    )


def _is_kept_on_disk(arguments: Arguments, sources: Sources, columns: FieldNames) -> bool:
    """Whether INPUT is streamed. That needs a tool that can tile, and one layer with no groups and no heights."""
    if arguments.tool.parameterDefinition("TILE_SIZE") is None:
        return False
    if columns.group or columns.height or "EXTRA" in sources or arguments.has("MORE_FIELDS"):
        return False
    is_tiled = arguments.has("TILE_SIZE") or arguments.has("SCHEDULER")
    return is_too_large(sources["INPUT"], is_tiled)


def _template(arguments: Arguments, progress: Progress) -> QgsRasterLayer | None:
    """The raster whose grid the output takes, or None.

    It is TEMPLATE. Failing that it is a volume's SURFACE, unless a pixel size, an extent or a CRS was given.
    """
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
    """The template's CRS if it has one, or else TARGET_CRS, or else the input's."""
    crs = sources["INPUT"].features.sourceCrs()
    if template and template.crs().isValid():
        crs = template.crs()
    elif arguments.has("TARGET_CRS"):
        crs = arguments.crs("TARGET_CRS")

    if crs.isValid() and crs.isGeographic() and ellipsoid_of(crs) is None:
        raise InputError(f"The angles of {name_of(crs)} are not degrees. Choose another output CRS.")
    return crs


def _grid_of(template: QgsRasterLayer) -> Grid:
    """The template's own grid. A rotated one is refused."""
    columns = template.width()
    rows = template.height()

    # The file's own numbers are exact, where QGIS's extent has been through a multiplication.
    dataset = gdal.Open(template.source()) if template.providerType() == "gdal" else None
    stored = dataset.GetGeoTransform(can_return_null=True) if dataset else None
    if stored:
        west, x_per_column, x_per_row, north, y_per_column, y_per_row = stored
        if x_per_row or y_per_column:
            raise InputError("The template is rotated, and Drumhead's rasters are north-up. Warp it first.")
        if x_per_column > 0 and y_per_row < 0:
            return Grid(west, north, x_per_column, -y_per_row, columns, rows)

    box = template.extent()
    return Grid(box.xMinimum(), box.yMaximum(), box.width() / columns, box.height() / rows, columns, rows)


def _given_extent(arguments: Arguments, reprojection: Reprojection, progress: Progress) -> Extent | None:
    """EXTENT in the output's CRS, or None if it was left empty."""
    if not arguments.has("EXTENT"):
        return None

    box = arguments.get("Extent", "EXTENT")
    extent = Extent(box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum())
    crs = arguments.get("ExtentCrs", "EXTENT")
    if box.isEmpty() or not crs.isValid():
        return extent
    # QGIS reports the project's CRS for a bare extent, but its own tools take that to be in the output's.
    if crs == _project_crs(arguments.context) and _is_bare(arguments.values["EXTENT"]):
        return extent

    transform = reprojection.transform_from(crs, "The extent", progress)
    return reproject_extent(transform, extent) if transform else extent


def _project_crs(context: QgsProcessingContext) -> Crs:
    return context.project().crs() if context.project() else Crs()


def _is_bare(extent: object) -> bool:
    """Whether an extent was given as four numbers with no CRS, which in text would follow them in square brackets."""
    if isinstance(extent, str):
        return extent.count(",") == 3 and "[" not in extent
    return not hasattr(extent, "crs")
