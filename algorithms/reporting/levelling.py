"""What the report on a levelling says."""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from ...core import Grid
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
    """Pieces of HTML: the verdict, maps of the crossings if there are `figures`, and the largest corrections."""
    if not found.crossings:
        yield tag("p", "No two lines cross, so they cannot be levelled by their crossings. Nothing was changed.")
        return
    yield _verdict(found)
    if figures is not None:
        yield from _maps(found, tracks, figures)
    yield _largest_corrections(found, tracks)


def _verdict(found: Levelling) -> str:
    before = np.sqrt(np.mean(found.crossings.value**2))
    after = np.sqrt(np.mean(found.after**2))
    if found.model == "none":
        outcome = "No correction helps, so none was made."
    else:
        outcome = f"Levelling leaves {after:.3g}."
    return tag("p", f"The lines differ by {before:.3g} (RMS) at their {len(found.crossings):,} crossings. {outcome}")


def _maps(found: Levelling, tracks: Tracks, figures: ModuleType) -> Iterator[str]:
    box = tracks.samples.extent
    grid = Grid.covering(box, max(box.width, box.height) / _FRAME_PIXELS)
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
