"""What is done to an output when Processing loads it into the project."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProcessingLayerPostProcessorInterface
from qgis.PyQt import sip


def when_loaded(context: QgsProcessingContext, output: str, finish: Callable[[QgsMapLayer], None]) -> None:
    """Have `finish` called with the layer of this path or id, if Processing is going to load it."""
    if context.willLoadLayerOnCompletion(output):
        # QGIS owns and deletes the C++ half, but the Python half must be kept alive until then.
        _in_use[:] = [each for each in _in_use if not sip.isdeleted(each)]
        _in_use.append(_Finisher(finish))
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(_in_use[-1])


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, finish: Callable[[QgsMapLayer], None]) -> None:
        super().__init__()
        self._finish = finish

    def postProcessLayer(self, layer: QgsMapLayer, context: object, feedback: object) -> None:
        if layer is not None and layer.isValid():
            self._finish(layer)


_in_use: list[_Finisher] = []
