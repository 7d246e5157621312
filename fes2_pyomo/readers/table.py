"""The cells of one file or sheet, before they are understood."""

from dataclasses import dataclass
from typing import SupportsIndex

import pandas as pd

from .columns import Column, Layout


@dataclass(frozen=True)
class Table:
    """`cells` has the columns that `layout` chose, by position. Its index is what messages call each row."""

    name: str
    layout: Layout
    cells: pd.DataFrame
    decimal: str
    row_word: str = "line"

    def __getitem__(self, column: Column) -> pd.Series:
        return self.cells[column.index]

    def place(self, position: SupportsIndex) -> str:
        return f"{self.row_word} {self.cells.index[position]}"


def nesting(layout: Layout) -> int:
    """How far the rows of data are indented, to set them apart from settings and from summaries of steps."""
    return next(index for index, name in enumerate(layout.header) if name) if layout.format.nested else 0
