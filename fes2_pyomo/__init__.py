"""Simulate, fit and design experiments on conversion cathodes with one Pyomo model."""

from importlib import import_module
from typing import Any

from .errors import InputError, SolveError
from .solvers.plugins import as_ipopt
from .version import __version__

# These load on first use, so that `fes2 --help` doesn't wait for CasADi or pandas.
_HOMES = {
    "Cell": "cell",
    "load_cell": "cell",
    "save_cell": "cell",
    "Mesh": "model.mesh",
    "Record": "readers",
    "read": "readers",
    "Simulation": "simulation",
    "build_model": "simulation",
    "simulate": "simulation",
    "Estimate": "inference.problem.inputs",
    "Experiment": "inference.problem.inputs",
    "Fit": "inference.results.fit",
    "fit": "inference.fitting",
    "LabelledExperiment": "inference.adapters.labelled",
    "Design": "planning",
    "design": "planning",
    "score": "planning",
    "Titration": "titration",
    "gitt": "titration",
    "Sweep": "sweeps",
    "sweep": "sweeps",
}
__all__ = ["InputError", "SolveError", "__version__", "as_ipopt", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
