"""Filling the voids of a raster, one window at a time."""

from .raster import BandFiller, Patch
from .window import Filled, fill

__all__ = ["BandFiller", "Filled", "Patch", "fill"]
