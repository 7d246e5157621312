"""IPOPT, through cyipopt where it is installed, and otherwise the one inside CasADi."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any, Protocol

import casadi as ca
import numpy as np

from ...errors import InputError, unknown_name

log = logging.getLogger(__name__)

Bounds = tuple[np.ndarray, np.ndarray]
BACKENDS = ("cyipopt", "casadi")
QUIET = {"print_level": 0, "sb": "yes"}

# For a discretised model that starts near its solution. MUMPS's own scaling and pivoting cost ten times the solve.
WARM_AND_SPARSE: dict[str, Any] = {
    "mumps_pivot_order": 6,  # QAMD, which sets aside the dense columns of shared parameters
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivtol": 1e-10,
    "perturb_always_cd": "yes",
    "constr_mult_init_max": 0.0,
    "mu_init": 1e-4,
}
_CYIPOPT_STATUS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}


class Program(Protocol):
    """A nonlinear program, in cyipopt's words. Entries that share a place are summed."""

    start: np.ndarray
    bounds: Bounds
    constraint_bounds: Bounds

    def objective(self, x: np.ndarray) -> float: ...
    def gradient(self, x: np.ndarray) -> np.ndarray: ...
    def constraints(self, x: np.ndarray) -> np.ndarray: ...
    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]: ...
    def jacobian(self, x: np.ndarray) -> np.ndarray: ...
    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the lower triangle."""

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray: ...


@dataclass(frozen=True)
class Outcome:
    x: np.ndarray
    objective: float
    multipliers: np.ndarray
    status: str
    iterations: int
    backend: str
    bound_multipliers: np.ndarray  # positive at an upper bound, and negative at a lower one

    @property
    def solved(self) -> bool:
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")

    @property
    def reason(self) -> str:
        return self.status.replace("_", " ").lower()


def chosen_backend(name: str | None = None) -> str:
    """The one named, or else the one in the environment variable FES2_IPOPT, or else cyipopt if it is there."""
    name, has_cyipopt = name or os.environ.get("FES2_IPOPT"), find_spec("cyipopt") is not None
    if name and name not in BACKENDS:
        raise unknown_name("IPOPT", name, BACKENDS)
    if name == "cyipopt" and not has_cyipopt:
        raise InputError("cyipopt isn't installed. Install the cyipopt extra, or use the IPOPT in casadi.")
    return name or ("cyipopt" if has_cyipopt else "casadi")


def run_ipopt(program: Program, options: Mapping[str, Any], backend: str | None = None) -> Outcome:
    """Minimise. A function that can't be evaluated returns NaN, and IPOPT then takes a shorter step."""
    run = _with_cyipopt if chosen_backend(backend) == "cyipopt" else _with_casadi
    guard, options = _Guard(), {**QUIET, **options}
    with np.errstate(all="ignore"):
        outcome = run(program, options, guard)
        if outcome.status == "Invalid_Option" and options.get("linear_solver", "mumps") != "mumps":
            _warn_of_missing(options.pop("linear_solver"))
            outcome = run(program, options, guard)
    if guard.caught:
        raise guard.caught
    return outcome


@cache
def _warn_of_missing(linear_solver: str) -> None:
    """Once only: Pyomo.DoE asks for ma57 in every solve."""
    log.warning("This IPOPT lacks the linear solver %s, so it uses MUMPS.", linear_solver)


class _Guard:
    """Carries an exception, Ctrl-C above all, past IPOPT's C++, which would swallow it."""

    def __init__(self) -> None:
        self.caught: BaseException | None = None

    def wrap(self, function: Callable[..., Any], size: int | tuple[()]) -> Callable[..., Any]:
        def guarded(*arguments: Any) -> Any:
            try:
                return np.full(size, np.nan) if self.caught else function(*arguments)
            except BaseException as error:
                self.caught = error
                return np.full(size, np.nan)

        return guarded


