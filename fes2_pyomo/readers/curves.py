"""Curves of voltage against capacity, as digitised from a paper."""

from collections.abc import Callable

import numpy as np

from ..cell import Cell
from ..errors import InputError
from ..protocol.quantities import parse_current
from .columns import Column
from .notes import Notes
from .units import per_area

MAX_DIGITISING_ERROR = 0.03  # the share of the capacity by which a point may miss the axis


def constant_current(rate: str, cell: Callable[[], Cell]) -> tuple[float, str]:
    """The current that --rate gives, in "A", "A/m2" or "A/kg"."""
    current = parse_current(rate)
    return (current.value * cell().nominal_capacity, "A/kg") if current.unit == "C" else (current.value, current.unit)


def timed_curve(
    column: Column, capacity: np.ndarray, voltage: np.ndarray, rate: str, cell: Callable[[], Cell], notes: Notes
) -> tuple[np.ndarray, np.ndarray, str, np.ndarray]:
    """Time, current, the current's unit, and voltage, from points in any order."""
    if not column.unit:
        raise InputError(f"The capacity column {column} has no unit. Give it, as in {column.flag('capacity')}.")
    capacity = -capacity if -capacity.min() > capacity.max() else capacity
    if np.ptp(capacity) == 0 or capacity.min() < -MAX_DIGITISING_ERROR * capacity.max():
        raise InputError(f"The capacity in {column} must run from 0 upwards, over two points at least.")
    order = np.lexsort((-voltage, np.maximum(capacity, 0)))
    capacity, voltage = np.maximum(capacity, 0)[order], voltage[order]
    _check_one_branch(voltage)
    rises = voltage[-1] > voltage[0]
    if capacity[0] > 0:
        # Starting the clock at the first point would lose the charge that passed before it.
        if capacity[0] > MAX_DIGITISING_ERROR * capacity[-1]:
            first = f"{capacity[0]:g} {column.unit.symbol}"
            notes.warn(f"The first point is at {first}. The current is taken to flow from 0.")
        capacity, voltage = np.append(0, capacity), np.append(np.nan, voltage)

    current, basis = constant_current(rate, cell)
    charge, per = capacity * column.unit.factor, basis.removeprefix("A")
    if column.unit.per != per:
        charge = charge * per_area(column.unit.per, cell()) / per_area(per, cell())
        notes.say("The times depend on the cell's size, since the capacity and the current are in unlike units.")
        if per == "/kg":
            # The capacity is what was measured, so it mustn't change with a fitted mass.
            scale = cell().mass_loading
            charge, current, basis = charge * scale, current * scale, "A/m2"
    notes.say(f"Took the curve as a {'charge' if rises else 'discharge'} at {rate}, which is {current:g} {basis}.")
    if rises:
        notes.warn("The voltage rises with the capacity. If this is a discharge, count its capacity from its start.")
    return charge / current, np.full(len(charge), -current if rises else current), basis, voltage


def _check_one_branch(voltage: np.ndarray) -> None:
    changes, leap = np.diff(voltage), max(0.05, 0.05 * np.ptp(voltage))
    if min(np.sum(changes > leap), np.sum(changes < -leap)) >= 3:
        raise InputError(
            "In order of capacity, the voltage jumps up and down, as if these were several curves. "
            "Give each curve a file of its own."
        )
