"""Turns files, a DataFrame or a dict of columns into a Record."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..cell import Cell, as_cell, load_cell
from ..errors import InputError
from ..records import Record
from ..support.files import PathLike
from .columns import Request
from .joining import join, join_sheets, natural_order
from .notes import Notes
from .options import Reading, checked_options
from .parts import Part, read_part
from .selection import selected
from .sign import discharge_positive
from .sources import load_file, load_frame


def read(source: Any, *, cell: Cell | PathLike | None = None, **options: Unpack[Reading]) -> Record:
    """Read a test, or a profile of current with no voltage.

    Args:
        source: A path, a list of paths over which one test is split, a DataFrame, or a dict of columns.
        cell: The cell whose loading, area and nominal capacity convert a C-rate, or an amount for each gram.
        **options: What the file can't show. `time`, `current`, `voltage` and `capacity` name a column, with its unit
            if need be, as in "millis [ms]". `state` names the column that says charge or discharge. `sign` is that
            of a discharge in the file. `select` picks a part, such as "discharge 2", and `history="none"` drops what
            came before it. `rate` is the current of data that has none, such as "C/5". `decimal`, `dates`,
            `encoding` and `sheet` say how the file was saved.
    """
    return _read(source, cell, Request(checked_options(options)))


def read_current(source: Any, *, cell: Cell | PathLike | None = None, **options: Unpack[Reading]) -> Record:
    """As `read`, but where several columns could be the voltage, none is taken."""
    return _read(source, cell, Request(checked_options(options), needs_voltage=False))


def _read(source: Any, cell: Cell | PathLike | None, request: Request) -> Record:
    options = request.options
    paths = [] if isinstance(source, pd.DataFrame | Mapping) else _paths(source)
    name = "DataFrame" if not paths else paths[0].name + (f" to {paths[-1].name}" if len(paths) > 1 else "")
    notes = Notes(name)
    get_cell = _cell_on_demand(cell, notes)
    parts: list[Part] = []
    # Values that overflow, and rows that share a time, are dealt with where they matter.
    with np.errstate(all="ignore"):
        for path in paths:
            with _naming(str(path)), notes.about(path.name):
                sheets = [read_part(table, options, get_cell, notes) for table in load_file(path, request, notes)]
                parts.append(replace(join_sheets(sheets, options.dates, notes), name=path.name))
        with _naming(name):
            if not paths:
                parts = [read_part(load_frame(_frame(source), name, request), options, get_cell, notes)]
            whole = join(parts, options.dates, notes)
            record = _record(whole, name, get_cell).checked()
            current = discharge_positive(record, whole.directions, whole.format, options.sign, notes)
            record = selected(replace(record, current=current + 0.0), options, notes)
    if whole.simulated:
        notes.say("This data is simulated, not measured.")
    return replace(record, notes=tuple(notes.sentences))


def _frame(columns: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns)
    except (ValueError, TypeError) as error:
        raise InputError(f"Each key must hold one column, and all of one length: {error}.") from None


def _paths(source: Any) -> list[Path]:
    given = list(source) if isinstance(source, Iterable) and not isinstance(source, str | bytes) else [source]
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise InputError(f"Give a path, a list of paths, a DataFrame or a dict of columns, not {source!r:.60}.")
    # Path.expanduser raises for a name such as "~$book.xlsx", which Excel leaves beside an open workbook.
    expanded = [os.path.expanduser(path) for path in given]  # noqa: PTH111
    paths = [Path(path) for path in sorted(expanded, key=natural_order)]
    for path, following in pairwise(paths):
        if path == following:
            raise InputError(f"The file '{path}' is given twice.")
    return paths


def _cell_on_demand(cell: Cell | PathLike | None, notes: Notes) -> Callable[[], Cell]:
    @cache
    def get() -> Cell:
        used = as_cell(cell) if cell else load_cell()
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


def _record(part: Part, name: str, cell: Callable[[], Cell]) -> Record:
    """With its time from 0, less the digits that the subtraction of a late start leaves meaningless."""
    origin, digits = part.time[0], 15 - int(np.log10(np.clip(np.nan_to_num(part.time[-1]), 1, 1e15)))
    time, switches = (np.round(times - origin, digits) if origin else times for times in (part.time, part.switches))
    record = Record(time, part.current, part.current_unit, part.voltage, name, part.simulated, switches=switches)
    if record.current_unit != "A/kg":
        return record
    loading = cell().mass_loading
    return replace(record, current=record.current * loading, current_unit="A/m2", mass_loading=loading)
