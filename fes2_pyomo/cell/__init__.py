"""Cells as users give them: presets and files."""

from ..model.cell import AMOUNT, CHOICES, PARAMETERS, QUANTITIES, Cell
from ..model.ocv import Ocv
from ..model.part import Quantity
from .storage import PRESETS, as_cell, cell_text, load_cell, parse_changes, save_cell

__all__ = [
    "AMOUNT",
    "CHOICES",
    "PARAMETERS",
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
