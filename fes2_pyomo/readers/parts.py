"""What one file or sheet adds to a record, in SI units but with the file's own sign."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..cell import Cell
from ..errors import InputError
from .clock import running_time, stamp_cells, with_dates_joined
from .curves import constant_current, timed_curve
from .decimals import to_numbers
from .formats import OURS, UNKNOWN, Format
from .notes import Notes
from .options import ReadOptions
from .rows import measured_values, written_as
from .scales import check_voltage, current_unit, voltage_unit
from .sign import Directions, stated_directions
from .table import Table
from .units import per_area

_BIOLOGIC_REST_MODE = 3


@dataclass(frozen=True)
class Part:
    """`time` keeps the file's origin, unless `dated`. `stamps` are the cells that date its first and last row."""

    name: str
    time: np.ndarray
    current: np.ndarray
    current_unit: str
    voltage: np.ndarray
    format: Format
    directions: Directions | None = None
    stamps: pd.Series | None = None
    dated: bool = False
    simulated: bool = False


def read_part(table: Table, options: ReadOptions, cell: Callable[[], Cell], notes: Notes) -> Part:
    """`cell` is called only if the data can't be read without one."""
    table, values = measured_values(with_dates_joined(table), options.dates, notes)
    if "time" in values and _runs_backwards(values["time"]):
        notes.say("The newest row comes first, so the rows were turned round.")
        table, values = replace(table, cells=table.cells[::-1]), {role: value[::-1] for role, value in values.items()}
    layout, columns = table.layout, table.layout.columns
    simulated = "simulated" in columns and bool(np.any(to_numbers(table[columns["simulated"]], table.decimal) == 1))
    voltage, taken = np.full(len(table.cells), np.nan), []
    if "voltage" in values:
        unit = voltage_unit(table, values["voltage"], notes)
        voltage, taken = values["voltage"] * unit.factor, [f"voltage from {columns['voltage']} in {unit.symbol}"]
        check_voltage(table, voltage)

    if options.rate and "time" not in values:
        notes.say(", ".join([f"Took capacity from {columns['capacity']}", *taken]) + ".")
        curve = timed_curve(columns["capacity"], values["capacity"], voltage, options.rate, cell, notes)
        return Part(table.name, *curve, OURS, simulated=simulated)

    time, how = running_time(table, values["time"], options.dates, notes)
    current, basis, origin = _current(table, time, values, options.rate, cell, notes)
    known = f"{layout.format.name} file. " if layout.format not in (OURS, UNKNOWN) else ""
    notes.say(", ".join([f"{known}Took time from {columns['time']} {how}", origin, *taken]) + ".")
    stamps = stamp_cells(table)
    return Part(
        table.name,
        time,
        current,
        basis,
        voltage,
        _format_of_current(table, options),
        None if options.rate else stated_directions(table, options.state),
        None if stamps is None else stamps.iloc[[0, -1]],
        written_as(table[columns["time"]]) == "stamp",
        simulated,
    )


def _runs_backwards(time: np.ndarray) -> bool:
    gaps = np.diff(time)
    return bool(np.all(gaps <= 0) and np.count_nonzero(gaps) > 1)


def _format_of_current(table: Table, options: ReadOptions) -> Format:
    """Our own sign holds for a current from --rate, and otherwise only for a column with our own name."""
    if options.rate:
        return OURS
    current = table.layout.columns.get("current")
    is_foreign = current and current.heading.text.lower() not in ("current_a", "current_a_m2")
    return UNKNOWN if table.layout.format is OURS and is_foreign else table.layout.format


def _current(
    table: Table,
    time: np.ndarray,
    values: dict[str, np.ndarray],
    rate: str | None,
    cell: Callable[[], Cell],
    notes: Notes,
) -> tuple[np.ndarray, str, str]:
    """The current, whether it is in "A" or "A/m2", and where it came from, in words."""
    columns = table.layout.columns
    if rate:
        size, basis = constant_current(rate, cell)
        return np.full(len(time), size), basis, f"a discharge at {rate} ({size:g} {basis})"
    if "current" in values:
        unit, reason = current_unit(table, time, values["current"], notes)
        scale = unit.factor * (per_area(unit.per, cell()) if unit.per == "/kg" else 1)
        origin = f"current from {columns['current']} in {unit.symbol}{reason}"
        return values["current"] * scale, "A/m2" if unit.per else "A", origin
    if "increment" in values and (counted_in := columns["increment"].unit):
        notes.warn("There is no column of current, so each row has the mean current since the row before.")
        charge = values["increment"] * counted_in.factor
        current = pd.Series(charge / np.diff(time, prepend=np.nan)).replace([np.inf, -np.inf], np.nan)
        return current.bfill().fillna(0).to_numpy(), "A", f"current from {columns['increment']}"
    if any(np.all(to_numbers(table[state], table.decimal) == _BIOLOGIC_REST_MODE) for state in table.layout.states):
        return np.zeros(len(time)), "A", "no current (open circuit)"
    raise InputError('Found no current column. Name it with --current "NAME [mA]", or give a constant one with --rate.')
