"""A test as rows of time, current and voltage, and the steps that those rows show."""

from .record import Record

__all__ = ["Record"]
