"""Surfaces from curves, by finite elements (Apprato, Gout & Komatitsch 2002)."""

from .spline import CurveSurface, fit

__all__ = ["CurveSurface", "fit"]
