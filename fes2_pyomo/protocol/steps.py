"""Protocols: what the cycler does, and the words for it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..cell import Cell
from ..errors import InputError, check_number, unknown_name
from ..records import Record
from .records import MAX_STEPS, Profile, followed

MAX_DEPTH = 12
LARGEST_C_RATE = 1000
SMALLEST_C_RATE = 1e-7  # for a step with no duration
SHORTEST_STEP, LONGEST_STEP = 1e-6, 1e10  # s

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_CURRENT_UNITS = {
    "C": (1.0, "C"),
    **{name: (factor, "A") for name, factor in {"A": 1.0, "mA": 1e-3, "uA": 1e-6}.items()},
    **{name: (factor, "A/m2") for name, factor in {"A/m2": 1.0, "A/cm2": 1e4, "mA/cm2": 10.0, "uA/cm2": 1e-2}.items()},
    **{name: (factor, "A/kg") for name, factor in {"A/kg": 1.0, "A/g": 1e3, "mA/g": 1.0}.items()},
}
_TIME_UNITS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_VOLTAGE_UNITS = {"V": 1.0, "mV": 1e-3}
_SIGNS = {"discharge": 1, "charge": -1, "rest": 0}
_STEP = re.compile(
    r"(?P<verb>\w+)(?: at (?P<current>.+?))?(?: for (?P<duration>.+?))?(?: (?:or )?until (?P<voltage>.+?))?",
    re.IGNORECASE,
)
_REPEAT = re.compile(r"(\d{1,9})\s*[x×*]\s*\((.*)\)", re.IGNORECASE | re.DOTALL)
_EXAMPLES = "'Discharge at C/5 until 1 V', 'Charge at 2 mA for 1 hour or until 2.4 V' or 'Rest for 10 minutes'"


@dataclass(frozen=True)
class Current:
    """A current, positive on discharge, in "C", "A", "A/m2" or "A/kg"."""

    value: float
    unit: str

    def density(self, cell: Cell) -> float:
        """In A/m²."""
        per_unit = {
            "A/m2": 1.0,
            "A": 1 / cell.area,
            "A/kg": cell.mass_loading,
            "C": cell.mass_loading * cell.nominal_capacity,
        }
        return self.value * per_unit[self.unit]


@dataclass(frozen=True)
class Step:
    """A constant current, for a time or until a voltage. Without one, a discharge stops at the cell's cut-off."""

    text: str
    current: Current
    duration: float = math.inf
    until: float | None = None

    @property
    def pieces(self) -> np.ndarray:
        """Rows of duration, first current and last current, in `unit`."""
        return np.array([[self.duration, self.current.value, self.current.value]])

    @property
    def unit(self) -> str:
        return self.current.unit


Protocol = tuple[Step | Profile, ...]


def parse_protocol(steps: Any, repeat: int = 1) -> Protocol:
    """From one step or several: each in words, or a record whose current is to be followed. Lists may be nested."""
    once = tuple(_flattened(steps, 0))
    if not once:
        raise InputError(f"The protocol has no steps. Give one such as {_EXAMPLES}.")
    check_number("repeat", repeat, 1, MAX_STEPS, whole=True)
    count = int(repeat) * sum(len(step.pieces) for step in once)
    if count > MAX_STEPS:
        raise InputError(
            f"With repeat = {repeat} the protocol has {count:,} steps or changes of current, "
            f"and the limit is {MAX_STEPS:,}."
        )
    return once * int(repeat)


def _flattened(steps: Any, depth: int) -> list[Step | Profile]:
    if isinstance(steps, Step | Profile):
        return [steps]
    if isinstance(steps, Record):
        return [followed(steps).profile]
    if depth > MAX_DEPTH:
        raise InputError(f"Cycles can be nested {MAX_DEPTH} deep at most.")
    if isinstance(steps, str):
        steps = _split(steps)
        if len(steps) == 1:
            return _repeated(steps[0], depth)
    if not isinstance(steps, Iterable) or isinstance(steps, bytes) or hasattr(steps, "keys"):
        raise InputError(f"A step is text, such as {_EXAMPLES}, or a record from read(), not a {type(steps).__name__}.")
    found: list[Step | Profile] = []
    for step in steps:
        found += _flattened(step, depth + 1)
        if len(found) > MAX_STEPS:
            raise InputError(f"The protocol has too many steps: the limit is {MAX_STEPS:,}.")
    return found


def _split(text: str) -> list[str]:
    """At each semicolon that no brackets enclose."""
    parts, level = [""], 0
    for piece in re.split(r"([;()])", text):
        level += (piece == "(") - (piece == ")")
        if piece == ";" and not level:
            parts.append("")
        else:
            parts[-1] += piece
    if level:
        raise InputError(f"The brackets in '{text.strip():.80}' don't match. Write a repeat as '16 x (STEP; STEP)'.")
    return [part.strip() for part in parts if part.strip()]


