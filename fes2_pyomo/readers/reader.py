"""Turns files or a DataFrame into a Record."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..cell import Cell, load_cell
from ..errors import InputError
from ..records import Record
from .columns import Request
from .joining import join, natural_order
from .notes import Notes
from .options import checked_options
from .parts import Part, read_part
from .selection import selected_rows
from .sign import discharge_positive
from .sources import load_file, load_frame


def read(source: Any, *, cell: Cell | None = None, **options: Any) -> Record:
    """Read a test from a path, from a list of paths over which it is split, or from a DataFrame.

    The options are those of `ReadOptions`. `cell` turns a C-rate, or an amount for each gram, into one for each m².
    """
    return _read(source, cell, Request(checked_options(options)))


def read_current(source: Any, *, cell: Cell | None = None, **options: Any) -> Record:
    """As `read`, for a profile of current. Where it has no voltage, the record's is NaN."""
    return _read(source, cell, Request(checked_options(options), needs_voltage=False))


def _read(source: Any, cell: Cell | None, request: Request) -> Record:
    options = request.options
    paths = [] if isinstance(source, pd.DataFrame) else _paths(source)
    name = "DataFrame" if not paths else paths[0].name + (f" to {paths[-1].name}" if len(paths) > 1 else "")
    notes = Notes(name)
    get_cell = _cell_on_demand(cell, notes)
    parts: list[Part] = []
    # Values that overflow, and rows that share a time, are dealt with where they matter.
    with np.errstate(all="ignore"):
        for path in paths:
            with _naming(str(path)), notes.about(path.name):
                parts += [read_part(table, options, get_cell, notes) for table in load_file(path, request, notes)]
        with _naming(name):
            if not paths:
                parts = [read_part(load_frame(source, name, request), options, get_cell, notes)]
            whole = join(parts, options.dates, notes)
            current = discharge_positive(
                whole.current, whole.voltage, whole.directions, whole.format, options.sign, notes
            )
            record = Record(_from_zero(whole.time), current + 0.0, whole.current_unit, whole.voltage, name).checked()
            if options.select:
                record = _selected(record, options.select, notes)
    if whole.simulated:
        notes.say("This data is simulated, not measured.")
    return replace(record, simulated=whole.simulated, notes=tuple(notes.sentences))


def _paths(source: Any) -> list[Path]:
    given = list(source) if isinstance(source, Iterable) and not isinstance(source, str | bytes) else [source]
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise InputError(f"Give a path, a list of paths or a DataFrame to read, not {source!r:.60}.")
    # Path.expanduser raises for a name such as "~$book.xlsx", which Excel leaves beside an open workbook.
    expanded = [os.path.expanduser(path) for path in given]  # noqa: PTH111
    paths = [Path(path) for path in sorted(expanded, key=natural_order)]
    for path, following in pairwise(paths):
        if path == following:
            raise InputError(f"The file '{path}' is given twice.")
    return paths


def _cell_on_demand(cell: Cell | None, notes: Notes) -> Callable[[], Cell]:
    @cache
    def get() -> Cell:
        used = cell or load_cell()
        notes.say(
            f"Converted with the {'' if cell else 'default '}cell {used.name}: {used.mass_loading * 100:.4g} mg/cm², "
            f"{used.area * 1e4:.4g} cm², and 1C for {used.nominal_capacity:g} mAh/g. --cell and --set change these."
        )
        return used

    return get


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In '{name}': {error}") from None


def _from_zero(time: np.ndarray) -> np.ndarray:
    """Rounds off the digits that the subtraction of a late start leaves meaningless."""
    if time[0] == 0:
        return time
    return np.round(time - time[0], 15 - int(np.log10(max(1, np.abs(time).max()))))


def _selected(record: Record, words: str, notes: Notes) -> Record:
    start, stop = selected_rows(record, words)
    notes.say(f"Selected {words}: {stop - start:,} rows, from {record.time[start]:g} to {record.time[stop - 1]:g} s.")
    return replace(record.rows(start, stop), name=f"{record.name}, {words}")
