"""drumhead:fill"""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING

from ..framework import destinations
from ..framework.arguments import Arguments
from ..framework.parameters import POLYGONS, Parameter, advanced, layer, raster_input, raster_output
from ..framework.source import input_files
from ..framework.tool import COMMON_JOBS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.filling import BandFiller
    from ..reading.voids import RasterWithVoids


class Fill(Tool):
    ID = "fill"
    TITLE = "Fill voids in a raster"
    GROUP = COMMON_JOBS
    TAGS = "fill,nodata,no data,void,gap,hole,dem,srtm,lidar,inpaint,patch,erase,remove buildings"
    NUMBERS = {"FILLED_COUNT": "Pixels filled, in all bands"}  # noqa: RUF012
    HELP = (
        "Fills the pixels of a raster that have no value, so that slopes, ridges and valleys run on across each void.",
        "A raster is enough. Known pixels, the grid, the data type and the bands stay as they are. No-data that "
        "reaches the raster's edge, such as the sea, is left alone unless the mask covers it.",
        "It works round one void at a time, so the raster may be of any size.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            raster_input("INPUT", "Raster with voids", "A DEM, or any raster of measurements.", optional=False),
            layer("MASK", "Fill only within", "Voids in these polygons are filled, even at the edge.", POLYGONS),
            layer("ERASE", "Also replace", "Polygons whose pixels are replaced too: a building, or a cloud.", POLYGONS),
            raster_input(
                "BACKGROUND",
                "Background raster",
                "An older or coarser raster, in any CRS. It lends the voids its shape, but not its datum.",
            ),
            *advanced(destinations.creation_parameter()),
            raster_output("OUTPUT", "Filled raster", "The file's extension chooses the format.", optional=False),
            raster_output("UNCERTAINTY", "Uncertainty", "The standard error of each filled pixel. Known ones have 0."),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core.filling import BandFiller
        from ..reading.voids import RasterWithVoids
        from ..writing.filled import FilledRaster, FillingErrors
        from ..writing.staging import Staging

        raster = RasterWithVoids.of(arguments, sources, progress)
        with Staging(input_files(arguments, sources)) as staging, ExitStack() as stack:
            outputs: list[FilledRaster | FillingErrors] = [FilledRaster(arguments, staging, raster)]
            if arguments.has("UNCERTAINTY"):
                outputs.append(FillingErrors(arguments, staging, raster))
            for output in outputs:
                stack.callback(output.abandon)
                output.begin(progress)

            bands = raster.bands
            fillers = []
            count = 0
            for number, band in enumerate(bands):
                fillers.append(BandFiller(band, progress.part(number / len(bands), (number + 1) / len(bands))))
                for rows, patch in fillers[-1].strips():
                    count += len(patch.pixels)
                    for output in outputs:
                        output.write_strip(band, rows, patch, progress)

            _report(count, fillers, raster, progress)
            for output in outputs:
                output.finish(progress)
        progress.advance(1)
        return {output.name: output.destination for output in outputs} | {"FILLED_COUNT": count}


def _report(count: int, fillers: list[BandFiller], raster: RasterWithVoids, progress: Progress) -> None:
    import numpy as np

    from ...core import InputError
    from ...core.data.rounding import counted, spelled

    at_edges = any(filler.left_at_edges for filler in fillers)
    if any(filler.out_of_reach for filler in fillers):
        progress.warn("Some voids are left, as there is no pixel with a value near them.")
    elif not count and at_edges:
        progress.warn("There is nothing to fill: all no-data reaches the raster's edge, and only a MASK fills that.")
    elif not count:
        where = "INPUT" if raster.mask is None and raster.eraser is None else "INPUT within the polygons"
        progress.warn(f"There is nothing to fill: {where} has no voids, so the output is a copy.")
    if not count:
        return
    progress.info(f"Filled {counted(count, 'pixel')}.")
    if at_edges:
        progress.info("No-data that reaches the raster's edge is left alone. To fill it, give a MASK.")
    if raster.background is None:
        return

    scaled = [band.scale * np.array(filler.offsets) for band, filler in zip(raster.bands, fillers)]
    offsets = np.concatenate(scaled)
    if np.isnan(offsets).all():
        raise InputError("BACKGROUND does not overlap any void whole. Check its position and its CRS.")
    offset = float(np.nanmedian(offsets))
    progress.info(f"BACKGROUND lies {spelled(abs(offset))} {'below' if offset > 0 else 'above'} the voids' rims.")
    if np.isnan(offsets).any():
        progress.warn(f"BACKGROUND does not cover {np.isnan(offsets).mean():.0%} of the voids, which do without it.")
