"""Choosing a method and its options by validation."""

from ..model.choice import Candidate, Choice
from .automatic import Automatic, choose

__all__ = ["Automatic", "Candidate", "Choice", "choose"]
