"""From a start to a checked minimum: search on a coarse mesh, pick the mesh, solve with IPOPT, and simulate again."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...cell import Cell
from ...errors import InputError, SolveError
from ...model.mesh import Mesh
from ...simulation.equations import Compiler
from ...simulation.meshing import FIRST_THREE_POINT, Checked, Rung, climb, first_rung
from ...simulation.solution import Solution, solve_on
from ...solvers.nlp.ipopt import Outcome, run_ipopt
from ..problem.least_squares import Case, Point, Problem
from ..problem.response import lifetime
from ..uncertainty.covariance import misfit_unit
from ..uncertainty.noise import Noise, estimate_noise
from .reduced import ReducedProgram
from .revival import any_gave_out, revived
from .search import next_step, search
from .simultaneous import SimultaneousProgram

log = logging.getLogger(__name__)

SEARCH_TOLERANCE = 8e-3  # V, in time
RMS_SHARE = 0.5  # of the tolerance, for the root mean square of the gap between two meshes
MISFIT_SHARE = 0.02  # of the misfit: a gap smaller than this changes nothing either
MAX_ROUNDS = 5
SHORTEST_LIFE = 0.05  # of a record
MAX_ITERATIONS = 12  # of IPOPT, which starts near the minimum; more, where the user insists on the method
JITTER = 0.05  # of the tolerance: how far the curves move, in root mean square, with a new choice of time elements
NEAR = 0.1  # in the coordinates: so short a step keeps the meshes valid
SETTLED = 0.3  # the fall in χ² still on offer at a minimum, where the time elements have been chosen anew
MAX_SIMULTANEOUS = 120_000  # unknowns, beyond which the reduced method is the default
LARGEST_SIMULTANEOUS = 2_000_000

Report = Callable[[Point], None]


@dataclass(frozen=True)
class Controls:
    tolerance: float
    mesh: Mesh | None
    method: str
    choose_weighting: bool


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Point
    noise: Noise
    converged: bool = False
    method: str = "search"
    method_note: str = ""
    outcome: Outcome | None = None


def first_point(problem: Problem, z: np.ndarray, controls: Controls) -> Point:
    """On the coarse meshes that suit the user's own start, unless this point can't be solved on those."""
    rungs = _rungs(problem, problem.column("start"), 1e-3)
    meshes = [controls.mesh or rung.mesh(case.cell) for case, rung in zip(problem.cases, rungs, strict=True)]
    try:
        return problem.marched(z, meshes, SEARCH_TOLERANCE)
    except SolveError:
        return checked_point(problem, z, replace(controls, tolerance=SEARCH_TOLERANCE), 0.0)


def rough_minimum(start: Point, report: Report | None = None) -> Point:
    def enough(point: Point) -> bool:
        step, gain = next_step(point)
        return np.abs(step).max() < 0.02 or gain < 1e-3 * point.objective

    def descend(point: Point) -> Point:
        point = search(revived(point, SEARCH_TOLERANCE), SEARCH_TOLERANCE, enough, 1e-4, report=report)
        if enough(point):
            return point
        # It has stalled, perhaps on the jitter of coarse time elements.
        finer = point.moved(point.z, SEARCH_TOLERANCE / 10)
        return search(finer, SEARCH_TOLERANCE / 10, enough, 1e-4, report=report, most_trials=40)

    best = descend(start)
    # A cell that ends a little early may be caught in a false minimum.
    return min(best, descend(best), key=lambda point: point.objective) if any_gave_out(best) else best


def refit(problem: Problem, z: np.ndarray, meshes: list[Mesh], tolerance: float, held: Sequence[int] = ()) -> Point:
    """From near a known minimum, on its meshes. The time elements are finer, to keep χ² smooth."""
    start = problem.marched(z, meshes, tolerance / 4)
    return search(start, tolerance / 4, lambda point: next_step(point, held)[1] < 0.01, least_gain=1e-7, held=held)


def checked_minimum(rough: Point, controls: Controls, report: Report) -> Minimum:
    tolerance = controls.tolerance
    point = checked_point(rough.problem, rough.z, controls, rough.rmse)
    checked_at = point.z
    for _ in range(MAX_ROUNDS):
        point = _weighed(point, controls)
        if np.abs(next_step(point)[0]).max() > NEAR:
            point = search(point, tolerance, lambda p: np.abs(next_step(p)[0]).max() < NEAR / 5, 1e-6, report=report)
            point = _weighed(point, controls)
        method, why = _method(point, controls.method)
        after, outcome, trouble = _solve(point, method, controls)
        if method == "simultaneous" and trouble:
            method, why = "reduced", f"the simultaneous solve {trouble}"
            after, outcome, _ = _solve(point, method, controls)
        point = after
        if np.abs(point.z - checked_at).max() > NEAR:
            point, checked_at = checked_point(point.problem, point.z, controls, point.rmse), point.z
        report(point)
        converged = _is_settled(point, tolerance)
        if converged:
            break
    # A cell that hardly starts has flat residuals, and is no minimum.
    converged &= all(lifetime(solution) > SHORTEST_LIFE for solution in point.solutions)
    return Minimum(point, estimate_noise(point), converged, method, why, outcome)


def _is_settled(point: Point, tolerance: float) -> bool:
    """Whether one more step would gain next to nothing, or move the curves by less than their numerical error."""
    step, gain = next_step(point)
    moves = np.concatenate(point.problem.weights) @ (np.vstack(point.slopes) @ step) ** 2
    within_error = moves < (JITTER * tolerance) ** 2 and np.abs(step).max() < NEAR
    return bool(gain < min(SETTLED, 0.01 * point.objective) or within_error)


def checked_point(problem: Problem, z: np.ndarray, controls: Controls, misfit: float) -> Point:
    rungs = _rungs(problem, z, controls.tolerance)
    solutions = [
        checked_solution(problem.compiler, case, problem.cell_at(case, z), controls, misfit, rung)
        for case, rung in zip(problem.cases, rungs, strict=True)
    ]
    return Point(problem, z, solutions)


def checked_solution(
    compiler: Compiler, case: Case, cell: Cell, controls: Controls, misfit: float, rung: Rung | None = None
) -> Solution:
    """On a mesh whose error, over the observations, is small beside the tolerance or the misfit."""
    schedule = case.schedule(cell)

    def solve(mesh: Mesh) -> Solution:
        return solve_on(compiler(cell, mesh), cell, schedule, controls.tolerance)

    allowed = max(RMS_SHARE * controls.tolerance, MISFIT_SHARE * misfit)
    try:
        if controls.mesh:
            return solve(controls.mesh)
        rung = rung or first_rung(cell, schedule, controls.tolerance)
        checked: Checked = climb(solve, partial(_gap, case), cell, rung, allowed)
    except SolveError as error:
        raise SolveError(
            f"The model could not be solved for '{case.name}': {error}. "
            "Check the current's unit and the cell's area, and start from values nearer to the cell's own."
        ) from None
    if checked.error > allowed:
        log.warning("The finest mesh still leaves about %.2g mV of error in '%s'.", checked.error * 1e3, case.name)
    return checked.solution


def _gap(case: Case, coarse: Solution, fine: Solution) -> float:
    """The worst hundredth is left out: on the last plunge, a tiny shift in time makes a large gap."""
    squares = (case.residuals(coarse) - case.residuals(fine)) ** 2
    return (
        float(np.average(np.minimum(squares, np.quantile(squares, 0.99, method="higher")), weights=case.seen.count))
        ** 0.5
    )


def _rungs(problem: Problem, z: np.ndarray, tolerance: float) -> list[Rung]:
    """Experiments that need much the same mesh get the very same, which is then compiled once."""
    cells = [problem.cell_at(case, z) for case in problem.cases]
    rungs = [first_rung(cell, case.schedule(cell), tolerance) for case, cell in zip(problem.cases, cells, strict=True)]
    alike = [rung for rung in rungs if rung.x < FIRST_THREE_POINT and rung.r <= 3 and not rung.crowding]
    return [Rung(max(r.x for r in alike), max(r.r for r in alike)) if rung in alike else rung for rung in rungs]


def _weighed(point: Point, controls: Controls) -> Point:
    """Where the residuals are plain noise, every row is as good as any other, and counts the same."""
    noise = estimate_noise(point)
    weighting = ("rows" if noise.is_white else "files") if controls.choose_weighting else point.problem.weighting
    if weighting != point.problem.weighting:
        point = point.within(replace(point.problem, weighting=weighting))
        noise = estimate_noise(point)
    return point.within(replace(point.problem, unit=misfit_unit(noise, controls.tolerance)))


def _method(point: Point, asked: str) -> tuple[str, str]:
    """The method to run, and why, if it isn't the simultaneous one or the one asked for."""
    size = sum(solution.trajectory.values.size for solution in point.solutions)
    if asked == "reduced":
        return "reduced", ""
    if any_gave_out(point):
        return "reduced", "the cell gives out before the data ends, which fixed time elements can't represent"
    if asked == "simultaneous" and size > LARGEST_SIMULTANEOUS:
        raise InputError(
            f"Solved simultaneously, this fit has {size:,} unknowns. The limit is {LARGEST_SIMULTANEOUS:,}."
        )
    if asked == "auto" and size > MAX_SIMULTANEOUS:
        return "reduced", f"the simultaneous problem would have {size:,} unknowns"
    return "simultaneous", ""


