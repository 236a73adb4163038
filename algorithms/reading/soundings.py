"""A lake's shore, and those of its soundings that can be used."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import InputError, Polygons, Progress, Samples, Survey
from ...core.data.screening import Skipped
from ...core.water.lake.dropouts import without_dropouts
from ...core.water.lake.ranges import contours_of_ranges
from ...core.water.lake.sense import warn_of_other_sense
from ..framework.arguments import Arguments
from ..framework.source import Source
from ..framework.tool import Sources
from .crs import Reprojection
from .polygons import read_polygons
from .survey import Reading

# However fine the pixels, gaps in a shore are closed as if they were this share of the size that the data ask for.
_FINEST_PIXEL = 0.1


def read_shore(
    source: Source, survey: Survey, pixel: float | None, reprojection: Reprojection, progress: Progress
) -> Polygons:
    """The bodies of water that hold a sounding, in the output's CRS. `pixel` is the pixel size, if that is known."""
    survey = survey.around_longitude()
    extent = survey.extent
    usual_pixel = survey.default_pixel_size(extent) if math.hypot(extent.width, extent.height) else 0.0
    pixel = max(pixel or usual_pixel, _FINEST_PIXEL * usual_pixel)
    centre_x, _ = extent.centre
    shore, _ = read_polygons(source, reprojection, centre_x, progress, pixel=pixel, takes_lines=True)
    if shore is None:
        raise InputError(f"{source.label} has no polygons, and no lines that close. Check its filter and selection.")
    return _sounded_bodies(shore, survey.points.joined(survey.lines.vertices), progress)


def usable_soundings(
    readings: dict[str, Reading], shore: Polygons, arguments: Arguments, sources: Sources, progress: Progress
) -> dict[str, Reading]:
    """The reading of each layer, by its parameter's name, less what lies on land or was logged with the bottom lost.

    Polygons of depth ranges become contours.
    """
    water = arguments.number("SHORE_VALUE")
    kind = arguments.choice("SOUNDINGS")
    centre_x, _ = shore.rings.vertices.extent.centre
    usable = {}
    for name, reading in readings.items():
        reading = replace(reading, survey=reading.survey.around_longitude(centre_x))
        if _holds_ranges(sources[name], reading.survey):
            contours = contours_of_ranges(reading.survey.lines, shore, water, kind, progress)
            names = [f"edge {number + 1}" for number in range(len(contours.starts()))]
            reading = replace(reading, survey=Survey.of_lines(contours), line_names=names)

        reading = _less(reading, *_in_the_water(reading.survey, shore, water, progress))
        if arguments.switch("REJECT_OUTLIERS"):
            reading = _less(reading, *without_dropouts(reading.survey, shore, water, kind, progress))
        usable[name] = reading

    measured = {name: reading.survey.measured for name, reading in usable.items()}
    if not any(measured.values()):
        raise _no_sounding()
    if "EXTRA" in measured:
        warn_of_other_sense(measured["INPUT"], measured["EXTRA"], progress)
    return usable


def _holds_ranges(source: Source, survey: Survey) -> bool:
    """Whether the layer is of polygons that each have one value, and not all the same."""
    if QgsWkbTypes.geometryType(source.features.wkbType()) != QgsWkbTypes.GeometryType.PolygonGeometry:
        return False
    return bool(survey.lines.level().all()) and len(np.unique(survey.lines.vertices.value)) > 1


def _less(reading: Reading, kept: Survey, left_out: Skipped) -> Reading:
    return replace(
        reading,
        survey=kept,
        skipped=reading.skipped.joined(left_out),
        skipped_count=reading.skipped_count + len(left_out),
    )


def _in_the_water(survey: Survey, shore: Polygons, water: float, progress: Progress) -> tuple[Survey, Skipped]:
    """The survey without its soundings on land, and those. A contour of no depth is the shore, and is not listed."""
    soundings = survey.points.joined(survey.lines.vertices)
    is_wet = shore.contains(soundings.x, soundings.y)
    count = len(survey.points)
    wet = Survey(survey.points[is_wet[:count]], survey.lines.kept_where(lambda _: is_wet[count:]))

    is_shoreline = survey.lines.level() & np.isin(survey.lines.vertices.value, (0, water))
    dry = soundings[~is_wet & np.append(np.ones(count, bool), ~is_shoreline)]
    if dry:
        progress.warn(f"Soundings that lie on land, and are left out: {len(dry):,}.")
    return wet, Skipped(dry.x, dry.y, dry.value, np.full(len(dry), "on land", object), dry.feature)


def _sounded_bodies(shore: Polygons, soundings: Samples, progress: Progress) -> Polygons:
    """The bodies of water that hold a sounding, with a warning if there are others."""
    bodies = shore.each()
    sounded = []
    for number, body in bodies:
        progress.check()
        is_near = body.rings.vertices.extent.contains(soundings.x, soundings.y)
        if body.contains(soundings.x[is_near], soundings.y[is_near]).any():
            sounded.append(number)
    if not sounded:
        raise _no_sounding()
    if len(sounded) == len(bodies):
        return shore

    progress.warn(f"Bodies of water that hold no sounding are left out, {len(bodies) - len(sounded):,} in all.")
    body_of_vertex = np.asarray(shore.rings.vertices.line)
    return replace(shore, rings=shore.rings[np.isin(body_of_vertex, sounded)])


def _no_sounding() -> InputError:
    return InputError("No sounding lies within the shore. Check both layers' positions and CRS.")
