"""Registers `fes2_ipopt` and `fes2_march` with Pyomo's SolverFactory. Their work is imported only when they solve."""

import logging
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults

from ..errors import InputError

log = logging.getLogger(__name__)

# These concern the files and the process of an executable, and our solvers have neither.
_WITHOUT_MEANING = {"keepfiles", "symbolic_solver_labels", "file_determinism", "report_timing", "suffixes", "warmstart"}


class _Solver:
    name: str

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        pass

    def _warn_of_ignored(self, keywords: Mapping[str, Any]) -> None:
        for keyword in sorted(keywords.keys() - _WITHOUT_MEANING):
            if keywords[keyword]:
                log.warning("%s ignores the argument %s.", self.name, keyword)


@SolverFactory.register("fes2_ipopt", doc="IPOPT with derivatives from CasADi, which needs no executable")
class IpoptSolver(_Solver):
    """Takes IPOPT's options, `backend` ("cyipopt" or "casadi") and `hessian` ("exact" or "gauss-newton")."""

    name = "fes2_ipopt"

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        *,
        options_string: str = "",
        timelimit: float | None = None,
        **others: Any,
    ) -> SolverResults:
        from .pyomo_results import delivered, solved_by_ipopt

        self._warn_of_ignored(others)
        settings: dict[str, Any] = {"print_level": 5} if tee else {}
        settings |= {**self.options, **(options or {}), **_parsed(options_string)}
        if timelimit is not None:
            settings["max_wall_time"] = max(float(timelimit), 1e-9)
        return delivered(solved_by_ipopt(model, settings), self.name, model, load_solutions)


@SolverFactory.register("fes2_march", doc="Newton's method on one time element after another")
class MarchingSolver(_Solver):
    """For a square model from `build_model`, on the time elements that it has."""

    name = "fes2_march"

    def solve(self, model: Any, *, tee: bool = False, load_solutions: bool = True, **others: Any) -> SolverResults:
        from .pyomo_results import delivered, solved_by_marching

        self._warn_of_ignored(others)
        return delivered(solved_by_marching(model), self.name, model, load_solutions)


def _parsed(options: str) -> dict[str, Any]:
    parsed: dict[str, Any] = {}
    for name, equals, text in (word.partition("=") for word in shlex.split(options)):
        if not equals:
            raise InputError(f"options_string holds pairs such as max_iter=50, not '{name}'.")
        parsed[name] = text
        with suppress(ValueError):
            parsed[name] = float(text)
            parsed[name] = int(text)
    return parsed


@contextmanager
def as_ipopt() -> Iterator[None]:
    """While this is open, SolverFactory("ipopt") gives `fes2_ipopt`. parmest asks for its solver by that name."""
    import pyomo.environ  # noqa: F401  (it would otherwise take the name back when first imported)

    original, description = SolverFactory.get_class("ipopt"), SolverFactory.doc("ipopt")
    SolverFactory.register("ipopt", doc=description)(IpoptSolver)
    try:
        yield
    finally:
        SolverFactory.register("ipopt", doc=description)(original)
