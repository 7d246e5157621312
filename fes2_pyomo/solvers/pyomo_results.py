"""Solves a Pyomo model, and reports and loads the result as Pyomo's own solvers do."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Block, SymbolMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ..errors import SolveError, unknown_name
from .dae.blocks import marched_values
from .nlp.feasible_path import FeasiblePath
from .nlp.ipopt import WARM_AND_SPARSE, Outcome, Program, run_ipopt
from .nlp.scaled import Scaled
from .translate.bridge import PyomoProgram

_TERMINATIONS = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
}
_STATUSES = {TerminationCondition.optimal: SolverStatus.ok, TerminationCondition.error: SolverStatus.error}
_AMPL_OPTIONS = "halt_on_ampl_error", "wantsol"  # for the executable's interface, which is not used here


def solved_by_ipopt(model: Block, settings: Mapping[str, Any]) -> SolverResults:
    options = {name.removeprefix("OF_"): one for name, one in {**WARM_AND_SPARSE, **settings}.items()}
    for name in _AMPL_OPTIONS:
        options.pop(name, None)
    backend, hessian = options.pop("backend", None), options.pop("hessian", "exact")
    if hessian not in ("exact", "gauss-newton"):
        raise unknown_name("hessian", hessian, ("exact", "gauss-newton"))
    program = PyomoProgram(model, gauss_newton=hessian == "gauss-newton")
    if program.contradictions:
        return _results(TerminationCondition.infeasible, program.contradictions[0])
    if options.get("nlp_scaling_method") == "user-scaling":
        scaled = Scaled(program, *program.scaling_factors())
        outcome = scaled.unscaled(
            _run(scaled, program.design_inputs(), options | {"nlp_scaling_method": "none"}, backend)
        )
    else:
        outcome = _run(program, program.design_inputs(), options, backend)

    failure = _TERMINATIONS.get(outcome.status, TerminationCondition.error)
    reason = program.undefined_at(outcome.x) if outcome.status == "Invalid_Number_Detected" else outcome.reason
    results = _results(TerminationCondition.optimal if outcome.solved else failure, reason)
    results.solver.iterations, results.solver.backend = outcome.iterations, outcome.backend
    results.problem.number_of_variables = len(program.variables)
    results.problem.number_of_constraints = len(program.rows)
    _store(results, "variable", program.variables, "Value", outcome.x)
    for suffix, sign in (("ipopt_zL_out", -1), ("ipopt_zU_out", 1)):
        if model.component(suffix) is not None:
            at_bound = np.where(sign * outcome.bound_multipliers > 0, outcome.bound_multipliers, 0.0)
            _store(results, "variable", program.variables, suffix, -program.sense * at_bound)
    if model.component("dual") is not None:
        _store(results, "constraint", program.rows, "Dual", -program.sense * outcome.multipliers)
    return results


def _run(program: Program, inputs: np.ndarray, options: dict[str, Any], backend: str | None) -> Outcome:
    if len(inputs) and (path := FeasiblePath(program, inputs)).is_possible:
        return path.restored(run_ipopt(path, options, backend))
    return run_ipopt(program, options, backend)


def solved_by_marching(model: Block) -> SolverResults:
    try:
        variables, values = marched_values(model)
    except SolveError as error:
        return _results(TerminationCondition.error, str(error))
    results = _results(TerminationCondition.optimal, "solved")
    _store(results, "variable", variables, "Value", values)
    return results


def delivered(results: SolverResults, solver: str, model: Block, load: bool) -> SolverResults:
    """Pyomo warns when it loads a result that is not optimal. It refuses an error with a ValueError, and so do we."""
    results.solver.name = solver
    if not load:
        return results
    if results.solver.status == SolverStatus.error:
        raise ValueError(
            f"{solver} failed: {results.solver.message}. The model keeps its earlier values. "
            "With load_solutions=False, the failure is returned in the results and not raised."
        )
    ModelSolutions(model).load_from(results)
    results.solution.clear()
    return results


def _results(termination: TerminationCondition, message: str) -> SolverResults:
    results = SolverResults()
    results.solver.termination_condition, results.solver.message = termination, message
    results.solver.status = _STATUSES.get(termination, SolverStatus.warning)
    return results


def _store(results: SolverResults, kind: str, components: Sequence[Any], key: str, numbers: np.ndarray) -> None:
    """Keep numbers where `model.solutions.load_from(results)` finds them."""
    if not len(results.solution):
        results.solution.insert(Solution())
        results._smap = SymbolMap()
        is_optimal = results.solver.status == SolverStatus.ok
        results.solution(0).status = SolutionStatus.optimal if is_optimal else SolutionStatus.other
    symbols, entries = [f"{kind[0]}{index}" for index in range(len(components))], getattr(results.solution(0), kind)
    if not entries:
        results._smap.addSymbols(zip(components, symbols, strict=True))
    for symbol, number in zip(symbols, numbers.tolist(), strict=True):
        entries.setdefault(symbol, {})[key] = number
