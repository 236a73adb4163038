"""What a contour map says about the ground between its lines."""

from .bands import bands

__all__ = ["bands"]
