"""A protocol as the march takes it: straight pieces of the control, and what ends each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..cell import Cell
from ..errors import InputError
from ..model.control import Control
from ..model.outputs import EVENTS, current_level
from ..model.parts.conversion import stores_charge
from ..protocol.quantities import LONGEST_STEP, Measure
from ..protocol.records import Profile
from ..protocol.steps import LARGEST_C_RATE, SMALLEST_C_RATE, Protocol, Step
from ..solvers.dae.trajectory import Segment

HIGHEST_VOLTAGE = 10.0  # ends a charge that has no limit of its own
HOLD_C_RATE = 0.1

History = tuple[tuple[float, float], ...]  # seconds, and the mean size of the current in A/m²


@dataclass(frozen=True, eq=False)
class Schedule:
    protocol: Protocol
    segments: list[Segment]
    steps: np.ndarray  # the step of each segment
    currents: np.ndarray  # the largest size of the current in each segment, in A/m²
    history: History = ()  # of the runs that this one goes on from

    @property
    def with_history(self) -> "Schedule":
        """For choosing a mesh, which must hold the profiles that the earlier runs left too."""
        if not self.history:
            return self
        durations, currents = zip(*self.history, strict=True)
        earlier = [replace(self.segments[0], duration=duration) for duration in durations]
        return replace(self, segments=earlier + self.segments, currents=np.r_[currents, self.currents])


def schedule(
    cell: Cell, protocol: Protocol, window: tuple[float, float] | None = None, in_amperes: bool = False
) -> Schedule:
    """`window` is the range of voltage for steps with no limit of their own: by default, from the cell's cut-off up.

    The protocol goes on after a step that was meant to end at a limit, and stops after one that was cut short.
    A schedule `in_amperes` draws the same amperes from any other cell, whatever the unit of its steps.
    """
    segments: list[Segment] = []
    steps: list[int] = []
    currents: list[float] = []
    one_pass: dict[int, tuple[list[Segment], list[float], bool]] = {}  # a repeat is the same object again
    for index, step in enumerate(protocol):
        if id(step) not in one_pass:
            one_pass[id(step)] = _segments(cell, step, window or (cell.cutoff_voltage, HIGHEST_VOLTAGE), in_amperes)
        own, peaks, goes_on = one_pass[id(step)]
        next_step = len(segments) + len(own)
        segments += [replace(segment, skip_to=next_step) for segment in own] if goes_on else own
        steps += [index] * len(own)
        currents += peaks
    return Schedule(protocol, segments, np.array(steps), np.array(currents) / cell.value("amount"))


def _segments(
    cell: Cell, step: Step | Profile, window: tuple[float, float], in_amperes: bool
) -> tuple[list[Segment], list[float], bool]:
    """Also the peak current of each, and whether the protocol goes on after an early end."""
    pieces, unit = step.pieces.tolist(), Measure(1.0, step.unit)
    peaks = [_typical_current(cell, unit, max(abs(first), abs(last))) for _, first, last in pieces]
    endless = math.isinf(pieces[0][0])
    _check_size(cell, step, max(peaks), endless)
    low, high = window if step.until is None else (step.until, step.until)
    own = _own_limits(cell, step) if isinstance(step, Step) else {}
    limits = {
        1: _thresholds(voltage=low, room_to_discharge=0.0, **own),
        -1: _thresholds(negated_voltage=-high, room_to_charge=0.0, **own),
        0: _thresholds(room_to_hold=0.0, **own) if unit.kind == "V" else _thresholds(),
    }
    from_start = tuple(EVENTS.index(name) for name in own if name.endswith(("charge", "direction")))
    control, segments = _controller(cell, unit, in_amperes), []
    for duration, first, last in pieces:
        direction = 0 if unit.kind == "V" else (first + last > 0) - (first + last < 0)
        if direction < 0 and not (stores_charge(cell) or cell.reversible_conversion):
            first = last = 0.0  # no voltage could drive this current, so the step ends at once, at rest
        if unit.kind != "A":
            duration = min(duration, LONGEST_STEP)  # its current may die away before any limit
        may_fold = unit.kind == "W" and direction > 0
        segments.append(Segment(duration, control(first), control(last), limits[direction], None, from_start, may_fold))
    return segments, peaks, endless or step.until is not None or bool(own)


def _controller(cell: Cell, unit: Measure, in_amperes: bool) -> Callable[[float], Control]:
    """From a value in this unit to the control."""
    if unit.kind == "V":
        return lambda volts: Control(hold=1.0, volts=volts)
    if unit.kind == "Ohm":
        return lambda ohms: Control(siemens=1 / ohms)
    if unit.kind == "W" or in_amperes:
        name, factor = "watts" if unit.kind == "W" else "amperes", unit.density(cell) * cell.area
    else:
        name = {"A": "amperes", "A/m2": "current_density"}.get(unit.unit, "specific_current")
        factor = cell.nominal_capacity if unit.unit == "C" else 1.0
    return lambda value: Control(**{name: value * factor})


def _typical_current(cell: Cell, unit: Measure, size: float) -> float:
    """In A/m². Where the load doesn't set it, this is a guess that serves to pick the first mesh."""
    if unit.kind == "V":
        return HOLD_C_RATE * cell.one_c
    if unit.kind == "Ohm":
        return cell.rest_voltage / (size * cell.area + cell.series_resistance)
    return size * unit.density(cell) / (max(cell.rest_voltage, 0.1) if unit.kind == "W" else 1)


def _check_size(cell: Cell, step: Step | Profile, peak: float, endless: bool) -> None:
    c_rate = peak / cell.one_c
    if c_rate > LARGEST_C_RATE and Measure(1.0, step.unit).kind == "A":
        raise InputError(
            f"'{step.text}' draws {c_rate:.3g}C from this cell, and the limit is {LARGEST_C_RATE}C. "
            f"Check the current's unit, and the cell's area ({cell.area:g} m²)."
        )
    if endless and c_rate < SMALLEST_C_RATE:
        raise InputError(
            f"'{step.text}' draws {c_rate:.3g}C from this cell, and would never end. "
            f"Give it a duration, or a current of {SMALLEST_C_RATE:g}C or more."
        )


def _own_limits(cell: Cell, step: Step) -> dict[str, float]:
    """The thresholds for a current or a charge. Only a discharge at constant power makes the current rise."""
    limits: dict[str, float] = {}
    amount = cell.value("amount")
    if step.until_current:
        level = current_level(step.until_current.density(cell) / amount)
        limits |= {"negated_current": -level} if step.load.kind == "W" and step.load.value > 0 else {"current": level}
        if step.load.kind == "V":  # a current that reverses passes through its limit, however briefly
            limits |= dict.fromkeys(("direction", "negated_direction"), -1.0)
    if step.until_charge:
        limits |= dict.fromkeys(("charge", "negated_charge"), -step.until_charge.density(cell) / amount)
    return limits


def _thresholds(**thresholds: float) -> np.ndarray:
    return np.array([thresholds.get(name, -math.inf) for name in EVENTS])
