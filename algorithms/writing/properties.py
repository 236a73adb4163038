"""What a loaded raster tells the rest of QGIS: how it was made, that it is ground, and the dates of its bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import Qgis, QgsDateTimeRange, QgsProcessingUtils, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, Qt

from .style import apply_style

# The last band of a series stands for as long as the one before it, or for this many seconds if it is alone.
_DAY = 86_400
# The length of a date in ISO's form. QGIS would also read a bare year, which may as well be a plot's number.
_SHORTEST_DATE = len("2020-01-31")


@dataclass(frozen=True)
class MadeRaster:
    """The `output` of the `tool` with this id, with the `tags` that its file has. The rest is as in `RasterOutput`."""

    tool: str
    output: str
    title: str
    tags: dict[str, str]
    band_names: Sequence[str]
    is_median: bool
    is_one_map: bool

    def dress(self, layer: QgsRasterLayer) -> None:
        """Style and describe its layer. A temporary one is given the title, while a file keeps its name."""
        if self.is_one_map:
            apply_style(layer, self.output, self.tool, self.is_median)
        if Path(layer.source()).is_relative_to(QgsProcessingUtils.tempFolder()):
            layer.setName(self.title)

        metadata = layer.metadata()
        metadata.setAbstract(f"{self.title}, made with Drumhead {self.tags['DRUMHEAD_VERSION']}.")
        metadata.addHistoryItem(f"{self.tags['DRUMHEAD_TOOL']} {self.tags['DRUMHEAD_PARAMETERS']}")
        layer.setMetadata(metadata)

        _date_bands(layer, self.band_names)
        if (self.tool, self.output) == ("dem", "OUTPUT"):
            _mark_as_ground(layer)


def _mark_as_ground(layer: QgsRasterLayer) -> None:
    """Let elevation profiles use it. QGIS has those from 3.26 on."""
    elevation = layer.elevationProperties()
    if hasattr(elevation, "setEnabled"):
        elevation.setEnabled(True)


def _date_bands(layer: QgsRasterLayer, names: Sequence[str]) -> None:
    """If the bands' names are dates, let the Temporal Controller show each until the next. It can from QGIS 3.38 on."""
    temporal = layer.temporalProperties()
    starts = [QDateTime.fromString(name.replace(" ", "T"), Qt.DateFormat.ISODate) for name in names]
    are_dates = all(start.isValid() and len(name) >= _SHORTEST_DATE for start, name in zip(starts, names))
    if not (names and are_dates and hasattr(temporal, "setFixedRangePerBand")):
        return
    for start in starts:
        # The controller counts in UTC, and a date must not slip into the day before.
        if start.timeSpec() == Qt.TimeSpec.LocalTime:
            start.setTimeSpec(Qt.TimeSpec.UTC)

    in_order = sorted(starts)
    last_span = in_order[-2].secsTo(in_order[-1]) if len(starts) > 1 else _DAY
    ends = [*in_order[1:], in_order[-1].addSecs(last_span)]
    ranges = {
        band: QgsDateTimeRange(start, ends[in_order.index(start)], True, False) for band, start in enumerate(starts, 1)
    }
    temporal.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
    temporal.setFixedRangePerBand(ranges)
    temporal.setIsActive(True)
