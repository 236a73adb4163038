"""An imported survey as points and as tracks, both with the value for Z."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Survey
from ...core.data.samples import NO_LINE
from ...core.data.tracks import join
from ..framework.tool import Results
from ..reading.crs import Crs
from ..writing.layer import LayerOutput
from .survey import ImportedSurvey


def write_points(output: LayerOutput, survey: ImportedSurvey, crs: Crs, progress: Progress) -> Results:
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
    if not output.is_wanted:
        return {}
    samples = survey.samples
    names = _names(survey)
    if samples.line is None:
        progress.info("The file names no lines, so its rows are taken as one, and split at gaps.")
    # Rows with no name are one more line.
    line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
    lone, lines = join(
        samples.replace(line=line % len(names)), progress, max_gap or (np.inf if survey.are_drawn else None)
    )
    if max_gap is not None and len(lone) == len(samples) > 1:
        unit = "metres" if samples.ellipsoid else "the units of the CRS"
        raise InputError(f"No two points of a line are within MAX_GAP, {max_gap:g}. Give a longer one, in {unit}.")
    if len(lone):
        progress.warn(f"{len(lone):,} points are on no track, and are only among the points.")
    lines = Survey.of_lines(lines).around_longitude().lines if len(lines.vertices) else lines
    starts = lines.starts()
    assert lines.vertices.line is not None
    columns = {"line": names[lines.vertices.line[starts]], "points": np.diff(starts, append=len(lines.vertices))}
    return output.write_lines(lines, columns, crs, progress) | {"TRACK_COUNT": len(starts)}


def _names(survey: ImportedSurvey) -> np.ndarray:
    return np.array([*survey.line_names, None], object)
