"""Taking the offsets between survey lines out, and any lag, from where they cross and from the lines beside them."""

from .step import LevelLines, MatchLines
from .survey import MODELS, Levelling, level

__all__ = ["MODELS", "LevelLines", "Levelling", "MatchLines", "level"]
