"""Taking the offsets between survey lines out, from the differences where they cross."""

from .adjustment import MODELS
from .step import LevelLines
from .survey import Levelling, level

__all__ = ["MODELS", "LevelLines", "Levelling", "level"]
