"""Rasters that help to predict the values, such as elevation for temperature, as a drift round any method."""

from .drift import Effect
from .rasters import Covariate
from .wrapper import DriftSurface, WithCovariates

__all__ = ["Covariate", "DriftSurface", "Effect", "WithCovariates"]
