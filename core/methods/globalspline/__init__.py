"""Continuous global surfaces (Billings, Beatson & Newsam 2002)."""

from .spline import KERNELS, GlobalSpline, GlobalSurface, fit

__all__ = ["KERNELS", "GlobalSpline", "GlobalSurface", "fit"]
