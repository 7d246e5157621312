"""Settles the units of voltage and current, and checks them against the rest of the file."""

import numpy as np

from ..errors import InputError
from .columns import Column
from .counters import counted_amperes
from .notes import Notes
from .table import Table
from .units import Unit, unit_named

MAX_VOLTAGE = 60  # V: above any cell, and below any cell's voltage in mV


def volts(table: Table, values: np.ndarray, notes: Notes) -> tuple[np.ndarray, Unit]:
    """The voltage in V, and the unit that it had."""
    sizes = np.abs(values[~np.isnan(values)])
    usual, highest = np.quantile(sizes, [0.5, 0.99], method="lower") if len(sizes) else (0, 0)
    unit = _voltage_unit(table.layout.columns["voltage"], usual, highest, notes)
    # Instruments write a number such as -9999 for a reading that failed, and spreadsheets add totals.
    for row in np.flatnonzero(np.abs(values) > max(10 / unit.factor, 5 * usual)):
        raise InputError(f"The voltage is {values[row] * unit.factor:g} V on {table.place(row)}. Remove that row.")
    return values * unit.factor, unit


def _voltage_unit(column: Column, usual: float, highest: float, notes: Notes) -> Unit:
    if column.unit and (column.stated or usual * column.unit.factor <= MAX_VOLTAGE):
        if not column.stated and column.unit.factor < 1 and 0.5 < highest < 6:
            notes.warn(f"The values in {column} look like volts. If they are, give {column.flag('voltage')}.")
        return column.unit
    if not column.unit and usual <= 15 and highest <= MAX_VOLTAGE:
        return unit_named("V")
    if not column.unit and 1000 <= highest <= 6000:
        notes.warn(f"Took {column} to be in mV, as it reaches {highest:g}. If not, give {column.flag('voltage')}.")
        return unit_named("mV")
    raise InputError(
        f"The values in {column}, around {usual:g}, are not those of a cell in volts. "
        f"Give their unit, as in {column.flag('voltage', 'mV')}."
    )


def current_unit(table: Table, time: np.ndarray, values: np.ndarray, notes: Notes) -> tuple[Unit, str]:
    """The unit, and the reason for it if the heading has none."""
    column, known = table.layout.columns["current"], table.layout.format
    factor, rows = counted_amperes(table, time, values) or (0.0, 0)
    if column.unit:
        ratio = factor / column.unit.factor
        # A counter with few digits is out by a count or two.
        if factor and not column.unit.per and abs(ratio - 1) > 0.03 + 2 / rows:
            conflict = f"The file's capacity is {ratio:.3g} times the charge that the current in {column} gives."
            if not column.stated and not 0.5 < ratio < 2:
                raise InputError(
                    f"{conflict} Check the units of the current and the time. If the capacity is wrong, "
                    f"give {column.flag('current', column.unit.symbol)}."
                )
            notes.warn(f"{conflict} The current is used. If it was rounded, the charge is off by that factor.")
        return column.unit, ""
    for unit in map(unit_named, ("A", "mA", "µA")):
        if factor and 0.7 < factor / unit.factor < 1.4:
            return unit, " (as the capacity shows)"
    if known.current_unit:
        notes.warn(
            f"Took {column} to be in {known.current_unit}, which is {known.name}'s default. "
            f"If it is not, give its unit, as in {column.flag('current')}."
        )
        return unit_named(known.current_unit), ""
    raise InputError(f"The current column {column} has no unit. Give it, as in {column.flag('current')}.")
