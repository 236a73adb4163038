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
    """A run's rasters and layers by parameter name, and the `staging` that holds their files until the end.

    Only the rasters that were asked for are here. Every layer is, but one that was not asked for writes nothing.
    `arguments` are those of the run.
    """

    rasters: dict[str, RasterOutput]
    layers: dict[str, LayerOutput]
    staging: Staging
    arguments: Arguments


@contextmanager
def open_outputs(arguments: Arguments, sources: Sources) -> Iterator[Outputs]:
    """Check every destination of the tool, before any work is done, and give the outputs to write to.

    The files are put in place when the `with` block ends, unless it ends in an exception.
    """
    with Staging(input_files(arguments, sources)) as staging:
        outputs = Outputs({}, {}, staging, arguments)
        for definition in arguments.tool.destinationParameterDefinitions():
            name = definition.name()
            kind = definition.type()
            if kind == "sink":
                outputs.layers[name] = LayerOutput(arguments, name, staging)
            elif kind == "rasterDestination" and (name == "OUTPUT" or arguments.has(name)):
                outputs.rasters[name] = RasterOutput(arguments, name, staging)
        yield outputs
