"""Registers the Processing provider, in the desktop and in qgis_process."""

from __future__ import annotations

from qgis.core import QgsApplication

from .algorithms.provider import DrumheadProvider


class DrumheadPlugin:
    def __init__(self) -> None:
        self._provider: DrumheadProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = DrumheadProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
            self._provider = None
