"""drumhead:dem"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.forecasts import uncertainty_output
from ..framework.parameters import LINES, POLYGONS, Parameter, advanced, field, layer, layer_output, number, switch
from ..framework.tool import COMMON_JOBS, Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs


class Dem(GriddingTool):
    ID = "dem"
    TITLE = "DEM from contours, heights and streams"
    GROUP = COMMON_JOBS
    TAGS = "interpolate,interpolation,dem,dtm,terrain,elevation,contours,topo to raster,anudem,hydrology,streams,sinks"
    NUMBERS = {**GriddingTool.NUMBERS, "SINK_COUNT": "Sinks that remain"}  # noqa: RUF012
    FILLS_MASK = True
    IS_SOLVED_ON_PIXELS = True
    HELP = (
        "Makes a DEM that drains, from contours or points, with any of spot heights, streams, lakes and cliffs.",
        "Between the contours the ground gets the shapes that were learned from real DEMs. Streams lie in valleys and "
        "fall evenly, whichever way they were drawn. Lakes are flat. Sinks are filled, unless a closed contour or a "
        "low spot height shows them.",
        "A mislabelled contour is left out. It is named in a warning with its place, as are other data that "
        "contradict each other.",
    )

    def parameters(self) -> list[Parameter]:
        pixel_size, *placing = common.grid_parameters()
        return [
            layer("INPUT", "Contours or points", "Contour lines, or points of known height.", optional=False),
            field("FIELD", "Height field (empty for Z)", "Leave it empty to use the geometry's Z."),
            layer("EXTRA", "Spot heights", "Summits, saddles and hollows, in any CRS."),
            field("EXTRA_FIELD", "Spot heights' field", "Leave it empty to use that layer's Z.", of="EXTRA"),
            layer("STREAMS", "Streams", "Lines, drawn in either direction. Gaps of a few pixels are closed.", LINES),
            layer("LAKES", "Lakes", "Polygons, whose holes are islands. Each is made flat.", POLYGONS),
            field(
                "LAKE_FIELD", "Lake level field", "Where it is empty, the level is found from the shore.", of="LAKES"
            ),
            pixel_size,
            *advanced(
                *placing,
                common.breaklines_parameter(),
                common.barriers_parameter("Cliffs"),
                common.background_parameter(),
                switch(
                    "REMOVE_SINKS",
                    "Remove sinks",
                    "Removes those that the data do not call for, by the least change.",
                    True,
                ),
                common.learned_parameter(),
                number(
                    "INTERVAL",
                    "Interval of the output contours",
                    "By default a round twentieth or so of the range of the heights.",
                    decimals=3,
                ),
                common.line_parameter(),
                common.targets_parameter(),
                *common.quality_parameters(),
                *common.check_parameters(validates=True, rejects=False),
            ),
            *common.raster_parameters(),
            *destinations.surface_outputs("DEM"),
            uncertainty_output("It does not count errors in the data themselves."),
            layer_output("CONTOURS", "Contours", "Lines of the DEM at every interval, with their height.", LINES),
            layer_output("SINKS", "Sinks", "The sinks that remain, each with its height and its depth below its rim."),
            destinations.predictions_output(),
            *destinations.check_outputs(),
        ]

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ...core.water.dem import Dem

        # A bad interval is refused now, and not after the fit.
        arguments.positive("INTERVAL")
        return Dem(arguments.switch("REMOVE_SINKS"), learned=arguments.switch("LEARNED"))

    def method_results(self, run: Run, progress: Progress) -> Results:
        import numpy as np

        from ..writing.contours import levels_within, traced

        found = run.result.surface.findings.sinks
        assert found is not None
        grid = run.result.grid
        is_covered = run.coverage.covers(grid)
        is_shown = is_covered.ravel()[grid.cell_of(found.pits.x, found.pits.y)]
        pits = found.pits[is_shown]
        columns = {"height": pits.value, "depth": found.depths[is_shown]}
        written = run.outputs.layers["SINKS"].write_points(pits.x, pits.y, columns, run.inputs.crs, progress)
        if run.outputs.layers["CONTOURS"].is_wanted:
            heights = np.where(is_covered, run.result.surface.on(grid), np.nan)
            lines = traced(heights, grid, levels_within(heights, run.arguments.positive("INTERVAL")))
            columns = {"height": lines.vertices.value[lines.starts()]}
            written |= run.outputs.layers["CONTOURS"].write_contours(lines, columns, run.inputs.crs, progress)
        return written | {"SINK_COUNT": len(pits)}
