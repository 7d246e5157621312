"""`fes2 read`: show what the other commands make of a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import CellName, Changes, chosen_cell, option_group
from .reading_options import reading_options

if TYPE_CHECKING:
    from ..records import Record

ROWS_AT_ONCE = 50_000


@option_group("reading", reading_options(without=["history"]))
def read(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One record, in one file or several.")],
    reading: dict[str, Any],
    steps: Annotated[bool, typer.Option("--steps", help="List the steps and cycles, not the rows.")] = False,
    cell: CellName = None,
    changes: Changes = None,
) -> None:
    """Print a cycler's file as CSV: time, current (discharge positive) and voltage."""
    from .. import readers
    from ..support.files import csv_parts

    record = readers.read(files, cell=chosen_cell(cell, changes) if cell or changes else None, **reading)
    record.checked(needs_voltage=True)
    if steps:
        sys.stdout.writelines(csv_parts(readers.step_table(record)))
    else:
        _print_rows(record)


def _print_rows(record: "Record") -> None:
    """Formats many rows in one operation, which is several times faster than a CSV writer."""
    table = record.table
    sys.stdout.write(",".join(table) + "\n")
    values = table.to_numpy()
    for start in range(0, len(values), ROWS_AT_ONCE):
        rows = values[start : start + ROWS_AT_ONCE]
        sys.stdout.write(("%.12g,%.12g,%.12g\n" * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))
