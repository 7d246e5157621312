"""The two ways in which a job can fail."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """The input can't be used. The message names the cause."""


class SolveError(RuntimeError):
    """A solve failed.

    Args:
        message: What failed, and what to try.
        partial: What was computed before the failure, or None. It is kept as the attribute `partial`.
    """

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying what was computed before it."""

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """An error that suggests the nearest valid name, or lists them all where none is near."""
    by_lower_case = {option.lower(): option for option in valid}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"Unknown {kind} '{name}'. Did you mean '{by_lower_case[nearest[0]]}'?")
    return InputError(f"Unknown {kind} '{name}'. Choose from: {', '.join(by_lower_case.values())}.")


def check_number(name: str, value: Any, low: float, high: float, unit: str = "", whole: bool = False) -> None:
    """Refuse anything but a number in the range, NaN included."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low:g} to {high:g}{' ' + unit if unit else ''}, not {value!r}.")
