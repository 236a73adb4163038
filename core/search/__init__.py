"""Choosing a method and its options by validation."""

from .automatic import Automatic, choose
from .choice import Candidate, Choice

__all__ = ["Automatic", "Candidate", "Choice", "choose"]
