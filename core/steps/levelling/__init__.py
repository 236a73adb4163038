"""Taking the offsets between survey lines out, from the differences where they cross."""

from .adjustment import MODELS
from .survey import Levelling, WithLinesLevelled, level

__all__ = ["MODELS", "Levelling", "WithLinesLevelled", "level"]
