"""drumhead:blockreduce"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.parameters import Parameter, advanced, field, layer_output
from ..framework.tool import COUNTS, PREPARING, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress


class BlockReduce(Tool):
    """The tool that reduces a survey to one point for each cell of a grid."""

    ID = "blockreduce"
    TITLE = "Block reduce"
    GROUP = PREPARING
    NUMBERS = {**COUNTS, "POINTS_USED": "Samples used"}  # noqa: RUF012
    TAGS = "blockmedian,blockmean,blockmode,thin,decimate,bin,average,gmt"
    HELP = (
        "Reduces points, tracks or contours to one point for each cell of a grid.",
        "Use it to thin a dense survey without aliasing, or to see where soundings disagree. "
        "<i>Spline in tension</i> takes this step by itself.",
        "Each point lies where the samples that gave its value lie, so data on a slope stay on that slope.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            *common.data_parameters(),
            *common.grid_parameters(),
            common.block_parameter("Statistic"),
            *advanced(field("WEIGHT_FIELD", "Weight field", "How much each sample counts. A weight of 0 skips it.")),
            layer_output(
                "OUTPUT",
                "Reduced points",
                "One point a cell, with its value, the count of its samples, and their spread: the standard "
                "deviation for the mean, and otherwise 1.4826 times the median absolute deviation.",
                optional=False,
            ),
            destinations.outliers_output(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core.data import blocks
        from ...core.data.screening import warn_of_codes
        from ...core.runtime.threads import interruptibly
        from ..reading.inputs import read_inputs
        from ..writing.checks import Checks
        from ..writing.outputs import open_outputs

        with open_outputs(arguments, sources) as outputs:
            inputs = read_inputs(arguments, sources, progress.part(0, 0.4))
            warn_of_codes(inputs.survey.measured.value, "The layer", progress)

            grid = inputs.frame.grid
            statistic = arguments.choice("BLOCK")
            samples = interruptibly(lambda: inputs.survey.samples_for(grid), progress)
            reduced = interruptibly(lambda: blocks.reduce(samples, grid, statistic), progress)
            used = int(reduced.count.sum())
            progress.info(f"{used:,} of {len(samples):,} samples are in the extent, in {len(reduced.count):,} cells.")

            columns = {"value": reduced.samples.value, "count": reduced.count, "spread": reduced.spread()}
            results = outputs.layers["OUTPUT"].write_points(
                reduced.samples.x, reduced.samples.y, columns, inputs.crs, progress.part(0.5, 1)
            )
            checks = Checks(outputs.layers, inputs.skipped, inputs.skipped_count, [], inputs.features)
            results |= checks.write(inputs.crs, progress.part(1, 1))
        return {**results, "POINTS_USED": used}
