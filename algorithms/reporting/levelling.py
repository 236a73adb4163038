"""What the report on a levelling says."""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from ...core import Grid, Samples
from ...core.data.rounding import counted, spelled
from ...core.runtime.arrays import Floats
from ...core.steps.levelling import Levelling
from ..reading.tracks import Tracks
from .markup import picture, table, tag

# The table lists at most so many lines.
_MOST_LINES = 15
# The colours of both maps reach this percentile of the absolute differences before, so the two can be compared.
_REACH_PERCENTILE = 98
# A map is framed by a grid, which has so many pixels along the survey's longer side.
_FRAME_PIXELS = 200


def levelling_parts(found: Levelling, tracks: Tracks, figures: ModuleType | None) -> Iterator[str]:
    """Pieces of HTML: the verdict, maps if there are `figures`, and the largest corrections."""
    yield tag("p", _verdict(found))
    box = tracks.samples.extent
    grid = Grid.covering(box, max(box.width, box.height) / _FRAME_PIXELS)
    if figures is not None and found.crossings:
        yield from _maps_of_crossings(found, grid, figures)
    if found.correction.any():
        yield from correction_parts(tracks.samples, found.correction, grid, figures)
        yield _largest_corrections(found, tracks)


def correction_parts(samples: Samples, correction: Floats, grid: Grid, figures: ModuleType | None) -> Iterator[str]:
    """Pieces of HTML on what was added to each of the samples to level their lines."""
    yield tag("h2", "What was taken out") + tag(
        "p",
        f"Levelling changed the values by {spelled(np.sqrt(np.mean(correction**2)))} (RMS). "
        "Offsets look like stripes, and a lag looks like a herringbone on the flanks of each anomaly. If a band of "
        "several lines follows something that you know to be real, that went too: grid the data as they were.",
    )
    if figures is not None:
        yield picture(
            figures.errors(samples, -correction, grid, "Taken out"), "Map and histogram of what was taken out"
        )


def _verdict(found: Levelling) -> str:
    if found.crossings:
        before = np.sqrt(np.mean(found.crossings.value**2))
        crossings = counted(len(found.crossings), "crossing")
        sentences = [f"The lines differ by {spelled(before)} (RMS) at their {crossings}."]
    else:
        sentences = ["No two lines cross."]
    if found.lag:
        sentences.append(f"A lag of {spelled(found.lag)} was taken out.")
    if found.model == "neighbours":
        sentences.append("Each line was matched to those beside it.")
    if not found.correction.any():
        sentences.append("No correction helps, so none was made.")
    elif found.crossings:
        sentences.append(f"Levelling leaves {spelled(np.sqrt(np.mean(found.after**2)))}.")
    return " ".join(sentences)


def _maps_of_crossings(found: Levelling, grid: Grid, figures: ModuleType) -> Iterator[str]:
    reach = float(np.percentile(np.abs(found.crossings.value), _REACH_PERCENTILE))
    for when, differences in (("before", found.crossings.value), ("after", found.after)):
        shown = figures.errors(found.crossings, differences, grid, f"Difference {when}", reach)
        yield tag("h2", f"Crossings {when}") + picture(shown, f"Map and histogram of the differences {when}")


def _largest_corrections(found: Levelling, tracks: Tracks) -> str:
    line = np.asarray(tracks.samples.line)
    is_on_line = line >= 0
    total = np.bincount(line[is_on_line], found.correction[is_on_line])
    count = np.bincount(line[is_on_line])
    mean = total / np.maximum(count, 1)
    crossings = np.bincount(found.lines.ravel(), minlength=len(mean))

    largest = np.argsort(-np.abs(mean))[:_MOST_LINES]
    rows = [[tracks.line_names[index], mean[index], int(crossings[index])] for index in largest if mean[index]]
    return tag("h2", "Largest corrections") + table(["Line", "Mean correction", "Crossings"], rows)
