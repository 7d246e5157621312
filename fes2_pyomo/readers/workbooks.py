"""Reads Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineWorkbook

from ..errors import InputError, unknown_name
from .columns import Request, choose_columns
from .decimals import decimal_mark
from .header import ROWS_SEARCHED, find_header
from .limits import MAX_FILE_BYTES, check_size
from .notes import Notes, quoted
from .table import Table, nesting

_SUMMARY_SHEET = re.compile(r"statis|summary|info|acim|^(?:cycle|step|log)$", re.IGNORECASE)


def read_workbook(path: Path, request: Request, notes: Notes) -> list[Table]:
    """Each sheet that holds a test, or a part of one."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES, "unpacked workbook")
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets, tables, faults = book.sheet_names, {}, {}
        for name in _sheets_to_try(sheets, request.options.sheet):
            try:
                tables[name] = _read_sheet(book.get_sheet_by_name(name), f"sheet {quoted(name)}", request, notes)
            except InputError as error:
                faults[name] = str(error)
    if not tables:
        raise InputError(" ".join(f"Sheet {quoted(name)}: {fault}" for name, fault in list(faults.items())[:4]))
    longest = max(tables.values(), key=lambda table: len(table.cells))
    tables = {name: table for name, table in tables.items() if not _is_beside(table, longest)}
    others = [name for name in sheets if name not in tables]
    notes.say(
        f"Took the sheet{'s' * (len(tables) > 1)} {_listed(tables)}"
        + f", and not {_listed(others)}" * bool(others)
        + "."
    )
    for name, fault in faults.items():
        if name.startswith(next(iter(tables)).rstrip("0123456789")):
            notes.warn(f"Left out the sheet {quoted(name)}, which may hold more of the test. {fault}")
    return list(tables.values())


def _is_beside(table: Table, longest: Table) -> bool:
    """A cycler's list of steps has a time, a current and a voltage too, but other columns and far fewer rows."""
    is_export = bool(longest.layout.format.name)
    return is_export and table.layout.header != longest.layout.header and 10 * len(table.cells) < len(longest.cells)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(quoted, names))


def _sheets_to_try(names: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return [name for name in names if not _SUMMARY_SHEET.search(name)] or names
    if named := [name for name in names if name.strip().casefold() == wanted.strip().casefold()]:
        return named
    if wanted in map(str, range(1, len(names) + 1)):
        return [names[int(wanted) - 1]]
    raise unknown_name("sheet", wanted, names)


def _read_sheet(sheet: Any, name: str, request: Request, notes: Notes) -> Table:
    rows = sheet.iter_rows() if sheet.start else iter(())
    top = list(islice(rows, ROWS_SEARCHED))
    header = find_header(len(top), {"": lambda row: [str(cell).strip() for cell in top[row]]}, request, notes)
    layout = choose_columns(header.names, request)
    indices, indent = layout.indices, nesting(layout)
    records = {
        number: [None if row[index] == "" else row[index] for index in indices]
        for number, row in enumerate(chain(top[header.first_row :], rows), header.first_row + 1)
        if all(cell == "" for cell in row[:indent])
    }
    cells = pd.DataFrame(list(records.values()), index=list(records), columns=indices)
    decimal = decimal_mark(top[header.first_row :: len(top) // 200 + 1], layout, request.options.decimal)
    return Table(name, layout, cells, decimal, "row")
