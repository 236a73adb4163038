"""Rasters that help to predict the values, such as elevation for temperature, as a drift round any method."""

from .rasters import Covariate
from .step import RemoveDrift

__all__ = ["Covariate", "RemoveDrift"]
