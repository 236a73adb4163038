"""Kriging that averages over the variograms, trends and transforms which the data leave open."""

from .method import Kriging
from .surface import KrigedSurface

__all__ = ["KrigedSurface", "Kriging"]
