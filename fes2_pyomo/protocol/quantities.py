"""Loads, charges, times and voltages, as a step writes them."""

import math
import re
from dataclasses import dataclass
from typing import Any

from ..cell import Cell
from ..errors import InputError, unknown_name

SHORTEST_STEP, LONGEST_STEP = 1e-6, 1e10  # s

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def _family(unit: str) -> dict[str, tuple[float, str]]:
    """The spellings of a whole cell's quantity, and of one per area or per mass, with the factor to SI units."""
    per = {"": (1.0, ""), "/m2": (1.0, "/m2"), "/cm2": (1e4, "/m2"), "/kg": (1.0, "/kg"), "/g": (1e3, "/kg")}
    prefixes = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
    return {
        prefix + unit + below: (size * factor, unit + base)
        for below, (factor, base) in per.items()
        for prefix, size in prefixes.items()
    }


_CURRENT_UNITS = {"C": (1.0, "C"), **_family("A")}
_CHARGE_UNITS = _family("Ah")
_VOLTAGE_UNITS = {"V": (1.0, "V"), "mV": (1e-3, "V")}
_LOAD_UNITS = {
    **_CURRENT_UNITS,
    **_family("W"),
    **{prefix + "Ohm": (size, "Ohm") for prefix, size in {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6}.items()},
    **_VOLTAGE_UNITS,
}
_TIME_UNITS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}


@dataclass(frozen=True)
class Measure:
    """A number and its unit: "C", "Ohm", "V", or else "A", "W" or "Ah", alone or with "/m2" or "/kg"."""

    value: float
    unit: str

    @property
    def kind(self) -> str:
        """One of "A", "W", "Ah", "Ohm" and "V"."""
        return "A" if self.unit == "C" else self.unit.partition("/")[0]

    def density(self, cell: Cell) -> float:
        """A current, a power or a charge, for each m² of the cell's face."""
        if self.unit == "C":
            return self.value * cell.one_c
        return self.value * {"": 1 / cell.area, "m2": 1.0, "kg": cell.mass_loading}[self.unit.partition("/")[2]]


Current = Measure  # positive on discharge


def parse_current(text: str) -> Current:
    """Read the size of a current: "C/5", "0.2C", "13 A/m2", "1.3 mA/cm2", "180 mA/g", "1 mA" or "0.5 A"."""
    return _size(text, "current", _CURRENT_UNITS)


def parse_load(text: str) -> Measure:
    """Read the size of a current, a power, a resistance or a voltage."""
    return _size(text, "current, power, resistance or voltage", _LOAD_UNITS)


def parse_limit(text: str) -> Measure:
    """Read the voltage, the current or the charge at which a step ends."""
    return _size(text, "voltage, current or charge", _VOLTAGE_UNITS | _CURRENT_UNITS | _CHARGE_UNITS)


def _size(text: str, kind: str, units: dict[str, tuple[float, str]]) -> Measure:
    fraction = re.fullmatch(rf"({_NUMBER})?\s*C\s*/\s*({_NUMBER})", text.strip(), re.IGNORECASE)
    if fraction:
        value, unit = float(fraction[1] or 1) / (float(fraction[2]) or math.nan), "C"
    else:
        number, (factor, unit) = _measure(text, kind, units)
        value = number * factor
    if unit == "V" and not -1 <= value <= 10:
        raise InputError(f"A voltage limit or a held voltage must lie from -1 to 10 V, and '{text}' does not.")
    if unit != "V" and not 0 < value < math.inf:
        raise InputError(
            f"'{text}' must be finite and above zero. For no load write a Rest, and for a negative one a Charge."
        )
    return Measure(value, unit)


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
    if re.fullmatch(_NUMBER, text.strip()):
        return float(text)
    number, (factor, _) = _measure(text, "voltage", _VOLTAGE_UNITS)
    return number * factor


def _measure(text: str, kind: str, units: dict[str, Any]) -> tuple[float, Any]:
    parts = re.fullmatch(rf"({_NUMBER})\s*([^\d\s.,].*)", text.strip())
    if not parts:
        common = [unit for unit in units if unit[0] not in "kun" and "/" not in unit]
        raise InputError(f"'{text}' is not a {kind}. Write a number and a unit, such as {', '.join(common)}.")
    spelling = parts[2].translate(str.maketrans("µμ²¹⁻−·", "uu21--.", "^"))
    spelling = re.sub("(?i)ohms|[\u03a9\u2126]", "Ohm", spelling)
    spelling = re.sub(r"(?i)(?<=[ahw])[ .]*(k?g|c?m)-(?:1|(2))$", r"/\1\2", spelling)  # mA g-1, A.m-2
    spelling = re.sub(r"[ .]", "", spelling)
    # Case tells a milliohm from a megohm, and is otherwise forgiven.
    matches = [unit for unit in units if unit.lower() == spelling.lower()]
    for unit in matches:
        if len(matches) == 1 or unit[0] == spelling[0]:
            return float(parts[1]), units[unit]
    raise unknown_name(f"unit of {kind}", parts[2], units)