def _with_cyipopt(program: Program, options: dict[str, Any], guard: _Guard) -> Outcome:
    import cyipopt

    cyipopt.set_logging_level(logging.WARNING)  # it would log every callback as news
    size, count, iterations = len(program.start), len(program.constraint_bounds[0]), [0]
    slopes, curvatures = program.jacobianstructure(), program.hessianstructure()

    def intermediate(mode: int, iteration: int, *_: Any) -> bool:
        iterations[0] = iteration
        return not guard.caught

    def finite(function: Callable[..., Any], length: int | tuple[()]) -> Callable[..., Any]:
        def checked(*arguments: Any) -> Any:
            result = guard.wrap(function, length)(*arguments)
            if not np.isfinite(np.sum(result)):
                raise cyipopt.CyIpoptEvaluationError
            return result

        return checked

    callbacks = SimpleNamespace(
        objective=finite(program.objective, ()),
        gradient=finite(program.gradient, size),
        constraints=finite(program.constraints, count),
        jacobian=finite(program.jacobian, len(slopes[0])),
        jacobianstructure=lambda: slopes,
        hessian=finite(program.hessian, len(curvatures[0])),
        hessianstructure=lambda: curvatures,
        intermediate=intermediate,
    )
    problem = cyipopt.Problem(size, count, callbacks, *program.bounds, *program.constraint_bounds)
    for name, value in options.items():
        try:
            problem.add_option(name, value)
        except TypeError:
            try:
                problem.add_option(name, float(value))
            except (TypeError, ValueError):
                raise InputError(f"IPOPT doesn't take the option {name} = {value!r}.") from None
    x, info = problem.solve(program.start)
    status = _CYIPOPT_STATUS.get(info["status"], "Internal_Error")
    return Outcome(
        x, info["obj_val"], info["mult_g"], status, iterations[0], "cyipopt", info["mult_x_U"] - info["mult_x_L"]
    )


def _with_casadi(program: Program, options: dict[str, Any], guard: _Guard) -> Outcome:
    size, count = len(program.start), len(program.constraint_bounds[0])
    x, none, factor, multipliers = ca.MX.sym("x", size), ca.MX.sym("p", 0), ca.MX.sym("f"), ca.MX.sym("m", count)
    callbacks = []  # CasADi doesn't keep them alive

    def lifted(function: Callable[..., Any], inputs: list[ca.MX], shape: tuple[int, int], places: Any = None) -> ca.MX:
        if places is None:
            sparsity, merge = ca.Sparsity.dense(*shape), None
        else:
            flat, merge = np.unique(places[1].astype(np.int64) * shape[0] + places[0], return_inverse=True)
            columns, rows = np.divmod(flat, max(shape[0], 1))
            sparsity = ca.Sparsity(*shape, np.searchsorted(columns, np.arange(shape[1] + 1)).tolist(), rows.tolist())

        def entries(*arguments: np.ndarray) -> Any:
            return function(*arguments) if merge is None else np.bincount(merge, function(*arguments), sparsity.nnz())

        callbacks.append(_Callback(guard.wrap(entries, sparsity.nnz()), inputs, sparsity))
        return callbacks[-1](*inputs)

    f, g = lifted(program.objective, [x], (1, 1)), lifted(program.constraints, [x], (count, 1))
    jacobian = lifted(program.jacobian, [x], (count, size), program.jacobianstructure())
    upper = program.hessianstructure()[::-1]
    hessian = lifted(lambda x, m, f: program.hessian(x, m, f[0]), [x, multipliers, factor], (size, size), upper)
    settings = {
        "grad_f": ca.Function("grad_f", [x, none], [f, lifted(program.gradient, [x], (size, 1))]),
        "jac_g": ca.Function("jac_g", [x, none], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, none, factor, multipliers], [hessian]),
        **dict.fromkeys(("calc_lam_p", "print_time", "show_eval_warnings"), False),
        "no_nlp_grad": True,
        "ipopt": options,
    }
    limits = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*program.bounds, *program.constraint_bounds), strict=True))
    try:
        solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": f, "g": g}, settings)
    except RuntimeError as error:
        raise InputError(f"IPOPT doesn't take these options: {str(error).splitlines()[-1]}") from None
    found, stats = solver(x0=program.start, **limits), solver.stats()
    if stats["return_status"] == "NonIpopt_Exception_Thrown":  # CasADi's own check for Ctrl-C
        guard.caught = guard.caught or KeyboardInterrupt()
    x_found, duals, at_bounds = (found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    return Outcome(x_found, float(found["f"]), duals, stats["return_status"], stats["iter_count"], "casadi", at_bounds)


class _Callback(ca.Callback):
    """A NumPy function that CasADi can call, without copying."""

    def __init__(self, function: Callable[..., Any], inputs: list[ca.MX], result: ca.Sparsity) -> None:
        super().__init__()
        self._function, self._inputs, self._result = function, inputs, result
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._inputs[index].sparsity()

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._result

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[Any], results: list[Any]) -> int:
        arrays = [
            np.zeros(symbol.nnz()) if argument is None else np.frombuffer(argument)
            for argument, symbol in zip(arguments, self._inputs, strict=True)
        ]
        if results[0] is not None:
            np.frombuffer(results[0])[:] = self._function(*arrays)
        return 0
