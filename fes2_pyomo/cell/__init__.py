"""Cells: validated parameters, open-circuit voltage curves, presets and files."""

from .ocv import Ocv
from .parameters import QUANTITIES, Cell, Quantity
from .storage import PRESETS, as_cell, cell_text, load_cell, parse_changes, save_cell

__all__ = [
    "PRESETS",
    "QUANTITIES",
    "Cell",
    "Ocv",
    "Quantity",
    "as_cell",
    "cell_text",
    "load_cell",
    "parse_changes",
    "save_cell",
]
