"""From a start to the neighbourhood of a minimum, on coarse meshes."""

from collections.abc import Callable, Iterator

import numpy as np

from ...errors import InputError, SolveError
from ..problem.least_squares import Point, Problem
from .meshes import checked_point, coarse_meshes, outgrown, remeshed
from .search import next_step, search

SEARCH_TOLERANCE = 8e-3  # V, in time
SEARCH_SCATTER = 0.1  # so wide that no amount stands in the way of the search
PROBE_STRIDE = 2.0  # in the coordinates
MAX_PROBES = 12  # on each side
FAINT = 0.15  # of the misfit: a parameter that moves the curves less, for a unit step, may be hiding its effect
PROMISING = 0.03  # of the objective

Report = Callable[[Point], None]


def first_point(problem: Problem, z: np.ndarray) -> Point:
    """On the coarse meshes that suit the user's own start, unless this point can't be solved on those."""
    problem = problem.with_scatter(SEARCH_SCATTER)
    try:
        return problem.marched(z, coarse_meshes(problem), SEARCH_TOLERANCE)
    except SolveError:
        if problem.mesh:
            raise
        return checked_point(problem, z, SEARCH_TOLERANCE)


def rough_minimum(start: Point, report: Report | None = None) -> Point:
    """A parameter that has no effect where the search ends is then tried over its range."""
    best = _descend(start, report)
    for place in range(len(best.problem.estimated)):
        for probe in _promising_probes(best, place):
            best = min(best, _descend(probe, report), key=lambda point: point.objective)
    return best


def _descend(point: Point, report: Report | None) -> Point:
    def enough(point: Point) -> bool:
        step, gain = next_step(point)
        return np.abs(step).max() < 0.02 or gain < 1e-3 * point.objective

    while True:
        point = remeshed(point, SEARCH_TOLERANCE)
        point = search(point, SEARCH_TOLERANCE, lambda one: any(outgrown(one)) or enough(one), 1e-4, report=report)
        if not any(outgrown(point)):
            break
    if enough(point):
        return point
    # It has stalled, perhaps on the jitter of coarse time elements.
    try:
        finer = point.moved(point.z, SEARCH_TOLERANCE / 10)
    except SolveError:
        return point
    return search(finer, SEARCH_TOLERANCE / 10, enough, 1e-4, report=report, max_trials=40)


def _promising_probes(point: Point, place: int) -> Iterator[Point]:
    """On each side, the nearest value at which this parameter could improve the fit in a way that no other can."""
    misfit = np.linalg.norm(point.misfits[: -len(point.z)])
    if np.linalg.norm(point.jacobian.matrix[:, place]) > FAINT * misfit:
        return
    for side in (-1, 1):
        for probe in _probes(point, place, side):
            change, misfits = _after_refit(
                point, np.column_stack([probe.misfits - point.misfits, point.misfits]), place
            ).T
            if np.linalg.norm(change) > 2 * FAINT * misfit:
                if max(-change @ misfits, 0) ** 2 / (change @ change) > PROMISING * point.objective:
                    yield probe
                break


def _probes(point: Point, place: int, side: int) -> Iterator[Point]:
    """One coordinate, moved ever further to one side, as far as its bound or as the cell can be solved."""
    unknown, z, any_solved = point.problem.unknowns[place], point.z.copy(), False
    for _ in range(MAX_PROBES):
        further = float(np.clip(z[place] + side * PROBE_STRIDE, unknown.low, unknown.high))
        if abs(further - z[place]) < 1e-3:
            return
        z[place] = further
        try:
            yield point.moved(z.copy(), SEARCH_TOLERANCE)
            any_solved = True
        except (SolveError, InputError):
            if any_solved:  # at first the value may only be too extreme to solve for
                return


def _after_refit(point: Point, columns: np.ndarray, place: int) -> np.ndarray:
    """What is left of each column of misfits once the other coordinates have made up for it, by a linear model."""
    steps = point.jacobian.making_up_for(columns, np.arange(len(point.z)) != place, 1.0)
    return np.vstack([columns + point.jacobian @ steps, steps])
