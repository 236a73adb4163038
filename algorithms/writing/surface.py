"""A surface, and the slopes and curvatures asked for, as rasters."""

from __future__ import annotations

from ...core import Grid, InputError, Progress, Samples, Surface, terrain
from ...core.arrays import Flags, Floats
from ..framework.arguments import Arguments
from ..framework.common import TERRAIN_RASTERS
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import warn_of_map_scale
from ..reading.setting import Setting
from .raster import RasterOutput
from .staging import Staging
from .strips import write_rasters


class SurfaceRasters:
    def __init__(self, arguments: Arguments, staging: Staging) -> None:
        self._terrain = [name for name in TERRAIN_RASTERS if arguments.has(name)]
        self._azimuth = arguments.number("DERIVATIVE_AZIMUTH") if arguments.has("DERIVATIVE") else None
        names = ["OUTPUT", *self._terrain, *(["DERIVATIVE"] if self._azimuth is not None else [])]
        self._outputs = [RasterOutput(arguments, name, staging) for name in names]
        self._z_factor = arguments.number("Z_FACTOR")
        if self._z_factor == 0:
            raise InputError("Z_FACTOR is 0, which would make every slope 0. Use 1 if the units are the same.")

    def write(
        self, surface: Surface, setting: Setting, coverage: Coverage, samples: Samples, progress: Progress
    ) -> Results:
        def layers(window: Grid, covered: Flags, band: int) -> list[Floats]:
            if len(self._outputs) == 1:
                return [surface.on(window)]
            local = surface.derivatives_on(window)
            ground = terrain.on_the_ground(local, window.y[:, None], setting.ellipsoid, self._z_factor)
            result = [local.value, *(getattr(terrain, name.lower())(ground) for name in self._terrain)]
            if self._azimuth is not None:
                result.append(terrain.directional_derivative(ground, self._azimuth) / self._z_factor)
            return result

        if len(self._outputs) > 1:
            warn_of_map_scale(setting.reprojection, setting.grid.extent, progress)
        return write_rasters(self._outputs, layers, setting, coverage, samples, progress)
