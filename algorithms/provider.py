"""Drumhead's entry in the Processing Toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .framework.about import ICON, RESOURCES, version
from .tools.autogrid import AutoGrid
from .tools.blockreduce import BlockReduce
from .tools.change import Change
from .tools.curves import Curves
from .tools.dem import Dem
from .tools.examples import Examples
from .tools.fill import Fill
from .tools.globalspline import GlobalSpline
from .tools.greenspline import GreenSpline
from .tools.importsurvey import ImportSurvey
from .tools.kriging import Kriging
from .tools.lake import Lake
from .tools.level import Level
from .tools.profile import Profile
from .tools.rst import Rst
from .tools.simple import Simple
from .tools.speedup import SpeedUp
from .tools.tension import Tension
from .tools.volume import Volume

TOOLS = (
    AutoGrid,
    Dem,
    Lake,
    Fill,
    Change,
    Kriging,
    Tension,
    Rst,
    GreenSpline,
    GlobalSpline,
    Curves,
    Simple,
    Volume,
    Profile,
    ImportSurvey,
    Level,
    BlockReduce,
    SpeedUp,
    Examples,
)


class DrumheadProvider(QgsProcessingProvider):
    """Gives Processing the `TOOLS` and the ready-made models, with ids such as drumhead:tension."""

    def id(self) -> str:
        return "drumhead"

    def name(self) -> str:
        return "Drumhead"

    def versionInfo(self) -> str:
        return version()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        """Add every tool, and each model in the resources folder that this QGIS can read."""
        for tool in TOOLS:
            self.addAlgorithm(tool())

        for path in sorted(RESOURCES.glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)
