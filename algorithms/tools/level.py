"""drumhead:level"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework import common
from ..framework.arguments import Arguments
from ..framework.parameters import ANY_GEOMETRY, Parameter, advanced, choice, field, layer, layer_output
from ..framework.tool import COUNTS, PREPARING, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress


class Level(Tool):
    ID = "level"
    TITLE = "Level survey lines"
    GROUP = PREPARING
    TAGS = "levelling,leveling,crossover,crossings,tie lines,x2sys,stripes,offsets,drift,airborne,magnetics,gravity"
    NUMBERS = {  # noqa: RUF012
        **COUNTS,
        "CROSSING_COUNT": "Crossings",
        "RMS_BEFORE": "Root mean square difference at the crossings, before",
        "RMS_AFTER": "Root mean square difference at the crossings, after",
        "RMS_HELD_OUT": "The same at crossings that were held out",
    }
    HELP = (
        "Takes out the offsets between ship tracks or flight lines, which would show as stripes on a map.",
        "It finds where the lines cross, and shifts each so that they agree there. A wild crossing is ignored, and "
        "each group of connected lines keeps its mean. Grid the field 'levelled' afterwards; for lines, grid their Z.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            layer("INPUT", "Survey", "Lines, or points in their order along each line.", optional=False),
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
                "'offset' shifts each line, and 'drift' also tilts it. 'auto' takes whichever helps at held-out "
                "crossings, or neither.",
                ("auto", "offset", "drift"),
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
            common.report_output("Maps of the crossings before and after, and the largest corrections."),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        import numpy as np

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
            differences = {"before": found.crossings.value, "after": found.after, "held_out": found.held_out}
            results: Results = {"POINTS_USED": len(tracks.samples), "POINTS_SKIPPED": int((~tracks.usable).sum())}
            results["CROSSING_COUNT"] = len(found.crossings)
            results |= {
                f"RMS_{name.upper()}": float(np.sqrt(np.sum(each**2) / max(len(each), 1)))
                for name, each in differences.items()
            }
            columns = dict(zip(("line_1", "line_2"), np.array(tracks.line_names, object)[found.lines])) | differences
            results |= outputs.layers["CROSSINGS"].write_points(
                found.crossings.x, found.crossings.y, columns, source.features.sourceCrs(), progress.part(0.5, 0.55)
            )
            results |= write_levelled(
                outputs.layers["OUTPUT"], source, tracks, found.correction, progress.part(0.55, 0.98)
            )
            results |= report.write(
                "Levelling", lambda figures: levelling_parts(found, tracks, figures), results, progress
            )
            progress.advance(1)
        return results
