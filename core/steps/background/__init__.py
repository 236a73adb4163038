"""Setting a survey into an older or coarser raster."""

from .land import LandRound
from .step import Background

__all__ = ["Background", "LandRound"]
