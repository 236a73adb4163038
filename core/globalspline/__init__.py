"""Continuous global surfaces (Billings, Beatson & Newsam 2002)."""

from .spline import KERNELS, GlobalSurface, fit

__all__ = ["KERNELS", "GlobalSurface", "fit"]
