"""drumhead:lake"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.parameters import (
    LINES,
    POLYGONS,
    TABLES,
    Parameter,
    advanced,
    choice,
    field,
    layer,
    layer_output,
    number,
    raster_input,
    switch,
)
from ..framework.tool import COMMON_JOBS, Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs


class Lake(GriddingTool):
    ID = "lake"
    TITLE = "Lake or river bed"
    GROUP = COMMON_JOBS
    IS_SOLVED_ON_PIXELS = True
    TAGS = "interpolate,interpolation,bathymetry,lake,river,reservoir,pond,soundings,sonar,depth,volume"
    NUMBERS = {  # noqa: RUF012
        **GriddingTool.NUMBERS,
        "AREA": "Area of the water, in square metres",
        "VOLUME": "Volume of the water, in square metres times the depths' unit",
        "MEAN_DEPTH": "Mean depth",
        "MAX_DEPTH": "Greatest depth",
    }
    HELP = (
        "Maps the bed of a lake or a river from soundings and a shoreline, with depth contours, area and volume.",
        "Soundings may be depths, positive or negative, or heights of the bed under a water level. The log says which "
        "they were taken to be, and the raster is in the same sense.",
        "Nothing leaks across a spit or an island, and no bed stands above the water. In a river the channel follows "
        "the banks from one cross-section to the next. Soundings on land are left out and listed, and so are "
        "the zeros and repeated depths of a sounder that has lost the bottom.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            layer("INPUT", "Soundings", "Points, tracks, depth contours, or polygons of depth ranges.", optional=False),
            field("FIELD", "Depth field (empty for Z)", "Depths, or heights of the bed. Leave it empty to use Z."),
            layer(
                "SHORE",
                "Shore",
                "Polygons of the water, or lines that close round it, in any CRS. Holes are islands.",
                [POLYGONS, LINES],
                optional=False,
            ),
            layer(
                "WALLS",
                "Walls",
                "Lines along which the bed need not rise to the shore: a dam, a quay, or the cut end of a reach.",
                [LINES, POLYGONS],
            ),
            number(
                "SHORE_VALUE",
                "Water level",
                "Needed for heights of the bed. It also sets the levels in the table.",
                default=0.0,
                decimals=3,
            ),
            number(
                "INTERVAL",
                "Contour interval",
                "For the contours and the table. By default a round tenth or so of the greatest depth.",
                decimals=3,
            ),
            *common.grid_parameters(),
            *advanced(
                switch(
                    "FIX_SHORE",
                    "The bed meets the water at the shore",
                    "Turn it off if the whole outline is a quay, or is clipped out of wider water.",
                    True,
                ),
                choice(
                    "SOUNDINGS",
                    "The soundings are",
                    "'depths' are measured from the water, and may be positive or negative. 'heights' are the bed's.",
                    ("auto", "depths", "heights"),
                ),
                raster_input(
                    "BACKGROUND",
                    "DEM of the land",
                    "In any CRS. The raster then holds the heights of the bed and of the land round it. With a water "
                    "level of 0, the water is taken to stand at the height of its shore in this DEM.",
                ),
                layer("EXTRA", "More soundings", "A second layer, in any CRS and in the same sense as the first."),
                field("EXTRA_FIELD", "More soundings' field", "Leave it empty to use that layer's Z.", of="EXTRA"),
                common.line_parameter(),
                common.targets_parameter(),
                *common.quality_parameters(),
                *common.check_parameters(validates=True, rejects=True),
            ),
            *common.raster_parameters(),
            *destinations.surface_outputs("Bed"),
            layer_output(
                "CONTOURS", "Depth contours", "Lines with the depth below the water, and the bed's level.", LINES
            ),
            layer_output(
                "STORAGE",
                "Area and volume by level",
                "A table of the water that is left as it falls by each interval.",
                TABLES,
            ),
            destinations.predictions_output(),
            *destinations.check_outputs(),
        ]

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ...core.water.lake.search import Lake

        # A bad interval is refused now, and not after the fit.
        arguments.positive("INTERVAL")
        options = arguments.options("SHORE_VALUE", "FIX_SHORE", "SOUNDINGS")
        return Lake(is_screened=arguments.switch("REJECT_OUTLIERS"), **options)

    def method_results(self, run: Run, progress: Progress) -> Results:
        from ...core.data.rounding import spelled
        from ..reading.crs import projection_of
        from ..writing.water import write_water

        storage = run.result.storage(projection_of(run.inputs.reprojection))
        progress.info(
            f"The water covers {spelled(storage.area)} m², and is up to {spelled(storage.max_depth)} deep. "
            f"With depths in metres, it holds {spelled(storage.volume)} m³."
        )
        level = run.arguments.number("SHORE_VALUE")
        if run.arguments.has("BACKGROUND"):
            level = storage.waterline.zero
        interval = run.arguments.positive("INTERVAL")
        written = write_water(storage, level, interval, run.outputs.layers, run.inputs.crs, progress)
        return written | {
            "AREA": storage.area,
            "VOLUME": storage.volume,
            "MEAN_DEPTH": storage.mean_depth,
            "MAX_DEPTH": storage.max_depth,
        }
