"""Scores experiments by their Fisher information, and designs the next ones."""

from .designing import design, score
from .result import Design

__all__ = ["Design", "design", "score"]
