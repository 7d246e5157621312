"""Registers `fes2_ipopt` and `fes2_march` with Pyomo's SolverFactory. Their work is imported only when they solve."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

_TERMINATIONS = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
}


class _Solver:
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
        **_: Any,
    ) -> SolverResults:
        from pyomo.core import Suffix

        from ..errors import unknown_name
        from .nlp.ipopt import WARM_AND_SPARSE, run_ipopt
        from .translate.bridge import PyomoProgram

        settings = {**({"print_level": 5} if tee else {}), **self.options, **(options or {})}
        backend, hessian = settings.pop("backend", None), settings.pop("hessian", "exact")
        if hessian not in ("exact", "gauss-newton"):
            raise unknown_name("hessian", hessian, ("exact", "gauss-newton"))
        program = PyomoProgram(model, gauss_newton=hessian == "gauss-newton")
        if program.unmeetable:
            cause = f"{program.unmeetable[0].name} fails, and has no free variable"
            return _results(self.name, TerminationCondition.infeasible, cause)
        outcome = run_ipopt(program, {**WARM_AND_SPARSE, **settings}, backend)
        termination = _TERMINATIONS.get(outcome.status, TerminationCondition.error)
        results = _results(self.name, TerminationCondition.optimal if outcome.solved else termination, outcome.reason)
        results.solver.iterations, results.solver.backend = outcome.iterations, outcome.backend
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.rows)
        if not load_solutions:
            _store(results, model, program.variables, outcome.x.tolist())
            return results
        program.load(outcome.x)
        duals = model.component("dual")
        if isinstance(duals, Suffix) and duals.import_enabled():
            duals.update(zip(program.rows, (-program.sense * outcome.multipliers).tolist(), strict=True))
        return results


@SolverFactory.register("fes2_march", doc="Newton's method on one time element after another")
class MarchingSolver(_Solver):
    """For a square model from `build_model`, on the time elements that it has."""

    name = "fes2_march"

    def solve(self, model: Any, **_: Any) -> SolverResults:
        from ..errors import SolveError
        from .dae.blocks import march_block

        try:
            march_block(model)
        except SolveError as error:
            return _results(self.name, TerminationCondition.error, str(error))
        return _results(self.name, TerminationCondition.optimal, "solved")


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


def _results(name: str, termination: TerminationCondition, message: str) -> SolverResults:
    results = SolverResults()
    results.solver.name, results.solver.termination_condition, results.solver.message = name, termination, message
    results.solver.status = SolverStatus.ok if termination == TerminationCondition.optimal else SolverStatus.warning
    return results


def _store(results: SolverResults, model: Any, variables: list[Any], values: list[float]) -> None:
    """Keep the solution in the results, for `model.solutions.load_from(results)`."""
    from pyomo.core import SymbolMap
    from pyomo.opt import Solution, SolutionStatus

    solution, results._smap = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if results.solver.status == SolverStatus.ok else SolutionStatus.other
    for index, (variable, number) in enumerate(zip(variables, values, strict=True)):
        results._smap.addSymbol(variable, f"v{index}")
        solution.variable[f"v{index}"] = {"Value": number}
    results.solution.insert(solution)
