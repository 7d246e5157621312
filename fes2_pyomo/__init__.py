"""Simulate, fit and design experiments on conversion cathodes with one Pyomo model."""

from importlib import import_module
from typing import Any

from .version import __version__

# Names load on first use, so that `fes2 --help` doesn't wait for Pyomo or pandas.
_HOMES = {
    "InputError": "errors",
    "SolveError": "errors",
    "Record": "readers",
    "read": "readers",
}
__all__ = [
    "InputError",
    "Record",
    "SolveError",
    "__version__",
    "read",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