def _repeated(text: str, depth: int) -> list[Step | Profile]:
    if not (repeat := _REPEAT.fullmatch(text)):
        return [parse_step(text)]
    cycle = _flattened(repeat[2], depth + 1)
    if not 1 <= int(repeat[1]) * len(cycle) <= MAX_STEPS:
        raise InputError(f"'{text:.80}' must give 1 to {MAX_STEPS:,} steps.")
    return cycle * int(repeat[1])


@lru_cache(maxsize=1024)
def parse_step(text: str) -> Step:
    """Read a step in the words of PyBaMM's experiments. A bare "C/5" is a discharge to the cut-off."""
    text = " ".join(text.split())
    if re.match(r"[\d.]|C ?/", text, re.IGNORECASE):
        text = f"Discharge at {text}"
    try:
        return _read_step(text)
    except InputError as error:
        raise InputError(f"In the step '{text}': {error}") from None


def _read_step(text: str) -> Step:
    verb = text.partition(" ")[0].lower()
    if verb == "hold":
        raise InputError("only the current can be set, not the voltage.")
    if verb not in _SIGNS:
        raise unknown_name("kind of step", text.partition(" ")[0], map(str.capitalize, _SIGNS))
    words = _STEP.fullmatch(text)
    if not words or " for " in (words["voltage"] or "").lower():
        raise InputError(f"write it like {_EXAMPLES}.")
    duration = parse_duration(words["duration"]) if words["duration"] else math.inf
    if verb == "rest":
        if words["current"] or words["voltage"] or not words["duration"]:
            raise InputError("a rest takes a duration and nothing else, as in 'Rest for 10 minutes'.")
        return Step(text, Current(0.0, "A/m2"), duration)
    if not words["current"]:
        raise InputError(f"say at which current, as in '{verb.capitalize()} at C/5'.")
    size = parse_current(words["current"])
    until = None
    if words["voltage"]:
        number, factor = _measure(words["voltage"], "voltage", _VOLTAGE_UNITS)
        until = number * factor
        if not -1 <= until <= 10:
            raise InputError("the voltage limit must lie from -1 to 10 V.")
    return Step(text, Current(_SIGNS[verb] * size.value, size.unit), duration, until)


def parse_current(text: str) -> Current:
    """Read the size of a current: "C/5", "0.2C", "13 A/m2", "1.3 mA/cm2", "180 mA/g", "1 mA" or "0.5 A"."""
    fraction = re.fullmatch(rf"({_NUMBER})?\s*C\s*/\s*({_NUMBER})", text.strip(), re.IGNORECASE)
    if fraction:
        value, unit = float(fraction[1] or 1) / (float(fraction[2]) or math.nan), "C"
    else:
        number, (factor, unit) = _measure(text, "current", _CURRENT_UNITS)
        value = number * factor
    if not 0 < value < math.inf:
        raise InputError(f"The current '{text}' must be above zero and finite. Use a Rest or Charge step otherwise.")
    return Current(value, unit)


def parse_duration(text: str) -> float:
    """Read a time such as "10 ms" or "1.5 hours", in seconds."""
    number, factor = _measure(text, "time", _TIME_UNITS)
    if not SHORTEST_STEP <= number * factor <= LONGEST_STEP:
        raise InputError(f"The time '{text}' must lie from {SHORTEST_STEP:g} to {LONGEST_STEP:g} s.")
    return number * factor


def parse_seconds(text: str) -> float:
    """A time, which is in seconds where it has no unit."""
    return float(text) if re.fullmatch(_NUMBER, text.strip()) else parse_duration(text)


def parse_volts(text: str) -> float:
    """A voltage, which is in volts where it has no unit."""
    return float(text) if re.fullmatch(_NUMBER, text.strip()) else math.prod(_measure(text, "voltage", _VOLTAGE_UNITS))


def _measure(text: str, kind: str, units: dict[str, Any]) -> tuple[float, Any]:
    parts = re.fullmatch(rf"({_NUMBER})\s*([^\d\s.,].*)", text.strip())
    if not parts:
        raise InputError(f"'{text}' is not a {kind}. Write a number and a unit: {', '.join(units)}.")
    spelling = parts[2].translate(str.maketrans("µμ²¹⁻−·", "uu21--.", "^")).lower()
    spelling = re.sub(r"(?<=a)[ .]*(\w+)-(?:1|(2))$", r"/\1\2", spelling).replace(" ", "")  # mA g-1, A.m-2
    for unit, meaning in units.items():
        if unit.lower() == spelling:
            return float(parts[1]), meaning
    raise unknown_name(f"unit of {kind}", parts[2], units)
