"""An imported survey as points and as tracks, both with the value for Z."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Survey
from ...core.data.rounding import counted
from ...core.data.samples import NO_LINE
from ...core.data.tracks import join
from ..framework.tool import Results
from ..reading.crs import Crs
from ..writing.layer import LayerOutput
from .survey import ImportedSurvey


def write_points(output: LayerOutput, survey: ImportedSurvey, crs: Crs, progress: Progress) -> Results:
    """Write a point for each sample, with its value as Z, and fields for its value, its line and the kept columns."""
    samples = survey.samples
    columns = {"value": samples.value}
    if samples.line is not None:
        columns["line"] = _names(survey)[samples.line]
    for name, column in survey.kept.items():
        # A GeoPackage keeps the last two for itself, and no format tells capitals apart.
        while name.casefold() in (*map(str.casefold, columns), "fid", "geom"):
            name += "_2"
        columns[name] = column
    return output.write_points(samples.x, samples.y, columns, crs, progress, heights=samples.value)


def write_tracks(
    output: LayerOutput, survey: ImportedSurvey, crs: Crs, max_gap: float | None, progress: Progress
) -> Results:
    """Write the samples of each line joined into tracks, if that output is wanted, and count them in the results.

    A track is split at a step longer than `max_gap`, in the units of the CRS or in metres for degrees. If that is None
    it is split at long jumps, unless the lines are drawn.
    """
    if not output.is_wanted:
        return {}
    samples = survey.samples
    names = _names(survey)
    if samples.line is None:
        progress.info("The file names no lines, so its rows are taken as one, and split at gaps.")
        line = np.full(len(samples), NO_LINE)
    else:
        line = samples.line
    # Rows with no name are one more line: NO_LINE wraps round to the last of the names, which is None.
    numbered = samples.replace(line=line % len(names))
    default_gap = np.inf if survey.are_drawn else None
    lone, lines = join(numbered, progress, max_gap or default_gap)
    if max_gap is not None and len(lone) == len(samples) > 1:
        unit = "metres" if samples.ellipsoid else "the units of the CRS"
        raise InputError(f"No two points of a line are within MAX_GAP, {max_gap:g}. Give a longer one, in {unit}.")
    if len(lone):
        progress.warn(f"{counted(len(lone), 'point is', 'points are')} on no track, and so only among the points.")
    if len(lines.vertices):
        lines = Survey.of_lines(lines).around_longitude().lines
    starts = lines.starts()
    assert lines.vertices.line is not None
    columns = {
        "line": names[lines.vertices.line[starts]],
        "points": np.diff(starts, append=len(lines.vertices)),
    }
    return output.write_lines(lines, columns, crs, progress) | {"TRACK_COUNT": len(starts)}


def _names(survey: ImportedSurvey) -> np.ndarray:
    """The names by line number. A last entry of None is what NO_LINE picks."""
    return np.array([*survey.line_names, None], object)
