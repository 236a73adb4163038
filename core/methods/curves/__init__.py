"""Surfaces from curves, by finite elements (Apprato, Gout & Komatitsch 2002)."""

from .spline import Curves, CurveSurface, fit

__all__ = ["CurveSurface", "Curves", "fit"]
