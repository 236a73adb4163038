"""Choosing a method and its options by validation."""

from .choice import Candidate, Choice
from .search import choose

__all__ = ["Candidate", "Choice", "choose"]
