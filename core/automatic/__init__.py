"""Choosing a method and its options by validation."""

from .choice import Candidate, Choice
from .search import Automatic, choose

__all__ = ["Automatic", "Candidate", "Choice", "choose"]
