"""The base of every tool: its entry in the Toolbox, and how a run starts and fails."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSource,
)
from qgis.PyQt.QtGui import QIcon

from .about import ICON
from .arguments import Arguments
from .parameters import Parameter
from .source import Source

if TYPE_CHECKING:
    from ...core import Progress

Results = dict[str, Any]
Sources = dict[str, Source]
COUNTS = {"POINTS_USED": "Samples used", "POINTS_SKIPPED": "Samples skipped for a missing value or position"}
MISFITS = {**COUNTS, "RMS_MISFIT": "Root mean square of the residuals", "MAX_MISFIT": "Largest absolute residual"}
_LEAST_MEMORY = 2e7


class Tool(QgsProcessingAlgorithm):
    """A subclass sets the class attributes, and writes `parameters` and `execute`."""

    ID: str
    TITLE: str
    GROUP: str
    HELP: tuple[str, ...]
    TAGS: str
    NUMBERS: dict[str, str] = COUNTS
    USES_NUMBA = True
    TEXTS: dict[str, str] = {}  # noqa: RUF012

    def parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        """Do the job. `sources` holds the vector layers that were given, by parameter name."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def group(self) -> str:
        return self.GROUP

    def groupId(self) -> str:
        return self.GROUP.lower().replace(" ", "")

    def shortDescription(self) -> str:
        return self.HELP[0]

    def shortHelpString(self) -> str:
        return "\n".join(self.HELP)

    def tags(self) -> list[str]:
        return self.TAGS.split(",")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.parameters():
            self.addParameter(parameter)
        for name, label in self.NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        for name, label in self.TEXTS.items():
            self.addOutput(QgsProcessingOutputString(name, label))

    def prepareAlgorithm(self, values: dict[str, Any], context: QgsProcessingContext, feedback: Any) -> bool:
        # Layers may only be inspected on their own thread, and this is the last step that runs on it.
        arguments = Arguments(self, values, context)
        self._sources = {
            parameter.name(): Source.open(arguments, parameter.name())
            for parameter in self.parameterDefinitions()
            if isinstance(parameter, QgsProcessingParameterFeatureSource)
            and (arguments.has(parameter.name()) or not parameter.flags() & Parameter.Flag.FlagOptional)
        }
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> Results:
        sources, self._sources = self._sources, {}
        try:
            from ...core import DrumheadError

            try:
                return self._run(Arguments(self, values, context), sources, feedback or QgsProcessingFeedback())
            except DrumheadError as error:
                message = str(error)
        except ImportError as error:
            message = (
                f"Drumhead needs NumPy, SciPy and GDAL, and could not load them all ({error}). "
                "On Debian and Ubuntu: sudo apt install python3-scipy python3-gdal. Then restart QGIS."
            )
        except MemoryError:
            message = "Memory ran out. Close other programs, or use a larger pixel size or a smaller extent."
        # Raised out here, so that the failed job's arrays are freed and the log shows no traceback.
        raise QgsProcessingException(message)

    def _run(self, arguments: Arguments, sources: Sources, log: QgsProcessingFeedback) -> Results:
        from ...core import InputError, Progress
        from ...core.runtime import memory
        from ...core.runtime.availability import numba_is_missing, warn_of_no_numba

        for name, source in sources.items():
            if source is None:
                raise InputError(f"{self.invalidSourceError(arguments.values, name)}. Check its name and path.")
        memory.require(_LEAST_MEMORY, "Even the smallest job would", "Close other programs, or raise the memory limit.")
        warn_once = cache(log.pushWarning)
        progress = Progress(lambda done: log.setProgress(100 * done), log.pushInfo, warn_once, log.isCanceled)
        if self.USES_NUMBA and numba_is_missing():
            warn_of_no_numba(progress)
        results = self.execute(arguments, sources, progress)
        # One that is installed but broken shows only when it is first needed.
        if self.USES_NUMBA and numba_is_missing():
            warn_of_no_numba(progress)
        return results
