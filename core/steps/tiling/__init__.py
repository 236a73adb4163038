"""Any method on a grid or a survey that is too large for memory, one overlapping tile at a time."""

from .tiles import Tiles

__all__ = ["Tiles"]
