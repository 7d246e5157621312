"""From near a minimum to a checked one: pick the meshes, find the scatter, solve with IPOPT, and simulate again."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, SolveError
from ...model.mesh import Mesh
from ...solvers.nlp.ipopt import Outcome, run_ipopt
from ..problem.least_squares import Point, Problem
from ..uncertainty.covariance import misfit_unit
from ..uncertainty.noise import Noise, estimate_noise
from ..uncertainty.scatter import Scatter, found_scatter
from .meshes import checked_point
from .rough import Report
from .search import Neighbourhood, next_step, search
from .simultaneous import SimultaneousProgram

log = logging.getLogger(__name__)

MAX_ROUNDS = 8
JITTER = 0.05  # of the tolerance: how far the curves move, in root mean square, with a new choice of time elements
NEAR = 0.1  # in the coordinates: so short a step keeps the meshes valid
SETTLED = 0.3  # the fall in χ² still on offer at a minimum, where the time elements have been chosen anew
INSIGNIFICANT = 4.0  # in χ²: no estimate leaves its 95% interval for so small a gain
POLISHED = 0.005  # likewise, where a search is the last step
EQUAL_AMOUNTS = 3e-3  # in their logarithms: with no scatter, a cell that needs more than this would end early
MUCH_WORSE = 1.1  # on a systematic misfit: where equal amounts raise it so much, the cells differ
MAX_SIMULTANEOUS = 120_000  # unknowns, beyond which the reduced method is the default
LARGEST_SIMULTANEOUS = 2_000_000
FIRST_RADIUS = 0.03  # in the coordinates: how far the simultaneous solve may move on one choice of time elements
MAX_SETBACKS = 3  # of the simultaneous solve, each followed by a shorter step


@dataclass(frozen=True)
class Settings:
    """A `scatter` of None is found from the data."""

    tolerance: float
    method: str
    choose_weighting: bool
    scatter: float | None


@dataclass(frozen=True, eq=False)
class Minimum:
    """`failure` says why a fit found none, if more is known than that it did not converge."""

    point: Point
    noise: Noise
    scatter: Scatter = Scatter(0.0)
    converged: bool = False
    method: str = "search"
    method_note: str = ""
    outcome: Outcome | None = None
    failure: str = ""


def refit(problem: Problem, z: np.ndarray, meshes: list[Mesh], tolerance: float, held: Sequence[int] = ()) -> Point:
    """From near a known minimum, on its meshes."""
    return _polished(problem.marched(z, meshes, tolerance / 4), tolerance, held)


def _polished(start: Point, tolerance: float, held: Sequence[int] = ()) -> Point:
    """The time elements are finer, to keep χ² smooth."""
    return search(
        start, tolerance / 4, lambda point: next_step(point, held)[1] < POLISHED * point.resolution, 1e-7, held
    )


def checked_minimum(rough: Point, settings: Settings, report: Report) -> Minimum:
    tolerance = settings.tolerance
    checked = checked_point(rough.problem, rough.z, tolerance, rough.rmse, rough.aims)
    point, scatter = _with_scatter(_weighed(checked, settings), settings, report)
    if not scatter.value and (short := _short_of_material(point)):
        failure = f"With no scatter, {short}. Estimate the area too, or let the scatter be found."
        return Minimum(point, estimate_noise(point), scatter, failure=failure)
    checked_at, troubles = checked.z, list[str]()
    outcome: Outcome | None
    for round_ in range(MAX_ROUNDS):
        before = _weighed(point, settings)
        point = _approached(before, tolerance, report, 0 if round_ else FIRST_RADIUS)
        if np.abs(point.z - checked_at).max() > NEAR:
            point = _weighed(checked_point(point.problem, point.z, tolerance, point.rmse, point.aims), settings)
            checked_at = point.z
        method, why = _method(point, settings.method, troubles)
        if method == "simultaneous":
            point, outcome, trouble = _solved_at_once(point, tolerance, len(troubles))
            troubles += [trouble] * bool(trouble)
        else:
            point, outcome, trouble = _polished(point.moved(point.z, tolerance / 4), tolerance), None, ""
        report(point)
        converged = not trouble and (_is_settled(point, tolerance) or (round_ > 0 and _is_held_up(before, point)))
        if converged:
            break
    return Minimum(point, estimate_noise(point), scatter, converged, method, why, outcome)


def _approached(point: Point, tolerance: float, report: Report, radius: float = FIRST_RADIUS) -> Point:
    """Marching is cheaper than IPOPT's iterations, so it goes to within this radius of the minimum."""

    def near(point: Point) -> bool:
        step, gain = next_step(point)
        return np.abs(step).max() < radius or gain < SETTLED * point.resolution / 10

    return search(point, tolerance, near, 1e-6, report=report)


