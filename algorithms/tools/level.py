"""drumhead:level"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.parameters import ANY_GEOMETRY, Parameter, advanced, choice, field, layer, layer_output
from ..framework.tool import COUNTS, PREPARING, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.runtime.arrays import Floats
    from ...core.steps.levelling import Levelling
    from ..reading.tracks import Tracks
    from ..writing.layer import Columns


class Level(Tool):
    """The tool that shifts survey lines so that they agree with each other."""

    ID = "level"
    TITLE = "Level survey lines"
    GROUP = PREPARING
    TAGS = (
        "levelling,leveling,crossover,crossings,tie lines,x2sys,stripes,offsets,lag,destripe,herringbone,drone,yield,"
        "drift,airborne,magnetics,gravity"
    )
    NUMBERS = {  # noqa: RUF012
        **COUNTS,
        "CROSSING_COUNT": "Crossings",
        "RMS_BEFORE": "Root mean square difference at the crossings, before",
        "RMS_AFTER": "Root mean square difference at the crossings, after",
        "RMS_HELD_OUT": "The same at crossings that were held out",
        "LAG": "How far behind its position each reading was taken",
    }
    HELP = (
        "Takes out the offsets between ship tracks, flight lines or a harvester's passes, which would show as stripes, "
        "and any lag of the readings behind their positions, which would show as a herringbone.",
        "It shifts each line so that they agree where they cross. Where crossings are few, it also compares each line "
        "with those beside it. Grid the field 'levelled' afterwards; for lines, grid their Z.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            layer("INPUT", "Survey", "Lines, or points along them.", optional=False),
            field(
                "FIELD", "Value field (empty for Z)", "Leave it empty to use the geometry's Z, or M if there is no Z."
            ),
            field(
                "LINE_FIELD",
                "Line field",
                "The line that each point belongs to. If it is empty, tracks are recognised from the points' order.",
            ),
            choice(
                "MODEL",
                "Correction",
                "'offset' shifts each line by its crossings, and 'drift' also tilts it. 'neighbours' also uses the "
                "lines beside it, and takes out any lag. 'auto' takes out any lag, and then whatever helps.",
                ("auto", "offset", "drift", "neighbours"),
            ),
            *advanced(
                field(
                    "TIME_FIELD",
                    "Time field",
                    "Numbers or dates that order the points, and that a drift follows. By default it follows the "
                    "distance.",
                ),
                *common.cleaning_parameters(),
            ),
            layer_output(
                "OUTPUT",
                "Levelled survey",
                "The features in their order, with the fields 'levelled' and 'correction'. For a line those are "
                "means, and the Z or M that was read is corrected too.",
                ANY_GEOMETRY,
                optional=False,
            ),
            layer_output(
                "CROSSINGS",
                "Crossings",
                "Each with its two lines, and the first's value less the second's, before and after.",
            ),
            destinations.report_output("Maps of what was taken out and of the crossings, and the largest corrections."),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core.steps.levelling import level
        from ..reading.tracks import read_tracks
        from ..reporting.levelling import levelling_parts
        from ..reporting.page import Report
        from ..writing.levelled import write_levelled
        from ..writing.outputs import open_outputs

        with open_outputs(arguments, sources) as outputs:
            report = Report(arguments, outputs.staging)
            source = sources["INPUT"]
            progress = report.listening_to(progress)
            tracks = read_tracks(arguments, source, progress.part(0, 0.3))
            found = level(tracks.samples, arguments.choice("MODEL"), tracks.time, tracks.part, progress.part(0.3, 0.5))

            results = _numbers(found, tracks)
            crossings = found.crossings
            columns = _crossing_columns(found, tracks)
            results |= outputs.layers["CROSSINGS"].write_points(
                crossings.x, crossings.y, columns, source.features.sourceCrs(), progress.part(0.5, 0.55)
            )
            results |= write_levelled(
                outputs.layers["OUTPUT"], source, tracks, found.correction, progress.part(0.55, 0.98)
            )
            results |= report.write("Levelling", partial(levelling_parts, found, tracks), results, progress)
            progress.advance(1)
        return results


def _numbers(found: Levelling, tracks: Tracks) -> Results:
    return {
        "POINTS_USED": len(tracks.samples),
        "POINTS_SKIPPED": int((~tracks.usable).sum()),
        "CROSSING_COUNT": len(found.crossings),
        "RMS_BEFORE": _rms(found.crossings.value),
        "RMS_AFTER": _rms(found.after),
        "RMS_HELD_OUT": _rms(found.held_out),
        "LAG": found.lag,
    }


def _rms(differences: Floats) -> float:
    """The root mean square, which is 0 if there are no differences."""
    import numpy as np

    return float(np.sqrt(np.sum(differences**2) / max(len(differences), 1)))


def _crossing_columns(found: Levelling, tracks: Tracks) -> Columns:
    import numpy as np

    names = np.array(tracks.line_names, object)
    first, second = names[found.lines]
    return {
        "line_1": first,
        "line_2": second,
        "before": found.crossings.value,
        "after": found.after,
        "held_out": found.held_out,
    }
