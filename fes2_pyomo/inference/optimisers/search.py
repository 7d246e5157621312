"""A trust-region search in the parameters alone, with the states found by marching."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from ...errors import InputError, SolveError
from ..problem.least_squares import Point

MAX_TRIALS = 150
KNEE_STEP = 0.3  # V: a large change in the voltage at a knee
MAX_PREDICTED = 1.5  # change in the logarithm of an amount that the sensitivities are trusted to give


class Neighbourhood:
    """The steps from a point. Where a case has a knee, a step changes the voltage there in place of the amount."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.knees = {case.unknowns[-1]: index for index, case in enumerate(point.problem.cases) if case.knee}

    @cached_property
    def position(self) -> np.ndarray:
        position, voltages = self.point.z.copy(), self.point.knee_voltages
        position[list(self.knees)] = [(voltages[index] or 0.0) / KNEE_STEP for index in self.knees.values()]
        return position

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the position."""
        problem = self.point.problem
        low, high = problem.column("low"), problem.column("high")
        for place, index in self.knees.items():
            low[place], high[place] = np.array(problem.cases[index].window) / KNEE_STEP
        return np.minimum(low, self.position), np.maximum(high, self.position)

    @cached_property
    def to_coordinates(self) -> np.ndarray:
        """The matrix that turns a small step into the change in the point's coordinates."""
        matrix = np.eye(len(self.point.z))
        for place, index in self.knees.items():
            case, solution = self.point.problem.cases[index], self.point.solutions[index]
            assert case.knee
            gradient = self.point.point_sensitivities[index][case.knee.point(solution)]
            matrix[place, case.unknowns] = np.r_[-gradient[:-1], KNEE_STEP] / max(gradient[-1], 1e-3)
        return matrix

    @cached_property
    def blocked(self) -> list[int]:
        """The knees whose voltage should fall but can't, since the material runs out first."""
        gradient = self.misfits @ self.point.jacobian.matrix @ self.to_coordinates
        return [place for place, index in self.knees.items() if index in self.point.exhausted and gradient[place] > 0]

    @cached_property
    def misfits(self) -> np.ndarray:
        """The part that a step can change, in the rows of `jacobian`."""
        return self.point.jacobian.projected(self.point.misfits)

    @cached_property
    def jacobian(self) -> np.ndarray:
        jacobian = self.point.jacobian.matrix @ self.to_coordinates
        jacobian[:, self.blocked] = 0
        return jacobian

    def at(self, position: np.ndarray, tolerance: float) -> "Neighbourhood":
        """Solve the experiments there. Raises SolveError where that can't be done."""
        z, aims = position.copy(), list(self.point.aims)
        predicted = self.point.z + (self.to_coordinates @ (position - self.position)).clip(
            -MAX_PREDICTED, MAX_PREDICTED
        )
        for place, index in self.knees.items():
            z[place] = predicted[place]
            if place not in self.blocked:
                aims[index] = KNEE_STEP * position[place]
        return Neighbourhood(self.point.moved(z, tolerance, aims))

    def step(self, held: Sequence[int] = (), damping: float = 1.0) -> tuple[np.ndarray, float]:
        """The regularised Gauss–Newton step within the bounds, and the fall in the objective that it promises.

        The regularisation holds still a parameter that the data can't see. `damping` multiplies it.
        """
        free, step = np.setdiff1d(np.arange(len(self.position)), held), np.zeros(len(self.position))
        regularisation = np.eye(len(free), len(free) + 1) * (damping * self.point.resolution) ** 0.5
        stacked = np.vstack([np.column_stack([self.jacobian[:, free], -self.misfits]), regularisation])
        reduced: Any = np.linalg.qr(stacked, "r")
        scales = np.linalg.norm(reduced[:-1, :-1], axis=0)
        matrix, target = reduced[:-1, :-1] / scales, reduced[:-1, -1]
        bounds = tuple((side - self.position)[free] * scales for side in self.bounds)
        scaled = lsq_linear(matrix, target, bounds, method="bvls").x
        step[free], left = scaled / scales, matrix @ scaled - target
        return step, float(target @ target - left @ left)


def next_step(point: Point, held: Sequence[int] = ()) -> tuple[np.ndarray, float]:
    """The Gauss–Newton step in the point's coordinates, and the fall in the objective that it promises."""
    around = Neighbourhood(point)
    step, gain = around.step(held)
    return around.to_coordinates @ step, gain


def damping_for(point: Point, radius: float) -> float:
    """How much regularisation keeps the Gauss–Newton step within this radius, in each coordinate."""
    around, damping = Neighbourhood(point), 1.0
    while np.abs(around.to_coordinates @ around.step(damping=damping)[0]).max() > radius:
        damping *= 3
    return damping


def search(
    start: Point,
    tolerance: float,
    enough: Callable[[Point], bool],
    min_gain: float,
    held: Sequence[int] = (),
    report: Callable[[Point], None] | None = None,
    max_trials: int = MAX_TRIALS,
) -> Point:
    """Go on until a point is good `enough`, or a step lowers the objective by less than the share `min_gain`.

    A trial that can't be solved counts as a poor one, and the next step is shorter.
    """
    if enough(start):
        return start
    first = best = latest = Neighbourhood(start)
    free = np.setdiff1d(np.arange(len(start.z)), held)
    # SciPy takes its first trust radius from the size of the starting vector.
    origin = np.full(len(free), len(free) ** -0.5)
    low, high = ((side - first.position)[free] + origin for side in first.bounds)

    # SciPy gets the problem rotated so that the misfits lie along the first axis. A trial then needs only their norm.
    axis = np.eye(len(free) + 1)[0]

    def misfits(x: np.ndarray) -> np.ndarray:
        nonlocal latest
        position = first.position.copy()
        position[free] += x - origin
        try:
            latest = first if np.allclose(x, origin, rtol=0, atol=1e-8) else best.at(position, tolerance)
        except (SolveError, InputError):
            return np.full(len(axis), np.inf)
        return latest.point.objective**0.5 * axis

    def jacobian(x: np.ndarray) -> np.ndarray:
        nonlocal best
        best = latest  # SciPy asks only at a point that it has just accepted
        if report:
            report(best.point)
        beyond = max(best.point.objective - best.misfits @ best.misfits, 0) ** 0.5
        rotated: Any = np.linalg.qr(
            np.vstack([np.column_stack([best.misfits, best.jacobian[:, free]]), beyond * axis]), "r"
        )
        return np.copysign(1, rotated[0, 0]) * rotated[:, 1:]

    def stop_if_enough(x: np.ndarray) -> None:
        if enough(best.point):
            raise StopIteration

    limits = {"ftol": min_gain, "xtol": 1e-4, "gtol": None, "max_nfev": max_trials}
    with np.errstate(all="ignore"):  # SciPy divides by the gradient, which may vanish
        least_squares(misfits, origin, jacobian, (low, high), callback=stop_if_enough, **limits)
    return best.point
