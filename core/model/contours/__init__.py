"""What a contour map says about the ground between its lines."""

from .bands import bands, require_room

__all__ = ["bands", "require_room"]
