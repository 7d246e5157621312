"""Numbers with their units in text, such as "30 um" or "25 degC"."""

import re
import tokenize
from functools import cache
from typing import Any

from ..errors import InputError

_MEASURE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].{0,40})")
# Names with one plain exponent each: anything more would be arithmetic, which Pint would go and compute.
_UNIT = re.compile(r"(?:[ *·/(]*+(?:[^\W\d]|[°%])++(?:\^-?\d(?:\.\d)?(?![\d^]))?\)?+)++")


def in_unit(name: str, text: str, unit: str) -> float:
    """A bare number is in that unit already."""
    try:
        return float(text)
    except ValueError:
        parts = _MEASURE.fullmatch(text.strip())
    if not parts:
        raise InputError(
            f"{name} = {text!r:.60} is not a number. Write one with a decimal point, and any unit after it."
        )
    import pint

    given, wanted = _spelled(parts[2]), _spelled(unit)
    if unit == "J/mol" and given in ("eV", "meV"):
        given += "/particle"
    try:
        if not _UNIT.fullmatch(given):
            raise ValueError(given)
        converted = _registry().Quantity(float(parts[1]), given).to(wanted)
    except (pint.PintError, ValueError, TypeError, AssertionError, SyntaxError, tokenize.TokenError):
        advice = "Write degC for degrees Celsius." if unit == "K" else "Check the unit, or give the number alone."
        expected = f"can't be converted to {unit}" if unit else "must have no unit, or %"
        raise InputError(f"{name} = {text!r:.60} {expected}. {advice}") from None
    return float(f"{converted.magnitude:.14g}")


def difference_in_unit(name: str, text: str, unit: str) -> float:
    """Like `in_unit`, but "2 degC" is 2 K."""
    value, parts = in_unit(name, text, unit), _MEASURE.fullmatch(text.strip())
    return value - in_unit(name, f"0 {parts[2]}", unit) if parts and parts[2][0] not in "eE" else value


def _spelled(unit: str) -> str:
    """Exponents as Pint reads them, from m2, cm-2, m², m**2 and the like."""
    unit = unit.translate(str.maketrans("¹²³⁻−", "123--")).replace("**", "^").replace("Ohm", "ohm").replace("℃", "degC")
    return re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", re.sub(r"(?<=\D)\.(?=\D)", " ", unit))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
