"""Continuous-curvature splines in tension (Smith & Wessel 1990)."""

from .domain import require_room
from .spline import Tension, fit

__all__ = ["Tension", "fit", "require_room"]