def _with_scatter(free: Point, settings: Settings, report: Report) -> tuple[Point, Scatter]:
    """From a point whose amounts are nearly free. One cell alone has a scatter only if it would end early without."""
    tolerance = settings.tolerance
    if settings.scatter is not None:
        return _narrowed(free, settings.scatter, tolerance, report), Scatter(settings.scatter, given=True)
    noise, several = estimate_noise(free), len(free.solutions) > 1
    scatter, significant = found_scatter(free, noise, tolerance)
    if not (several and significant):
        equal = _narrowed(free, 0.0, tolerance, report)
        worse = several and not noise.is_white and equal.rmse > MUCH_WORSE * free.rmse + JITTER * tolerance
        if not (worse or _short_of_material(equal)):
            return equal, Scatter(0.0, contrasts=scatter.contrasts)
    # A strong misfit makes the data worth so few values that the priors would pull the knees off the curves.
    leniency = free.resolution**-0.5
    return free.within(free.problem.with_scatter(scatter.value, leniency)), scatter


def _narrowed(point: Point, scatter: float, tolerance: float, report: Report) -> Point:
    """Draw the amounts in by stages, so that the parameters can make up for them on the way."""
    for stage in (1e-2, 1e-3, 1e-4):
        if scatter < stage and np.abs(point.z[point.problem.amounts]).max() > 10 * stage:
            point = _approached(point.within(point.problem.with_scatter(stage)), tolerance, report)
    point = point.within(point.problem.with_scatter(scatter))
    if scatter:
        return point
    z = point.z.copy()
    z[point.problem.amounts] *= [case.knee is not None for case in point.problem.cases]
    with suppress(SolveError):
        point = _approached(point.moved(z, tolerance), tolerance, report)
    return point


def _short_of_material(point: Point) -> str:
    """Words on the cell that is furthest above the shared amount, if one is."""
    amounts = point.z[point.problem.amounts]
    name = point.problem.cases[amounts.argmax()].name
    needs = f"the model ends before '{name}' does, which needs {np.expm1(amounts.max()):.1%} more material"
    return needs if amounts.max() > EQUAL_AMOUNTS else ""


def _is_settled(point: Point, tolerance: float) -> bool:
    """Whether one more step would gain next to nothing, or move the curves by less than their numerical error."""
    step, gain = next_step(point)
    moves = np.sum((point.rooted.matrix[: -len(step)] @ step) ** 2) * point.problem.unit
    within_error = moves < (JITTER * tolerance) ** 2 and np.abs(step).max() < NEAR
    return bool(gain < SETTLED * point.resolution or within_error)


def _is_held_up(before: Point, after: Point) -> bool:
    """Whether neither the search nor IPOPT could get the small gain that the sensitivities promise.

    That happens at a minimum on a kink, such as where the material runs out just at the end of a record.
    """
    gained = before.objective - after.within(before.problem).objective
    return gained < SETTLED * after.resolution and next_step(after)[1] < INSIGNIFICANT * after.resolution


def _weighed(point: Point, settings: Settings) -> Point:
    """Where the residuals are plain noise, every row is as good as any other, and counts the same."""
    noise = estimate_noise(point)
    weighting = ("rows" if noise.is_white else "files") if settings.choose_weighting else point.problem.weighting
    if weighting != point.problem.weighting:
        point = point.within(replace(point.problem, weighting=weighting))
        noise = estimate_noise(point)
    return point.within(replace(point.problem, unit=misfit_unit(noise, settings.tolerance)))


def _method(point: Point, asked: str, troubles: list[str]) -> tuple[str, str]:
    """The method to run, and why, if it isn't the simultaneous one or the one asked for."""
    size = sum(solution.trajectory.values.size for solution in point.solutions)
    if asked == "reduced":
        return "reduced", ""
    if asked == "simultaneous" and size > LARGEST_SIMULTANEOUS:
        raise InputError(
            f"Solved simultaneously, this fit has {size:,} unknowns. The limit is {LARGEST_SIMULTANEOUS:,}."
        )
    if asked == "auto" and size > MAX_SIMULTANEOUS:
        return "reduced", f"the simultaneous problem would have {size:,} unknowns"
    if len(troubles) > MAX_SETBACKS:
        return "reduced", f"the simultaneous solve {troubles[-1]}"
    return "simultaneous", ""


def _solved_at_once(point: Point, tolerance: float, setbacks: int) -> tuple[Point, Outcome, str]:
    """IPOPT's answer, simulated again with error control. After any trouble, the better of that and the start."""
    program = SimultaneousProgram(point, Neighbourhood(point).damping_for(FIRST_RADIUS / 10**setbacks))
    outcome = run_ipopt(program, program.options)
    log.debug("IPOPT: %s after %d iterations", outcome.reason, outcome.iterations)
    z, knee_voltages = program.coordinates(outcome.x), program.knee_voltages(outcome.x)
    outcome = replace(outcome, x=z, multipliers=np.zeros(0))
    try:
        after = point.moved(z, tolerance, knee_voltages)
    except (SolveError, InputError):
        return point, outcome, "ended where the cell can't be simulated"
    jitter = JITTER * tolerance * (point.rmse + JITTER * tolerance) / point.problem.unit
    if outcome.solved and after.objective <= point.objective + max(jitter, SETTLED * point.resolution / 3):
        return after, outcome, ""
    trouble = "moved too far for its fixed time elements" if outcome.solved else f"stopped with '{outcome.reason}'"
    return min(point, after, key=lambda one: one.objective), outcome, trouble
