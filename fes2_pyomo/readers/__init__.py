"""Reads what cyclers and spreadsheets write."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .record import Record

if TYPE_CHECKING:
    from .options import ReadOptions
    from .reader import read, read_current
    from .steps import Step, split_steps, step_table

# Loaded on first use, so that a process that only unpickles a Record doesn't wait for pandas.
_HOMES = {
    "ReadOptions": "options",
    "read": "reader",
    "read_current": "reader",
    "Step": "steps",
    "split_steps": "steps",
    "step_table": "steps",
}
__all__ = ["ReadOptions", "Record", "Step", "read", "read_current", "split_steps", "step_table"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
