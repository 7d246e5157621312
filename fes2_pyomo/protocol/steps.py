"""Protocols: what the cycler does, and the words for it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, check_number, unknown_name
from ..records import Record
from .quantities import Measure, parse_duration, parse_limit, parse_load
from .records import MAX_STEPS, Profile, profile_of

MAX_DEPTH = 12
LARGEST_C_RATE = 1000
SMALLEST_C_RATE = 1e-7  # for a step with no duration

_SIGNS = {"discharge": 1, "charge": -1, "rest": 0, "hold": 1}
_STEP = re.compile(
    r"(?P<verb>\w+)(?: at (?P<load>.+?))?(?: for (?P<duration>.+?))?(?: (?:or )?until (?P<limits>.+?))?"
    r"(?: ?\((?P<period>[^()]+) period\))?",
    re.IGNORECASE,
)
_REPEAT = re.compile(r"(\d{1,9})\s*[x×*]\s*\((.*)\)", re.IGNORECASE | re.DOTALL)
_EXAMPLES = "'Discharge at C/5 until 1 V', 'Charge at 2 mA for 1 hour or until 2.4 V' or 'Rest for 10 minutes'"


@dataclass(frozen=True)
class Step:
    """A constant load, for a time or until a limit. With no voltage of its own, a discharge stops at the cut-off.

    A current or a power is positive on discharge. `period` is the time between this step's rows, if it has one.
    """

    text: str
    load: Measure
    duration: float = math.inf
    until: float | None = None  # V
    until_current: Measure | None = None
    until_charge: Measure | None = None
    period: float = 0.0

    @property
    def pieces(self) -> np.ndarray:
        """Rows of duration, first value and last value, in `unit`."""
        return np.array([[self.duration, self.load.value, self.load.value]])

    @property
    def unit(self) -> str:
        return self.load.unit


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
        return [profile_of(steps)]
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
    if verb not in _SIGNS:
        raise unknown_name("kind of step", text.partition(" ")[0], map(str.capitalize, _SIGNS))
    words = _STEP.fullmatch(text)
    if not words or " for " in (words["limits"] or "").lower():
        raise InputError(f"write it like {_EXAMPLES}.")
    duration = parse_duration(words["duration"]) if words["duration"] else math.inf
    period = parse_duration(words["period"]) if words["period"] else 0.0
    if verb == "rest":
        if words["load"] or words["limits"] or not words["duration"]:
            raise InputError("a rest takes a duration and nothing else, as in 'Rest for 10 minutes'.")
        return Step(text, Measure(0.0, "A/m2"), duration, period=period)
    if not words["load"]:
        example = "voltage, as in 'Hold at 2.4 V" if verb == "hold" else f"current, as in '{verb.capitalize()} at C/5"
        raise InputError(f"say at which {example}'.")
    load = parse_load(words["load"])
    if (verb == "hold") != (load.kind == "V"):
        raise InputError("a voltage is held, as in 'Hold at 2.4 V'. Any other load is a Discharge or a Charge.")
    if verb == "charge" and load.kind == "Ohm":
        raise InputError("a resistor can only discharge a cell.")
    if verb == "hold" and not (load.value > 0 and (words["duration"] or words["limits"])):
        raise InputError("a hold needs a voltage above zero, and an end, as in 'Hold at 2.4 V until C/50'.")
    limits = _limits(words["limits"], load)
    until = limits["V"].value if "V" in limits else None
    load = Measure(_SIGNS[verb] * load.value, load.unit)
    return Step(text, load, duration, until, limits.get("A"), limits.get("Ah"), period)


def _limits(text: str | None, load: Measure) -> dict[str, Measure]:
    limits: dict[str, Measure] = {}
    for limit in map(parse_limit, re.split(r"(?i) or (?:until )?", text) if text else []):
        name = {"V": "voltage", "A": "current", "Ah": "charge"}[limit.kind]
        if limit.kind == load.kind:
            raise InputError(f"the {name} is constant in this step, so it can't end on one.")
        if limits.setdefault(limit.kind, limit) is not limit:
            raise InputError(f"give one {name} to end on, not two.")
    return limits
