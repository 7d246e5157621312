"""What one file or sheet adds to a record, in SI units but with the file's own sign."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..cell import Cell
from .clock import running_time, stamp_cells, step_starts, with_dates_joined
from .columns import missing
from .counters import counted_switches
from .curves import constant_current, timed_curve
from .decimals import to_numbers
from .formats import CERTAIN, OURS, UNKNOWN, Format
from .notes import Notes
from .options import ReadOptions
from .rows import measured_values, written_as
from .scales import current_unit, volts
from .sign import Directions, stated_directions
from .table import Table


@dataclass(frozen=True)
class Part:
    """`time` keeps the file's origin, unless `dated`. `stamps` are the cells that date its first and last row.

    `switches` are the times at which the file says that a step began.
    """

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
    switches: np.ndarray = field(default_factory=lambda: np.zeros(0))


def read_part(table: Table, options: ReadOptions, cell: Callable[[], Cell], notes: Notes) -> Part:
    """`cell` is called only if the data can't be read without one."""
    table, values = measured_values(with_dates_joined(table), options.dates, notes)
    if "time" in values and _runs_backwards(values["time"]):
        notes.say("The newest row comes first, so the rows were turned round.")
        table, values = replace(table, cells=table.cells[::-1]), {role: value[::-1] for role, value in values.items()}
    layout, columns = table.layout, table.layout.columns
    simulated = "simulated" in columns and bool(np.any(to_numbers(table[columns["simulated"]], table.decimal) == 1))
    if "channel" in columns and 1 < (channels := table[columns["channel"]].nunique()) < len(table.cells) / 2:
        notes.warn(
            f"The column {columns['channel']} has {channels} values. If those are cells, give each its own file."
        )
    voltage, taken = np.full(len(table.cells), np.nan), "no voltage"
    if "voltage" in values:
        voltage, unit = volts(table, values["voltage"], notes)
        taken = f"voltage from {columns['voltage']} in {unit.symbol}"
    elif len(layout.header) > len(layout.indices):
        notes.warn(str(missing("voltage", layout.header)))

    if options.rate and "time" not in values:
        notes.say(f"Took capacity from {columns['capacity']}, {taken}.")
        curve = timed_curve(columns["capacity"], values["capacity"], voltage, options.rate, cell, notes)
        return Part(table.name, *curve, CERTAIN, simulated=simulated)

    clock, stated = running_time(table, values["time"], options.dates, notes), stated_directions(table, options.state)
    if options.rate:
        size, basis = constant_current(options.rate, cell)
        current = size * (stated.throughout() if stated else np.ones(len(voltage)))
        origin = f"a current of {options.rate}, " + (f"directed by {stated.source}" if stated else "as a discharge")
    else:
        current, basis, origin = _current(table, clock.time, values, notes)
    known = f"{layout.format.name} file. " if layout.format not in (OURS, UNKNOWN) else ""
    notes.say(f"{known}Took time from {columns['time']} {clock.how}, {origin}, {taken}.")

    changes = np.flatnonzero(np.abs(np.diff(current)) > 0.01 * np.abs(current).max()) + 1
    first, *began = step_starts(table, clock, np.r_[0, changes], simulated)
    switches = np.where(np.isnan(began), counted_switches(table, clock.time, current, changes), began)
    stamps = stamp_cells(table)
    return Part(
        table.name,
        clock.time,
        current,
        basis,
        voltage,
        CERTAIN if options.rate or (simulated and layout.format is OURS) else layout.format,
        None if options.rate else stated,
        None if stamps is None else stamps.iloc[[0, -1]],
        written_as(table[columns["time"]]) == "stamp",
        simulated,
        np.array([time for time in (first, *switches) if not np.isnan(time)]),
    )


def _runs_backwards(time: np.ndarray) -> bool:
    gaps = np.diff(time)
    return bool(np.all(gaps <= 0) and np.count_nonzero(gaps) > 1)


def _current(
    table: Table, time: np.ndarray, values: dict[str, np.ndarray], notes: Notes
) -> tuple[np.ndarray, str, str]:
    """The current, whether it is in "A", "A/m2" or "A/kg", and where it came from, in words."""
    layout, columns = table.layout, table.layout.columns
    if "current" in values:
        unit, reason = current_unit(table, time, values["current"], notes)
        origin = f"current from {columns['current']} in {unit.symbol}{reason}"
        return values["current"] * unit.factor, "A" + unit.per, origin
    if "increment" in values and (counted_in := columns["increment"].unit):
        notes.warn("There is no column of current, so each row has the mean current since the row before.")
        charge = values["increment"] * counted_in.factor
        current = pd.Series(charge / np.diff(time, prepend=np.nan)).replace([np.inf, -np.inf], np.nan)
        return current.bfill().fillna(0).to_numpy(), "A", f"current from {columns['increment']}"
    modes = (to_numbers(table[state], table.decimal) for state in layout.states)
    if layout.format.open_circuit or any(np.all(mode == layout.format.rest_mode) for mode in modes):
        return np.zeros(len(time)), "A", "no current (open circuit)"
    raise missing("current", layout.header)
