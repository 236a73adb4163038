"""drumhead:change"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.parameters import (
    POLYGONS,
    TABLES,
    Parameter,
    advanced,
    field,
    layer,
    layer_output,
    number,
    raster_input,
    raster_output,
    switch,
)
from ..framework.tool import COMMON_JOBS, COUNTS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress


class Change(Tool):
    ID = "change"
    TITLE = "Change between two surveys"
    GROUP = COMMON_JOBS
    TAGS = "change,difference,cut and fill,volume,stockpile,earthworks,sediment,erosion,dredging,dem of difference"
    NUMBERS = {  # noqa: RUF012
        **COUNTS,
        "GAIN_VOLUME": "Volume gained, in square metres times the values' unit",
        "LOSS_VOLUME": "Volume lost",
        "NET_VOLUME": "Volume gained less volume lost",
        "NET_VOLUME_ERROR": "Standard error of the net volume",
        "AREA": "Area that both cover, in square metres",
        "OFFSET": "Median change",
    }
    HELP = (
        "Maps cut and fill between two surveys, or between a survey and a raster or a level, with volumes and errors.",
        "Give the later survey, and one of the three kinds of earlier ground. Both surveys get the same method and "
        "grid, and only the ground that both cover counts. Volumes are true on the ground in any CRS.",
        "A net volume of under twice its error may be nothing. A constant offset between the surveys is reported, "
        "but is not in that error: only you can know whether it is real.",
    )

    def parameters(self) -> list[Parameter]:
        pixel_size, *placing = common.grid_parameters()
        return [
            layer("INPUT", "Later survey", "Points, tracks or contours.", optional=False),
            field("FIELD", "Its value field (empty for Z)", "Heights, or depths."),
            layer("BEFORE", "Earlier survey", "In any CRS, with values in the same sense and unit."),
            field("BEFORE_FIELD", "Its value field (empty for Z)", "Heights, or depths.", of="BEFORE"),
            raster_input("BEFORE_RASTER", "Or an earlier raster", "An older DEM or a design, in any CRS."),
            number("BEFORE_LEVEL", "Or a level", "A flat base, such as the floor under a stockpile.", decimals=3),
            layer("ZONES", "Zones", "Polygons, each of which gets a row of volumes in the table.", POLYGONS),
            pixel_size,
            *advanced(
                *placing,
                layer("MASK", "Mask", "Only the ground within these polygons counts.", POLYGONS),
                number(
                    "MAX_DISTANCE",
                    "Maximum distance from the data",
                    "A survey covers the ground this near to it, in the units of the output CRS or in metres for "
                    "degrees. By default it covers the gaps between its samples, but for unusually wide ones.",
                ),
                number(
                    "Z_FACTOR",
                    "Z factor",
                    "Multiplies the change for the volumes only: 0.3048 for feet, or -1 for depths, so that "
                    "sediment counts as a gain.",
                    default=1.0,
                ),
                switch(
                    "REJECT_OUTLIERS",
                    "Leave out outliers",
                    "Leaves out codes for 'no data', and values that nothing near them confirms, from each survey.",
                    True,
                ),
                *common.cleaning_parameters(),
            ),
            *destinations.file_parameters(),
            raster_output("OUTPUT", "Change", "The later surface less the earlier.", optional=False),
            raster_output("UNCERTAINTY", "Uncertainty", "The standard error of each pixel's change."),
            layer_output("TABLE", "Volumes", "Area, gain, loss and errors: by zone, or else in all.", TABLES),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core.change import measure_change
        from ..reading.crs import distance_unit, projection_of
        from ..reading.earlier import read_earlier, require_one_earlier, screened
        from ..reading.inputs import read_inputs
        from ..reading.stencil import Stencil
        from ..writing.change import write_change, write_volumes
        from ..writing.outputs import open_outputs

        require_one_earlier(arguments)
        with open_outputs(arguments, sources) as outputs:
            inputs = read_inputs(arguments, sources, progress.part(0, 0.03))
            progress = replace(progress, unit=distance_unit(inputs.crs))
            later = screened(inputs, "the later survey", arguments, progress)
            earlier = read_earlier(arguments, sources, inputs, progress.part(0.03, 0.06))

            grid = inputs.frame.grid
            in_degrees = later.points.ellipsoid is not None
            mask, zones = (
                Stencil(sources[name], inputs.reprojection, in_degrees, progress) if name in sources else None
                for name in ("MASK", "ZONES")
            )
            measured = 0.7 if "UNCERTAINTY" in outputs.rasters else 0.95
            found = measure_change(
                later,
                earlier,
                grid,
                zones=list(zones.pixels_of_each(grid, progress)) if zones else [],
                within=mask.covers(grid) if mask else None,
                max_distance=arguments.positive("MAX_DISTANCE"),
                z_factor=arguments.number("Z_FACTOR"),
                projection=projection_of(inputs.reprojection),
                progress=progress.part(0.06, measured),
            )
            results = write_change(found, outputs, inputs.crs, progress.part(measured, 1))
            results |= write_volumes(found, outputs, sources.get("ZONES"), zones, progress.without_bar())
        return results | {
            "POINTS_USED": len(later.measured),
            "POINTS_SKIPPED": inputs.skipped_count,
            "GAIN_VOLUME": found.total.gain,
            "LOSS_VOLUME": found.total.loss,
            "NET_VOLUME": found.total.net,
            "NET_VOLUME_ERROR": found.total.net_error,
            "AREA": found.total.area,
            "OFFSET": found.offset,
        }
