"""The reduced-space problem: IPOPT sees only the parameters, and the states follow by marching."""

from typing import Any

import numpy as np

from ...errors import InputError, SolveError
from ..problem.least_squares import Point
from .revival import any_gave_out
from .search import RESTRAINT

REPLAY_PRECISION = 1e-8  # V
NO_ENTRIES = np.zeros(0, dtype=int), np.zeros(0, dtype=int)


class ReducedProgram:
    """In multiples of each parameter's standard error from the start. It keeps the start's time elements if it can."""

    options: dict[str, Any] = {
        "tol": 0.02,
        "compl_inf_tol": 1e-3,
        "mu_init": 1e-4,
        "nlp_scaling_method": "none",
        "accept_after_max_steps": 2,  # each trial is a whole march, and a shorter step would gain only rounding error
    }

    def __init__(self, start: Point, tolerance: float) -> None:
        self._start, self._tolerance = start, tolerance
        self._units = (np.sum(start.jacobian**2, axis=0) + RESTRAINT) ** -0.5
        self.start = np.zeros(len(start.z))
        low, high = ((start.problem.column(side) - start.z) / self._units for side in ("low", "high"))
        self.bounds, self.constraint_bounds = (low, high), (np.zeros(0), np.zeros(0))
        self._latest: tuple[bytes, Point | None] = b"", None

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        return self._start.z + x * self._units

    def objective(self, x: np.ndarray) -> float:
        point = self._point(x)
        return (point.objective + RESTRAINT * np.sum((x * self._units) ** 2)) / 2 if point else np.nan

    def gradient(self, x: np.ndarray) -> np.ndarray:
        point = self._point(x)
        return (point.misfits @ point.jacobian + RESTRAINT * x * self._units) * self._units if point else x * np.nan

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return np.tril_indices(len(self.start))

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        scaled = (self._point(x) or self._start).jacobian * self._units
        return objective_factor * (scaled.T @ scaled + np.diag(RESTRAINT * self._units**2))[self.hessianstructure()]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return np.zeros(0)

    jacobian = constraints

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return NO_ENTRIES

    def _point(self, x: np.ndarray) -> Point | None:
        if x.tobytes() != self._latest[0]:
            try:
                self._latest = x.tobytes(), self._solved(self.coordinates(x))
            except (SolveError, InputError):
                self._latest = x.tobytes(), None
        return self._latest[1]

    def _solved(self, z: np.ndarray) -> Point:
        start, problem = self._start, self._start.problem
        if any_gave_out(start):
            return start.moved(z, self._tolerance)
        solutions = []
        for case, solution in zip(problem.cases, (self._latest[1] or start).solutions, strict=True):
            cell = problem.cell_at(case, z)
            solutions.append(solution.replayed(cell, REPLAY_PRECISION))
        point = Point(problem, z, solutions)
        if np.abs((z - start.z) / self._units).max() < 1e-3:
            vars(point)["slopes"] = start.slopes  # they are known already
        return point
