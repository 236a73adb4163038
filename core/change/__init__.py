"""The change between two surveys, and its volumes."""

from .measure import Change, measure_change
from .volumes import Volumes

__all__ = ["Change", "Volumes", "measure_change"]
