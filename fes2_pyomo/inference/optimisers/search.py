"""A Levenberg–Marquardt search in the parameters alone, with the states found by marching."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from ...errors import InputError, SolveError
from ..problem.least_squares import Point

MAX_TRIALS = 150
FIRST_RADIUS, MIN_RADIUS = 0.5, 1e-4  # in the coordinates
MIN_DAMPING, CORRECTION = 0.01, 30  # the latter multiplies the damping
POOR, GOOD = 0.25, 0.6  # shares of the gain that a step promised
NEGLIGIBLE = 1e-3  # in χ²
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

    def tried(self, step: np.ndarray, tolerance: float) -> "Neighbourhood | None":
        try:
            return self.at(np.clip(self.position + step, *self.bounds), tolerance)
        except (SolveError, InputError):
            return None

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

    def damping_for(self, radius: float, held: Sequence[int] = (), least: float = 1.0) -> float:
        """How much regularisation keeps the step within this radius, in each coordinate."""
        while np.abs(self.to_coordinates @ self.step(held, least)[0]).max() > radius:
            least *= 3
        return least


def next_step(point: Point, held: Sequence[int] = ()) -> tuple[np.ndarray, float]:
    """The Gauss–Newton step in the point's coordinates, and the fall in the objective that it promises."""
    around = Neighbourhood(point)
    step, gain = around.step(held)
    return around.to_coordinates @ step, gain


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

    A trial that can't be solved counts as a poor one, and the next step is shorter. SciPy's `least_squares` doesn't
    serve here: its steps shrink to nothing beside a bound, and in the curved valleys that these fits have.
    """
    best, radius, damping = Neighbourhood(start), FIRST_RADIUS, MIN_DAMPING
    if enough(start):
        return start
    for _ in range(max_trials):
        damping = best.damping_for(radius, held, max(damping / 9, MIN_DAMPING))
        step, promised = best.step(held, damping)
        size, objective = np.abs(best.to_coordinates @ step).max(), best.point.objective
        if promised < NEGLIGIBLE * best.point.resolution or radius < MIN_RADIUS:
            break
        trial = best.tried(step, tolerance)
        if trial and objective - trial.point.objective < POOR * promised:
            # A straight step leaves a curved valley, and a short one from there finds its floor again.
            corrected = trial.tried(trial.step(held, trial.damping_for(size, held, CORRECTION * damping))[0], tolerance)
            trial = min(trial, corrected or trial, key=lambda one: one.point.objective)
        gain = objective - trial.point.objective if trial else -np.inf
        radius = size / 3 if gain < POOR * promised else max(radius, 2 * size) if gain > GOOD * promised else radius
        if trial and gain > 0:
            best = trial
            if report:
                report(best.point)
            if enough(best.point) or POOR * promised < gain < min_gain * objective:
                break
    return best.point
