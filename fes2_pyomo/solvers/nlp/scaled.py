"""A program in scaled variables and constraints. The IPOPT inside CasADi can't be given a user's factors."""

from dataclasses import replace

import numpy as np

from .ipopt import Outcome, Program


class Scaled:
    """The objective, each variable and each constraint, multiplied by its factor."""

    def __init__(self, program: Program, objective: float, variables: np.ndarray, rows: np.ndarray) -> None:
        self._program, self._objective, self._variables, self._rows = program, objective, variables, rows
        self.jacobianstructure, self.hessianstructure = program.jacobianstructure, program.hessianstructure
        self.start = program.start * variables
        self.bounds = program.bounds[0] * variables, program.bounds[1] * variables
        self.constraint_bounds = program.constraint_bounds[0] * rows, program.constraint_bounds[1] * rows
        (row, column), (first, second) = self.jacobianstructure(), self.hessianstructure()
        self._in_jacobian, self._in_hessian = rows[row] / variables[column], 1 / (variables[first] * variables[second])

    def objective(self, x: np.ndarray) -> float:
        return self._objective * self._program.objective(x / self._variables)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._objective * self._program.gradient(x / self._variables) / self._variables

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._rows * self._program.constraints(x / self._variables)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._in_jacobian * self._program.jacobian(x / self._variables)

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        factors = multipliers * self._rows, objective_factor * self._objective
        return self._in_hessian * self._program.hessian(x / self._variables, *factors)

    def unscaled(self, outcome: Outcome) -> Outcome:
        return replace(
            outcome,
            x=outcome.x / self._variables,
            objective=outcome.objective / self._objective,
            multipliers=outcome.multipliers * self._rows / self._objective,
            bound_multipliers=outcome.bound_multipliers * self._variables / self._objective,
        )
