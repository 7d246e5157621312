"""Turns the measured columns into numbers, and decides which rows are data."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import Column, roles_named
from .dates import durations, kind_of, timestamps
from .decimals import has_no_value, to_numbers
from .notes import Notes, counted, quoted
from .table import Table
from .units import parse_unit

MAX_SUMMARY_ROWS = 10
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne|m(in|ax)(imum)?|count|"
    r"st\.?d\.?(ev|\s*dev)?|合计|总计|平均值?)\W*",
    re.IGNORECASE,
)


def written_as(cells: pd.Series) -> str | None:
    """How a column of times is written: see `kind_of`. None for plain numbers."""
    if cells.dtype.kind in "fiu":
        return None
    kinds = Counter(kind_of(cell) for cell in cells.iloc[:: len(cells) // 20 + 1].dropna())
    return kinds.most_common(1)[0][0] if kinds else None


def measured_values(table: Table, date_order: str, notes: Notes) -> tuple[Table, dict[str, np.ndarray]]:
    """The rows that hold data, and their values by role. Durations and timestamps are in seconds."""
    table, columns = _without_summary(table, notes), table.layout.measured
    values = {role: _parse(role, table[column], table.decimal, date_order) for role, column in columns.items()}
    failed = np.isnan(np.column_stack(list(values.values())))
    if "time" in values and "voltage" in values:
        # A row with no voltage still has its current.
        unmeasured = failed[:, -1] & ~failed[:, :-1].any(axis=1)
        unmeasured[unmeasured] = [has_no_value(cell) for cell in table[columns["voltage"]][unmeasured]]
        failed[unmeasured] = False
        if unmeasured.any():
            where = f"{counted(unmeasured.sum(), 'row')}, from {table.place(int(unmeasured.argmax()))}"
            notes.warn(f"There is no voltage in {where}. The current of those rows is used, but they are not fitted.")
    if failed.any():
        _explain(table, failed, notes)
        keep = ~failed.any(axis=1)
        table, values = replace(table, cells=table.cells[keep]), {role: value[keep] for role, value in values.items()}
    if table.cells.empty:
        raise InputError("There are no rows of data below the header.")
    return table, values


def _without_summary(table: Table, notes: Notes) -> Table:
    """Spreadsheets add rows such as "Total" under the data."""
    last = table.cells.tail(MAX_SUMMARY_ROWS)
    rows = [row for row, *cells in last.itertuples() if any(_SUMMARY.fullmatch(str(cell).strip()) for cell in cells)]
    if not rows or len(rows) == len(last):
        return table
    notes.say(f"Left out {counted(len(rows), 'row')} of totals or means, from {table.row_word} {rows[0]}.")
    return replace(table, cells=table.cells.drop(index=rows))


def _parse(role: str, cells: pd.Series, decimal: str, date_order: str) -> np.ndarray:
    kind = written_as(cells) if role == "time" else None
    if kind is None:
        return to_numbers(cells, decimal)
    return timestamps(cells, date_order) if kind == "stamp" else durations(cells.tolist())


def _explain(table: Table, failed: np.ndarray, notes: Notes) -> None:
    """Rows of text, and a minority with a value missing, are left out. A value that can't be read is an error."""
    columns = list(table.layout.measured.values())
    rows, good = np.flatnonzero(failed.any(axis=1)), np.flatnonzero(~failed.any(axis=1))
    cells = table.cells[[column.index for column in columns]].iloc[rows].to_numpy(dtype=object)
    incomplete, texts = [], []
    for row, row_cells in zip(rows.tolist(), cells.tolist(), strict=True):
        unread = [at for at, cell in enumerate(row_cells) if failed[row, at] and not has_no_value(cell)]
        is_footer = len(good) and row > good[-1] and failed[row, 0] and not _has_digits_first(row_cells[0])
        if not unread and failed[row].all():
            continue
        if not unread and not is_footer:
            incomplete.append(row)
        elif is_footer or (failed[row].all() and not any(map(_has_digits_first, row_cells))):
            _check_same_table([str(cell).strip() for cell in row_cells], columns, table.place(row))
            texts.append(row)
        else:
            raise InputError(
                f"Can't read {quoted(row_cells[unread[0]])} in the column {columns[unread[0]]}, on {table.place(row)}. "
                "Write only a number or a time there. If it is one, give --decimal or --dates."
            )
    if texts:
        notes.say(f"Left out {counted(len(texts), 'row')} of text, from {table.place(texts[0])}.")
    if incomplete:
        column = columns[int(failed[incomplete].sum(axis=0).argmax())]
        lacking = f"{counted(len(incomplete), 'row')} with no value in {column}"
        if len(incomplete) > len(good):
            raise InputError(f"Most of the data is missing: there are {lacking}.")
        late = f" Time now counts from {table.place(good[0])}." if incomplete[0] < good[0] else ""
        notes.warn(f"Left out {lacking}, from {table.place(incomplete[0])}.{late}")


def _has_digits_first(cell: object) -> bool:
    return str(cell).strip().lstrip("+-−.,")[:1].isdigit()


def _check_same_table(cells: list[str], columns: list[Column], place: str) -> None:
    pairs = list(zip(cells, columns, strict=True))
    other_names = roles_named(cells) > 1 and not all(column.heading.text.startswith(cell) for cell, column in pairs)
    if other_names or any(
        column.heading.unit and parse_unit(cell) not in (None, column.heading.unit) for cell, column in pairs
    ):
        raise InputError(f"Another table, with other columns or units, starts on {place}. Give it a file of its own.")
