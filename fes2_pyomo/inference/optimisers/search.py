"""A trust-region search in the parameters alone, with the states found by marching.

It gets from a poor start to the neighbourhood of a minimum. Each trial has time elements of its own, so it copes with
cells that give out early, which no fixed discretisation can represent.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from ...errors import InputError, SolveError
from ..problem.least_squares import Point

MAX_TRIALS = 150
RESTRAINT = 1.0  # on χ², for each coordinate's square: holds still a parameter that the data can't see


def search(
    start: Point,
    tolerance: float,
    enough: Callable[[Point], bool],
    least_gain: float,
    held: Sequence[int] = (),
    report: Callable[[Point], None] | None = None,
    most_trials: int = MAX_TRIALS,
) -> Point:
    """Go on until a point is good `enough`, or a step lowers the objective by less than the share `least_gain`."""
    problem, free = start.problem, np.setdiff1d(np.arange(len(start.z)), held)
    if not len(free) or enough(start):
        return start
    # SciPy takes its first trust radius from the size of the starting vector.
    origin = np.full(len(free), len(free) ** -0.5)
    low, high = (problem.column(side)[free] - start.z[free] + origin for side in ("low", "high"))
    best = latest = start

    def misfits(x: np.ndarray) -> np.ndarray:
        nonlocal latest
        z = start.z.copy()
        z[free] += x - origin
        try:
            latest = start if np.allclose(z, start.z, rtol=0, atol=1e-8) else start.moved(z, tolerance)
        except (SolveError, InputError):
            return np.full(len(start.misfits), np.inf)
        return latest.misfits

    def jacobian(x: np.ndarray) -> np.ndarray:
        nonlocal best
        best = latest  # SciPy asks only at a point that it has just accepted
        if report:
            report(best)
        return best.jacobian[:, free]

    def stop_if_enough(x: np.ndarray) -> None:
        if enough(best):
            raise StopIteration

    limits = {"ftol": least_gain, "xtol": 1e-4, "gtol": None, "max_nfev": most_trials}
    with np.errstate(all="ignore"):  # SciPy divides by the gradient, which vanishes where a cell gives out at once
        least_squares(misfits, origin, jacobian, (low, high), callback=stop_if_enough, **limits)
    return best


def next_step(point: Point, held: Sequence[int] = ()) -> tuple[np.ndarray, float]:
    """The restrained Gauss–Newton step within the bounds, and the fall in the objective that it promises."""
    free, step = np.setdiff1d(np.arange(len(point.z)), held), np.zeros(len(point.z))
    if not len(free):
        return step, 0.0
    restraint = np.eye(len(free), len(free) + 1) * RESTRAINT**0.5
    reduced: Any = np.linalg.qr(np.vstack([np.column_stack([point.jacobian[:, free], -point.misfits]), restraint]), "r")
    matrix, target = reduced[:-1, :-1], reduced[:-1, -1]
    bounds = tuple((point.problem.column(side) - point.z)[free] for side in ("low", "high"))
    step[free] = lsq_linear(matrix, target, bounds, method="bvls").x
    left = matrix @ step[free] - target
    return step, float(target @ target - left @ left)
