"""A program in its few inputs alone. The equations are solved for the other variables at each point that IPOPT tries.

Pyomo.DoE divides the difference of two nearly equal models by a small step. A miss of a microvolt in their equations
then counts as information, and IPOPT chases that if it may leave the equations unsolved.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .ipopt import Outcome, Program

MAX_NEWTON_STEPS = 12
LAST_STEP = 1e-7  # relative: the error that it leaves is about its square


class FeasiblePath:
    """The inputs must be as many as the degrees of freedom. Bounds on the other variables become constraints."""

    def __init__(self, program: Program, inputs: np.ndarray) -> None:
        self._program, self._inputs, size = program, inputs, len(program.start)
        (low, high), self._places = program.constraint_bounds, program.jacobianstructure()
        self._equations, self._inequalities = np.flatnonzero(low == high), np.flatnonzero(low != high)
        self._states = np.setdiff1d(np.arange(size), inputs)
        self._bounded = self._states[np.isfinite(np.array(program.bounds)[:, self._states]).any(axis=0)]
        self.start, self.bounds = program.start[inputs], (program.bounds[0][inputs], program.bounds[1][inputs])
        low, high = np.hstack(
            [np.array([low, high])[:, self._inequalities], np.array(program.bounds)[:, self._bounded]]
        )
        self.constraint_bounds = low, high
        # The last point that IPOPT accepted, and how each variable moves with the inputs there.
        self._accepted, self._sensitivities = program.start, np.zeros((size, len(inputs)))
        self._tried: dict[bytes, tuple[np.ndarray, Any]] = {}

    @property
    def is_possible(self) -> bool:
        return len(self._states) == len(self._equations) and bool(np.isfinite(self._solved(self.start)[0]).all())

    def objective(self, u: np.ndarray) -> float:
        return self._program.objective(self._solved(u)[0])

    def gradient(self, u: np.ndarray) -> np.ndarray:
        x = self._accept(u)
        return self._program.gradient(x) @ self._sensitivities

    def constraints(self, u: np.ndarray) -> np.ndarray:
        x = self._solved(u)[0]
        return np.r_[self._program.constraints(x)[self._inequalities], x[self._bounded]]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(np.arange(len(self.constraint_bounds[0]) * len(self.start)), len(self.start))

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        of_inequalities = self._jacobian(self._accept(u))[self._inequalities] @ self._sensitivities
        return np.vstack([of_inequalities, self._sensitivities[self._bounded]]).ravel()

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return np.tril_indices(len(self.start))

    def hessian(self, u: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        x, (rows, _) = self._accept(u), self._all_multipliers(u, multipliers, objective_factor)
        entries = self._program.hessian(x, rows, objective_factor)
        lower = sparse.csr_array((entries, self._program.hessianstructure()), (len(x), len(x)))
        whole = lower + lower.T - sparse.diags_array(lower.diagonal())
        return (self._sensitivities.T @ (whole @ self._sensitivities))[self.hessianstructure()]

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome in all the variables and constraints."""
        x = self._solved(outcome.x)[0]
        if not np.isfinite(x).all():
            x = self._accepted
        rows, at_bounds = self._all_multipliers(x[self._inputs], outcome.multipliers, 1.0)
        at_bounds[self._inputs] = outcome.bound_multipliers
        return replace(outcome, x=x, multipliers=rows, bound_multipliers=at_bounds)

    def _all_multipliers(self, u: np.ndarray, given: np.ndarray, factor: float) -> tuple[np.ndarray, np.ndarray]:
        """Of the constraints and of the bounds. Those of the equations make the Lagrangian level in the states."""
        x, factors = self._solved(u)
        rows, at_bounds = np.zeros(len(self._program.constraint_bounds[0])), np.zeros(len(x))
        rows[self._inequalities], at_bounds[self._bounded] = np.split(given, [len(self._inequalities)])
        gradient = factor * self._program.gradient(x) + rows @ self._jacobian(x) + at_bounds
        rows[self._equations] = -factors.solve(gradient[self._states], "T") if factors else np.nan
        return rows, at_bounds

    def _accept(self, u: np.ndarray) -> np.ndarray:
        x, factors = self._solved(u)
        if factors and x is not self._accepted:
            by_inputs = self._jacobian(x)[self._equations][:, self._inputs].toarray()
            self._accepted, self._sensitivities[self._states] = x, -factors.solve(by_inputs)
            self._sensitivities[self._inputs] = np.eye(len(u))
        return x

    def _solved(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        if u.tobytes() not in self._tried:
            self._tried = {u.tobytes(): self._newton(u)}
        return self._tried[u.tobytes()]

    def _newton(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        """The variables and the factors of their Jacobian. After a failure, NaN makes IPOPT take a shorter step."""
        x = self._accepted + self._sensitivities @ (u - self._accepted[self._inputs])
        x[self._inputs], size = u, np.inf
        for _ in range(MAX_NEWTON_STEPS):
            residuals = (self._program.constraints(x) - self._program.constraint_bounds[0])[self._equations]
            if not np.isfinite(residuals).all():
                break
            try:
                factors = splu(self._jacobian(x)[self._equations][:, self._states].tocsc())
            except RuntimeError:  # it is singular
                break
            if size < LAST_STEP:
                return x, factors
            step = factors.solve(residuals)
            x[self._states] -= step
            size = np.max(np.abs(step) / (1 + np.abs(x[self._states])))
        return np.full(len(x), np.nan), None

    def _jacobian(self, x: np.ndarray) -> sparse.csr_array:
        shape = len(self._program.constraint_bounds[0]), len(x)
        return sparse.csr_array((self._program.jacobian(x), self._places), shape)
