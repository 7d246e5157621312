"""`fes2 check`: what is installed, and whether it works."""

import platform
import sys
from typing import Any

from ..errors import SolveError
from ..version import __version__
from .options import CellName, Changes, Ipopt, chosen_cell, use_ipopt

LIBRARIES = ("pyomo", "idaes-pse", "casadi", "llvmlite", "numpy", "scipy", "pandas", "matplotlib")
EXTRAS = ("cyipopt", "distributed", "fastnda", "NewareNDA", "galvani", "pybamm")
PROTOCOL = "Discharge at C/20 for 1 second"
NUDGE = 0.01  # V, off the solution, so that IPOPT has work to do
AGREEMENT = 1e-6  # V


def check(cell: CellName = None, changes: Changes = None, ipopt: Ipopt = None) -> None:
    """Check the installation. Shows the versions, tries IPOPT on a small model, and prints IDAES's report on it."""
    chosen = chosen_cell(cell, changes)
    use_ipopt(ipopt)
    print(_versions(), flush=True)

    from ..model.mesh import Mesh
    from ..simulation import build_model

    model = build_model(chosen, PROTOCOL, mesh=Mesh(3, 3), tolerance=0.05)
    print(f"\nThe model of {chosen.name}, on a small mesh, for '{PROTOCOL}':")
    _try_ipopt(model)
    _report_structure(model)
    print("IPOPT works, and the model is square. IDAES judges evaluation errors by bounds, and the model sets none.")


def _versions() -> str:
    from importlib import metadata
    from importlib.util import find_spec

    from ..solvers.kernel import jit
    from ..support.display import text_table

    def of_extra(module: str) -> str:
        if find_spec(module) is None:
            return "not installed (optional)"
        return metadata.version(providers[module][0]) if module in providers else "installed"

    providers = metadata.packages_distributions()
    rows = [
        ("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"),
        *((name, metadata.version(name)) for name in LIBRARIES),
        *((module, of_extra(module)) for module in EXTRAS),
        ("Solver", jit.description()),
    ]
    return text_table(["fes2-pyomo", __version__], rows)


def _try_ipopt(model: Any) -> None:
    """IPOPT has to find its way back to the solution that marching gave."""
    from ..solvers.plugins import IpoptSolver

    marched = {time: voltage.value for time, voltage in model.voltage.items()}
    for potential in (*model.voltage.values(), *model.solid_potential.values()):
        potential.set_value(potential.value + NUDGE)
    results = IpoptSolver().solve(model, load_solutions=False)
    if results.solver.status == "ok":
        model.solutions.load_from(results)
    solver, gap = results.solver, max(abs(model.voltage[time].value - volts) for time, volts in marched.items())
    if solver.termination_condition != "optimal" or not gap < AGREEMENT:
        raise SolveError(
            f"The IPOPT in {solver.backend} ended with '{solver.message}', {gap:.2g} V from the marched solution. "
            "Try the other one with --ipopt, or reinstall."
        )
    print(
        f"IPOPT in use: {solver.backend}. It solved {results.problem.number_of_constraints} equations in "
        f"{solver.iterations} iterations, from {NUDGE * 1e3:g} mV away to within {gap:.1g} V of the marched solution."
    )


def _report_structure(model: Any) -> None:
    from idaes.core.util import DiagnosticsToolbox
    from idaes.core.util.model_statistics import degrees_of_freedom

    freedom = degrees_of_freedom(model)
    print(f"Degrees of freedom: {freedom}\n", flush=True)
    DiagnosticsToolbox(model).report_structural_issues(stream=sys.stdout)
    if freedom:
        raise SolveError(f"The model should be square, but has {freedom} degrees of freedom.")
