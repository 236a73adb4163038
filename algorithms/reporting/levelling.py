"""What the report on a levelling says."""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from ...core import Grid
from ...core.steps.levelling import Levelling
from ..reading.tracks import Tracks
from .markup import picture, table, tag

_LARGEST = 15


def levelling_parts(found: Levelling, tracks: Tracks, figures: ModuleType | None) -> Iterator[str]:
    """The verdict comes first."""
    if not found.crossings:
        yield tag("p", "No two lines cross, so they cannot be levelled by their crossings. Nothing was changed.")
        return
    before, after = (np.sqrt(np.mean(each**2)) for each in (found.crossings.value, found.after))
    outcome = "No correction helps, so none was made." if found.model == "none" else f"Levelling leaves {after:.3g}."
    yield tag("p", f"The lines differ by {before:.3g} (RMS) at their {len(found.crossings):,} crossings. {outcome}")
    if figures is not None:
        box = tracks.samples.extent
        reach = float(np.percentile(np.abs(found.crossings.value), 98))
        grid = Grid.covering(box, max(box.width, box.height) / 200)
        for when, differences in (("before", found.crossings.value), ("after", found.after)):
            shown = figures.errors(found.crossings, differences, grid, f"Difference {when}", reach)
            yield tag("h2", f"Crossings {when}") + picture(shown, f"Map and histogram of the differences {when}")
    line = np.asarray(tracks.samples.line)
    mean = np.bincount(line[line >= 0], found.correction[line >= 0]) / np.maximum(np.bincount(line[line >= 0]), 1)
    counts = np.bincount(found.lines.ravel(), minlength=len(mean))
    rows = ([tracks.line_names[k], mean[k], int(counts[k])] for k in np.argsort(-np.abs(mean))[:_LARGEST] if mean[k])
    yield tag("h2", "Largest corrections") + table(["Line", "Mean correction", "Crossings"], rows)
