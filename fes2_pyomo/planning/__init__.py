"""Scores experiments by their Fisher information, and designs the next ones: for precision, or to pick a mechanism."""

from .designing import design, score
from .discriminating import discriminate
from .discrimination import Discrimination
from .result import Design

__all__ = ["Design", "Discrimination", "design", "discriminate", "score"]
