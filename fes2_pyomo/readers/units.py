"""Units, and the many ways in which a column's heading carries one."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..cell import Cell


@dataclass(frozen=True)
class Unit:
    """`factor` leads to s, V, A or C, for the whole cell or `per` "/m2" or "/kg"."""

    symbol: str
    quantity: str
    factor: float
    per: str = ""


# Each symbol's factor, and its other spellings.
_PLAIN = {
    "time": {
        "s": (1.0, "sec secs second seconds sek ssxxx"),
        "ms": (1e-3, "msec millis millisecond milliseconds"),
        "µs": (1e-6, "micros microsecond microseconds"),
        "min": (60.0, "mins minute minutes mm:ss m:s min:s min:sec"),
        "h": (3600.0, "hr hrs hour hours hh:mm h:mm h:m h:min"),
        "d": (86400.0, "day days"),
    },
    "voltage": {"V": (1.0, "volt volts"), "mV": (1e-3, "millivolt millivolts mvolts"), "µV": (1e-6, "microvolt")},
    "current": {
        "A": (1.0, "amp amps ampere amperes"),
        "mA": (1e-3, "mamps milliamp milliamps milliampere"),
        "µA": (1e-6, "uamps microamp microamps microampere"),
        "nA": (1e-9, ""),
    },
    "capacity": {"Ah": (3600.0, "ahr amphr amperehour"), "mAh": (3.6, "mahr mamphr"), "µAh": (3.6e-3, "uahr")},
}
_DIVISORS = {"m2": (1.0, "/m2"), "cm2": (1e4, "/m2"), "kg": (1.0, "/kg"), "g": (1e3, "/kg"), "mg": (1e6, "/kg")}
_REFERENCE = re.compile(r"[\s_]*(?<![a-z])(?:vs\.?|versus)(?![a-z])\s*(?:(?:li|na)\+?/(?:li|na)\+?|[^()\[\]/]*)")
_BRACKETS = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}][\s_]*")


def _folded(text: str) -> str:
    """In lower case, with u for µ, also where UTF-8 was once taken for Windows' code page."""
    text = text.replace("Âµ", "µ").replace("Î¼", "µ").replace("Â²", "²")
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").strip()


def _spelling(text: str) -> str:
    return re.sub(r"[^\w:?]|_", "", _folded(text).replace(" per ", "/"))


def _all_units() -> dict[str, Unit]:
    units: dict[str, Unit] = {}
    for quantity, symbols in _PLAIN.items():
        for symbol, (factor, spellings) in symbols.items():
            units |= dict.fromkeys([_spelling(symbol), *spellings.split()], Unit(symbol, quantity, factor))
            for divisor, (scale, per) in _DIVISORS.items() if quantity in ("current", "capacity") else ():
                unit = Unit(f"{symbol}/{divisor}", quantity, factor * scale, per)
                units |= dict.fromkeys([_spelling(unit.symbol), _spelling(unit.symbol) + "1"], unit)
    return units


_UNITS = _all_units()


def parse_unit(text: str) -> Unit | None:
    """The unit in "mA h g-1", "[µA]" or "V vs. Li/Li+". None if it isn't one that we know."""
    text = _REFERENCE.sub("", _folded(text))
    # A sign that was lost in a change of encoding may have been a µ.
    if re.search(r"[^\x00-\x7f·⋅∙−–]", text):
        return None
    return _UNITS.get(_spelling(text))


def unit_named(symbol: str) -> Unit:
    return _UNITS[_spelling(symbol)]


def per_area(per: str, cell: "Cell") -> float:
    """What turns an amount for the whole cell, or `per` area or mass, into one for each m²."""
    return {"": 1 / cell.area, "/m2": 1.0, "/kg": cell.mass_loading}[per]


@dataclass(frozen=True)
class Heading:
    """A column's `text`, split into the letters and digits of its name, and its unit as read and as written."""

    text: str
    key: str
    unit: Unit | None = None
    unit_text: str = ""


def key_of(name: str) -> str:
    """BioLogic's |I| and <I> are not its I."""
    name = re.sub(r"^<(.*)>$", r"mean\1", re.sub(r"^\|(.*)\|$", r"abs\1", _folded(name)))
    return re.sub(r"[\W_]", "", name)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Read "Current (mA)", "I/mA", "current_A_m2", "Voltage#V" and the like."""
    name = _REFERENCE.sub("", _folded(text[:200])).replace("()", "").strip()
    if bracketed := _BRACKETS.fullmatch(name):
        return Heading(text, key_of(bracketed[1]), parse_unit(bracketed[2]), bracketed[2].strip())
    for mark in re.finditer(r"(?:\sin\s|[/_#,\s])+", name):
        if mark.start() and (unit := parse_unit(name[mark.end() :])):
            return Heading(text, key_of(name[: mark.start()]), unit, name[mark.end() :])
    stem, _, unit_text = name.partition("/")
    return Heading(text, key_of(stem), None, unit_text.strip())
