"""`simulate` and `build_model`."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from ..cell import Cell, as_cell
from ..errors import InputError, Interrupted, SolveError, check_number, unknown_name
from ..model.control import Control, fix_current
from ..model.edit_check import with_edit
from ..model.mesh import Mesh
from ..model.part import Edit
from ..protocol.steps import parse_protocol
from ..support.files import PathLike
from ..support.interrupts import surviving_interrupt
from ..support.memory import check_memory
from .equations import Compiler, compiler_for
from .mesh_error import estimated_gap, voltage_gap
from .meshing import FIRST_THREE_POINT, first_level, refine
from .restart import earlier_run
from .result import Simulation
from .schedule import Schedule, schedule
from .solution import Solution, solve_on

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

log = logging.getLogger(__name__)

DEFAULT_TOLERANCE = 1e-3  # V
COARSE_TOLERANCE = 2e-3  # V: where the salt runs out, the first three-point mesh is seldom good to less
SOLVERS = ("march", "ipopt")
MAX_EQUATIONS = 1_500_000  # in one Pyomo model
BYTES_TO_BUILD, BYTES_TO_SOLVE = 3000, 8000  # for each of them


def simulate(
    cell: Cell | PathLike,
    protocol: Any,
    *,
    repeat: int = 1,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: Mesh | None = None,
    solver: Literal["march", "ipopt"] = "march",
    edit: Edit | None = None,
    start: Simulation | PathLike | None = None,
) -> Simulation:
    """Run a protocol on a cell.

    Args:
        cell: A cell, the name of a preset, or the path of a cell file.
        protocol: A step in words, a record whose current is to be followed, or a list of either.
        repeat: How many times to run the protocol.
        tolerance: The numerical error to allow in the voltage, in V.
        mesh: A mesh to use as it is, unchecked. By default one is chosen to meet the tolerance.
        solver: "ipopt" goes on from the marched solution to solve the whole square system at once.
        edit: A function that receives the Pyomo model, and changes or adds to its equations.
        start: An earlier run, or the folder that it was saved in. This run starts from its last state, and counts
            time and capacity from zero again.
    """
    cell, edit = with_edit(as_cell(cell), edit)
    check_accuracy(tolerance, mesh)
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    steps = schedule(cell, parse_protocol(protocol, repeat))
    if start is not None:
        cell._earlier, history = earlier_run(start, cell)
        steps = replace(steps, history=history)
    for warning in cell.warnings:
        log.warning(warning)
    try:
        solution, error = solve_checked(compiler_for(edit), cell, steps, tolerance, mesh)
        if solver == "ipopt":
            solution = _solved_at_once(solution, edit)
    except (SolveError, Interrupted) as stop:
        partial = stop.partial and Simulation(stop.partial, tolerance, None, "march", bool(edit), complete=False)
        if isinstance(stop, Interrupted):
            raise Interrupted(partial) from None
        raise SolveError(explained(stop, partial), partial) from None
    run = Simulation(solution, tolerance, error, solver, bool(edit))
    if error is not None and error > tolerance:
        log.warning(
            "The numerical error is about %.2g mV even on the finest mesh, and so above the tolerance.", error * 1e3
        )
    if steps.steps[solution.trajectory.segments[-1]] < len(steps.protocol) - 1:
        log.warning(
            "The protocol stopped in step %d of %d: %s.", len(run.steps), len(steps.protocol), run.steps[-1].reason
        )
    return run


def build_model(
    cell: Cell | PathLike,
    protocol: Any,
    *,
    repeat: int = 1,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: Mesh | None = None,
    edit: Edit | None = None,
    start: Simulation | PathLike | None = None,
) -> "ConcreteModel":
    """The square Pyomo model, initialised with its solution, on the meshes that `simulate` would pick.

    Args:
        cell: A cell, the name of a preset, or the path of a cell file.
        protocol: The steps, as `simulate` takes them.
        repeat: How many times to run the protocol.
        tolerance: The numerical error to allow in the voltage, in V.
        mesh: A mesh to use as it is, unchecked.
        edit: A function that receives the model, and changes or adds to its equations.
        start: An earlier run, or the folder that it was saved in. The model starts from its last state.
    """
    cell, edit = with_edit(as_cell(cell), edit)
    run = simulate(cell, protocol, repeat=repeat, tolerance=tolerance, mesh=mesh, edit=edit, start=start)
    return _whole_model(run._solution, edit)


def check_accuracy(tolerance: float, mesh: Mesh | None) -> None:
    check_number("tolerance", tolerance, 1e-6, 0.05, "V")
    if mesh is not None and not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a Mesh, such as Mesh(x=6, r=12), not {mesh!r:.60}.")


def solve_checked(
    compiler: Compiler, cell: Cell, steps: Schedule, tolerance: float, mesh: Mesh | None = None
) -> tuple[Solution, float | None]:
    """The solution, and the estimated error of its mesh, unless that was given."""
    finished: list[Solution | None] = [None]

    def solve(mesh: Mesh) -> Solution:
        finished[0] = solution = solve_on(compiler(cell, mesh), cell, steps, tolerance)
        return solution

    def estimate(coarse: Mesh, fine: Solution) -> float:
        return estimated_gap(compiler(cell, coarse), fine)

    try:
        if mesh:
            return solve(mesh), None
        level = first_level(cell, steps.with_history, tolerance)
        if level.x == FIRST_THREE_POINT and tolerance < COARSE_TOLERANCE:
            level = level.up(1, 1)
        checked = refine(solve, voltage_gap, cell, level, tolerance, estimate)
    except KeyboardInterrupt as stop:
        raise Interrupted(finished[0] or getattr(stop, "partial", None)) from None
    return checked.solution, checked.error


def check_size(solutions: list[Solution], bytes_for_each: int = BYTES_TO_BUILD) -> None:
    daes = [solution.equations.dae for solution in solutions]
    count = sum(len(one.voltage) * (dae.size + len(dae.rate_columns)) for one, dae in zip(solutions, daes, strict=True))
    size = f"As one Pyomo model this has {count:,} equations, and"
    advice = "Shorten the protocol, raise the tolerance, or solve it by marching."
    if count > MAX_EQUATIONS:
        raise InputError(f"{size} the limit is {MAX_EQUATIONS:,}. {advice}")
    check_memory(count * bytes_for_each, size, advice)


def _whole_model(solution: Solution, edit: Edit | None) -> "ConcreteModel":
    from pyomo.core import ConcreteModel

    check_size([solution])
    model = ConcreteModel(name=solution.cell.name or "cell")
    # Solved again to rounding error, so that the model's own residuals are as small as a solver expects.
    solution.replayed(solution.cell, precision=1e-9).write(model, edit)
    if Control(*solution.trajectory.control.T).is_current.all():
        fix_current(model)
    return model


def _solved_at_once(marched: Solution, edit: Edit | None) -> Solution:
    from ..solvers.plugins import IpoptSolver

    check_size([marched], BYTES_TO_SOLVE)
    try:
        with surviving_interrupt():
            model = _whole_model(marched, edit)
            results = IpoptSolver().solve(
                model, options={"hessian": "gauss-newton", "max_iter": 200}, load_solutions=False
            )
    except KeyboardInterrupt:
        raise Interrupted(marched) from None
    except SolveError as error:
        raise SolveError(str(error), marched) from None
    if results.solver.termination_condition != "optimal":
        raise SolveError(f"IPOPT stopped with '{results.solver.message}'", marched)
    model.solutions.load_from(results)
    log.info("IPOPT solved %d equations at once.", results.problem.number_of_constraints)
    return replace(marched, trajectory=replace(marched.trajectory, values=marched.equations.dae.values_in(model)))


def explained(error: SolveError, partial: Simulation | None) -> str:
    where = "at the start"
    if partial:
        last = partial.steps[-1]
        where = f"{last.duration_s:.6g} s into step {last.step + 1} ('{last.text}'), at {last.voltage_V:.3f} V"
    return (
        f"The solve failed {where}: {error}. Check that the cell can carry this current. "
        "Then try a voltage limit that ends the step sooner, a smaller tolerance, or a three-point mesh."
    )
