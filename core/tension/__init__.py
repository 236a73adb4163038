"""Continuous-curvature splines in tension (Smith & Wessel 1990)."""

from .domain import require_room
from .spline import fit

__all__ = ["fit", "require_room"]
