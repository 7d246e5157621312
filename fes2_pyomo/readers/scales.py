"""Settles the units of voltage and current, and checks them against the rest of the file."""

import numpy as np

from ..errors import InputError
from .decimals import to_numbers
from .notes import Notes
from .table import Table
from .units import Unit, unit_named

HIGHEST_VOLTAGE = 60  # V: above any cell, and below any cell's voltage in mV


def voltage_unit(table: Table, values: np.ndarray, notes: Notes) -> Unit:
    column = table.layout.columns["voltage"]
    usual, highest = np.quantile(np.abs(values), [0.5, 0.99], method="lower")
    if column.unit and (column.stated or usual * column.unit.factor <= HIGHEST_VOLTAGE):
        if not column.stated and column.unit.factor < 1 and 0.5 < highest < 6:
            notes.warn(f"The values in {column} look like volts. If they are, give {column.flag('voltage')}.")
        return column.unit
    if not column.unit and usual <= 15 and highest <= HIGHEST_VOLTAGE:
        return unit_named("V")
    if not column.unit and 1000 <= highest <= 6000:
        notes.warn(f"Took {column} to be in mV, as it reaches {highest:g}. If not, give {column.flag('voltage')}.")
        return unit_named("mV")
    raise InputError(
        f"The values in {column}, around {usual:g}, are not those of a cell in volts. "
        f"Give their unit, as in {column.flag('voltage', 'mV')}."
    )


def check_voltage(table: Table, volts: np.ndarray) -> None:
    """Instruments write a number such as -9999 for a reading that failed."""
    wild = np.abs(volts) > max(HIGHEST_VOLTAGE, 10 * np.median(np.abs(volts)))
    if wild.any():
        raise InputError(f"The voltage is {volts[wild][0]:g} V on {table.place(int(wild.argmax()))}. Remove that row.")


def current_unit(table: Table, time: np.ndarray, values: np.ndarray, notes: Notes) -> tuple[Unit, str]:
    """The unit, and the reason for it if the heading has none."""
    column, known = table.layout.columns["current"], table.layout.format
    factor = _factor_from_capacity(table, time, values)
    if column.unit:
        if factor and not column.unit.per and not 0.05 < factor / column.unit.factor < 20:
            notes.warn(
                f"The capacity grows {factor / column.unit.factor:.2g} times as fast as the current in {column} "
                "explains. Check the units, and set them with --current and --time."
            )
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


def _factor_from_capacity(table: Table, time: np.ndarray, current: np.ndarray) -> float | None:
    """The amperes in one unit of the current, if a capacity with a unit of its own counts the same charge."""
    columns = table.layout.columns
    steady = (current[1:] != 0) & (np.abs(np.diff(current)) <= 0.1 * np.abs(current[1:]))
    passed = np.sum((np.abs(current[1:]) * np.diff(time))[steady])
    for roles in (("charged", "discharged"), ("capacity",)):
        counters = [(columns[role], columns[role].unit) for role in roles if role in columns]
        growth = [
            np.abs(np.diff(to_numbers(table[column], table.decimal)))[steady] * unit.factor
            for column, unit in counters
            if unit and not unit.per
        ]
        if len(growth) == len(roles) and passed > 0 and np.count_nonzero(growth) >= 5:
            return float(np.nansum(growth) / passed)
    return None
