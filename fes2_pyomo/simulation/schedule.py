"""A protocol as the march takes it: straight pieces of the control, and what ends each."""

import math
from dataclasses import dataclass

import numpy as np

from ..cell import Cell
from ..errors import InputError
from ..model.control import Control
from ..model.outputs import EVENTS
from ..protocol.steps import LARGEST_C_RATE, SMALLEST_C_RATE, Current, Protocol
from ..solvers.dae.trajectory import Segment

HIGHEST_VOLTAGE = 10.0  # ends a charge that has no limit of its own


@dataclass(frozen=True, eq=False)
class Schedule:
    protocol: Protocol
    segments: list[Segment]
    steps: np.ndarray  # the step of each segment
    currents: np.ndarray  # the largest size of the current in each segment, in A/m²


def schedule(
    cell: Cell, protocol: Protocol, window: tuple[float, float] | None = None, in_amperes: bool = False
) -> Schedule:
    """`window` is the range of voltage for steps with no limit of their own: by default, from the cell's cut-off up.

    The protocol goes on after a step that was meant to end at a limit, and stops after one that was cut short.
    A schedule `in_amperes` draws the same amperes from any other cell, whatever the unit of its steps.
    """
    lowest, highest = window or (cell.cutoff_voltage, HIGHEST_VOLTAGE)
    one_c = Current(1.0, "C").density(cell)
    controls = {
        "A/m2": ("current_density", 1.0),
        "A": ("amperes", 1.0),
        "A/kg": ("specific_current", 1.0),
        "C": ("specific_current", cell.nominal_capacity),
    }
    segments: list[Segment] = []
    steps: list[int] = []
    currents: list[float] = []
    for index, step in enumerate(protocol):
        density = Current(1.0, step.unit).density(cell)
        pieces = step.pieces.tolist()
        name, factor = ("amperes", density * cell.area) if in_amperes else controls[step.unit]
        peak = density * max(max(abs(first), abs(last)) for _, first, last in pieces)
        if peak > LARGEST_C_RATE * one_c:
            raise InputError(
                f"'{step.text}' draws {peak / one_c:.3g}C from this cell, and the limit is {LARGEST_C_RATE}C. "
                f"Check the current's unit, and the cell's area ({cell.area:g} m²)."
            )
        endless = math.isinf(pieces[0][0])
        if endless and peak < SMALLEST_C_RATE * one_c:
            raise InputError(
                f"'{step.text}' draws {peak / one_c:.3g}C from this cell, and would never end. "
                f"Give it a duration, or a current of {SMALLEST_C_RATE:g}C or more."
            )
        goes_on = step.until is not None or endless
        low, high = (lowest, highest) if step.until is None else (step.until, step.until)
        limits = {
            1: _thresholds(voltage=low, room_to_discharge=0.0),
            -1: _thresholds(negated_voltage=-high, room_to_charge=0.0),
            0: _thresholds(),
        }
        next_step = len(segments) + len(pieces) if goes_on else None
        for duration, first, last in pieces:
            direction = (first + last > 0) - (first + last < 0)
            if direction < 0 and not (cell.intercalation or cell.reversible_conversion):
                first = last = 0.0  # no voltage could drive this current, so the step ends at once, at rest
            start, end = Control(**{name: first * factor}), Control(**{name: last * factor})
            segments.append(Segment(duration, start, end, limits[direction], next_step))
            currents.append(density * max(abs(first), abs(last)))
        steps += [index] * len(pieces)
    return Schedule(protocol, segments, np.array(steps), np.array(currents) / cell.value("amount"))


def _thresholds(**thresholds: float) -> np.ndarray:
    return np.array([thresholds.get(name, -math.inf) for name in EVENTS])
