"""Reads what cyclers and spreadsheets write."""

from ..records import Record
from ..records.steps import RecordStep as Step
from ..records.steps import split_steps, step_table
from .options import ReadOptions
from .reader import read, read_current

__all__ = ["ReadOptions", "Record", "Step", "read", "read_current", "split_steps", "step_table"]
