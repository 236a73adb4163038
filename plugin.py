"""Registers the Processing provider, in the desktop and in qgis_process."""

from __future__ import annotations

from qgis.core import QgsApplication

from .algorithms.provider import DrumheadProvider


class DrumheadPlugin:
    """The plugin as QGIS sees it. It has no menus or windows of its own, only the Processing provider."""

    def __init__(self) -> None:
        self._provider: DrumheadProvider | None = None

    def initProcessing(self) -> None:
        """Register the provider, unless that is done already. qgis_process calls this."""
        if self._provider is None:
            self._provider = DrumheadProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        """Register the provider. The desktop calls this."""
        self.initProcessing()

    def unload(self) -> None:
        """Take the provider out of Processing, if it is registered."""
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
            self._provider = None
