"""The tools, run in this process, where their memory and their answers to Cancel can be watched."""

from __future__ import annotations

import time
import traceback
from functools import cache
from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

import drumhead


@cache
def _started() -> tuple[QgsApplication, Any]:
    application = QgsApplication([], False)
    application.initQgis()
    plugin = drumhead.classFactory(None)
    plugin.initProcessing()  # type: ignore[attr-defined]
    return application, plugin


class Watch(QgsProcessingFeedback):
    """`longest` is the most seconds for which Cancel would have gone unheard, and `where` is the code that ended it."""

    def __init__(self) -> None:
        super().__init__()
        self.longest = 0.0
        self.where = ""
        self._last = time.perf_counter()

    def isCanceled(self) -> bool:
        now = time.perf_counter()
        if now - self._last > self.longest:
            frames = [frame for frame in traceback.extract_stack()[:-1] if "progress" not in frame.filename]
            self.longest = now - self._last
            self.where = " > ".join(frame.name for frame in frames[-3:])
        self._last = now
        return False


def run(tool: str, watch: Watch | None = None, **values: object) -> dict[str, Any]:
    algorithm = _started()[0].processingRegistry().algorithmById(f"drumhead:{tool}")
    values = {name: value if isinstance(value, (int, float)) else str(value) for name, value in values.items()}
    return algorithm.run(values, QgsProcessingContext(), watch or Watch(), {}, False)[0]
