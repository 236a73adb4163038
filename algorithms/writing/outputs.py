"""All the outputs of one run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..framework.arguments import Arguments
from ..framework.source import input_files
from ..framework.tool import Sources
from .layer import LayerOutput
from .raster import RasterOutput
from .staging import Staging


class Outputs(NamedTuple):
    """By parameter name. Only the rasters that were asked for are here; a layer that was not writes nothing."""

    rasters: dict[str, RasterOutput]
    layers: dict[str, LayerOutput]
    staging: Staging


@contextmanager
def open_outputs(arguments: Arguments, sources: Sources) -> Iterator[Outputs]:
    """Checks every destination at once. The files are put in place at the end, unless there is an exception."""
    with Staging(input_files(arguments, sources)) as staging:
        outputs = Outputs({}, {}, staging)
        for name, kind in ((each.name(), each.type()) for each in arguments.tool.destinationParameterDefinitions()):
            if kind == "sink":
                outputs.layers[name] = LayerOutput(arguments, name, staging)
            elif kind == "rasterDestination" and (name == "OUTPUT" or arguments.has(name)):
                outputs.rasters[name] = RasterOutput(arguments, name, staging)
        yield outputs