def _solve(point: Point, method: str, controls: Controls) -> tuple[Point, Outcome, str]:
    """IPOPT's answer, simulated again with error control. After any trouble, the better of that and the start."""
    problem, tolerance = point.problem, controls.tolerance
    iterations = MAX_ITERATIONS * (5 if controls.method == "simultaneous" else 1)
    program: Any = SimultaneousProgram(point) if method == "simultaneous" else ReducedProgram(point, tolerance)
    limits = {"max_iter": iterations, "bound_push": 1e-6, "bound_frac": 1e-6, "bound_relax_factor": 0.0}
    outcome = run_ipopt(program, {**program.options, **limits})
    log.info("IPOPT, %s: %s after %d iterations", method, outcome.reason, outcome.iterations)
    z = program.coordinates(outcome.x).clip(problem.column("low"), problem.column("high"))
    outcome = replace(outcome, x=z, multipliers=np.zeros(0))
    try:
        after = point.moved(z, tolerance)
    except (SolveError, InputError):
        return point, outcome, "ended where the cell can't be simulated"
    jitter = JITTER * tolerance * (point.rmse + JITTER * tolerance) / problem.unit
    if outcome.solved and after.objective <= point.objective + jitter:
        return after, outcome, ""
    trouble = "moved too far for its fixed time elements" if outcome.solved else f"stopped with '{outcome.reason}'"
    return min(point, after, key=lambda one: one.objective), outcome, trouble
