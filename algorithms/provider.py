"""Drumhead's entry in the Processing Toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .autogrid import AutoGrid
from .blockreduce import BlockReduce
from .curves import Curves
from .dem import Dem
from .examples import Examples
from .framework.about import ICON, RESOURCES, version
from .globalspline import GlobalSpline
from .greenspline import GreenSpline
from .importsurvey import ImportSurvey
from .lake import Lake
from .level import Level
from .profile import Profile
from .rst import Rst
from .tension import Tension
from .volume import Volume

TOOLS = (
    AutoGrid,
    Dem,
    Lake,
    Tension,
    Rst,
    GreenSpline,
    GlobalSpline,
    Curves,
    Volume,
    Profile,
    ImportSurvey,
    Level,
    BlockReduce,
    Examples,
)


class DrumheadProvider(QgsProcessingProvider):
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
        for tool in TOOLS:
            self.addAlgorithm(tool())
        for path in sorted(RESOURCES.glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)
