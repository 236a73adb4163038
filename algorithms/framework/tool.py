"""The base of every tool: its entry in the Toolbox, and how a run starts and fails."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSource,
)
from qgis.PyQt.QtGui import QIcon

from ..speedup.store import Store
from .about import ICON
from .arguments import Arguments
from .help import help_url
from .installing import how_to_install
from .pace import Pace
from .parameters import Parameter
from .source import Source

if TYPE_CHECKING:
    from ...core import Progress

# A run's outputs and its vector inputs, by their names.
Results = dict[str, Any]
Sources = dict[str, Source]

# The labels of the numbers that tools report, by output name.
COUNTS = {
    "POINTS_USED": "Points and vertices used",
    "POINTS_SKIPPED": "Samples skipped for a missing value or position",
}
MISFITS = {**COUNTS, "RMS_MISFIT": "Misfit at the samples (RMS)", "MAX_MISFIT": "Largest misfit at a sample"}

# The Toolbox lists its groups in the order of the alphabet.
COMMON_JOBS = "Common jobs"
HOLES = "Drill holes and sections"
METHODS = "Gridding by a chosen method"
PREPARING = "Preparing surveys"
SETTING_UP = "Setting up"
EXAMPLES = "Try it on examples"

# In bytes. No job starts with less than this free.
_LEAST_MEMORY = 2e7
# In elementary operations. NumPy takes a few seconds over so many, and Numba would have saved most of that.
_WORTH_NUMBA = 1.5e8
# The package to install when a module cannot be imported. Any other failure is put down to SciPy.
_PACKAGE_OF_MODULE = {"numpy": "numpy", "osgeo": "gdal"}


class Tool(QgsProcessingAlgorithm):
    """A Processing algorithm. A subclass sets the class attributes, and writes `parameters` and `execute`.

    `ID` is its name in scripts, and `TITLE` and `GROUP` place it in the Toolbox. `HELP` holds paragraphs, of which the
    first is the summary. `TAGS` holds words to search by, separated by commas. `NUMBERS` and `TEXTS` give the labels
    of its outputs that are not files, by name.

    The core is imported only when a tool runs, so QGIS starts without NumPy, and a missing package gets a message.
    """

    ID: str
    TITLE: str
    GROUP: str
    HELP: tuple[str, ...]
    TAGS: str
    NUMBERS: dict[str, str] = COUNTS
    TEXTS: dict[str, str] = {}  # noqa: RUF012

    def parameters(self) -> list[Parameter]:
        """The tool's inputs and destinations, in the dialog's order."""
        raise NotImplementedError

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        """Do the job, and give its outputs. `sources` holds the vector layers that were given, by parameter name."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def group(self) -> str:
        return self.GROUP

    def groupId(self) -> str:
        # A model's group has its name for an id, and the Toolbox joins groups by their ids.
        return self.GROUP

    def shortDescription(self) -> str:
        return self.HELP[0]

    def shortHelpString(self) -> str:
        # qgis_process prints the summary before this, and a dialog does not.
        return "\n".join(self.HELP[1:] if QgsApplication.platform() == "qgis_process" else self.HELP)

    def helpUrl(self) -> str:
        return help_url(self)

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
        """Open the vector inputs that were given or are required.

        Layers may only be inspected on their own thread, and this is the last step that runs on it.
        """
        arguments = Arguments(self, values, context)
        sources = {}
        for parameter in self.parameterDefinitions():
            if not isinstance(parameter, QgsProcessingParameterFeatureSource):
                continue
            name = parameter.name()
            is_optional = parameter.flags() & Parameter.Flag.FlagOptional
            if arguments.has(name) or not is_optional:
                sources[name] = Source.open(arguments, name)
        self._sources = sources
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> Results:
        """Run the tool. Bad input, a missing package and a lack of memory each end in a message for the user."""
        sources = self._sources
        self._sources = {}
        try:
            from ...core import DrumheadError

            try:
                return self._run(Arguments(self, values, context), sources, feedback or QgsProcessingFeedback())
            except DrumheadError as error:
                message = str(error)
        except ImportError as error:
            message = _missing_package_message(error)
        except MemoryError:
            message = "Memory ran out. Close other programs, or use a larger pixel size or a smaller extent."
        # Raised out here, so that the failed job's arrays are freed and the log shows no traceback.
        raise QgsProcessingException(message)

    def _run(self, arguments: Arguments, sources: Sources, log: QgsProcessingFeedback) -> Results:
        from ...core import InputError, Progress
        from ...core.runtime import memory

        for name, source in sources.items():
            if source is None:
                raise InputError(f"{self.invalidSourceError(arguments.values, name)}. Check its name and path.")
        memory.require(_LEAST_MEMORY, "Even the smallest job would", "Close other programs, or raise the memory limit.")
        numba_store().activate()
        mention_numba = _NumbaNote(log)
        pace = Pace(log.pushInfo)

        def show(done: float) -> None:
            log.setProgress(100 * pace.reached(done))
            mention_numba()

        progress = Progress(
            show_fraction=show,
            info=log.pushInfo,
            warn=cache(log.pushWarning),  # so that the same warning is given only once
            is_cancelled=log.isCanceled,
            debug=log.pushDebugInfo,
        )
        results = self.execute(arguments, sources, progress)
        mention_numba()
        return results


def numba_store() -> Store:
    """The folder in the user's QGIS profile to which Numba may be added."""
    return Store(Path(QgsApplication.qgisSettingsDirPath(), "drumhead"))


def _missing_package_message(error: ImportError) -> str:
    module, _, _ = (error.name or "").partition(".")
    package = _PACKAGE_OF_MODULE.get(module, "scipy")
    return f"Drumhead needs NumPy, SciPy and GDAL, and one cannot be loaded ({error}). {how_to_install(package)}"


class _NumbaNote:
    """Calling it tells the user, once, if the job has by now lost time for want of Numba."""

    def __init__(self, log: QgsProcessingFeedback) -> None:
        from ...core.runtime import availability

        self._log = log
        self._availability = availability
        self._due = availability.uncompiled_work() + _WORTH_NUMBA

    def __call__(self) -> None:
        if self._availability.uncompiled_work() <= self._due:
            return

        self._due = math.inf
        fault = self._availability.numba_fault()
        if fault:
            cause = numba_store().outdated() or f"Numba {fault}."
            self._log.pushInfo(
                f"{cause} The result is the same without it, but a job this large is faster with it. "
                "To add it, run 'Speed up Drumhead' (drumhead:speedup) with the action 'install'."
            )
