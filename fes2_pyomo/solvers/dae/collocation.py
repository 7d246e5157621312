"""All the equations of a trajectory at once, in the form that an optimiser solves fastest.

They are the equations F(x, p) = 0 of the whole Pyomo model, less its rates, multiplied by the inverse of their own
Jacobian J = ∂F/∂x. That changes neither their solution nor Newton's step. J is block triangular in time, so one linear
pass over the elements applies its inverse, far faster than a general sparse solver could. What is left to the optimiser
is the identity by the unknowns, and a dense column for each parameter.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import radau
from .element import element_of
from .evaluator import BY_ALL
from .sensitivity import Response
from .system import Dae
from .trajectory import Trajectory


class Collocation:
    """A square system, with a row of unknowns for each point of a trajectory.

    A jump takes its states from the point before, and holds their rates in their place.
    """

    def __init__(self, dae: Dae, trajectory: Trajectory, names: Sequence[str]) -> None:
        self._dae, self._trajectory, self._names = dae, trajectory, names
        self._first_row, is_state = trajectory.values[0], dae.differential
        rows = np.vstack([self._first_row, trajectory.unknowns(is_state)])
        self.start = rows.ravel()
        self.weights = (dae.weights / np.maximum(np.abs(rows), dae.sizes)).ravel()  # from an error in each to volts

        self.places = np.arange(rows.size).reshape(rows.shape)  # of each value at each point, among the unknowns
        self._jumps = np.flatnonzero(trajectory.durations == 0).tolist()
        for jump in self._jumps:
            before = radau.STAGES * jump
            self.places[before + 1 : before + 1 + radau.STAGES, is_state] = self.places[before, is_state]
        self.places[0] = self.places[1]

    def residuals(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """J⁻¹ F: how far each unknown lies from the solution, to first order."""
        with element_of(self._dae, parameters) as element:
            start = np.where(self._dae.differential, element.start(), self._first_row) - x[: self._dae.size]
            response = Response.to_residuals(element, self._guess(x), start, None)
            return -response.of_unknowns().ravel()

    def by_parameters(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """J⁻¹ ∂F/∂p, with a column for each named parameter."""
        with element_of(self._dae, parameters, by=BY_ALL) as element:
            found = Response.to_parameters(element, self._guess(x), self._dae, self._names, None).of_unknowns()
        found[0] *= self._dae.differential
        return -found.swapaxes(1, 2).reshape(len(x), -1)

    def _guess(self, x: np.ndarray) -> Trajectory:
        ends = x.reshape(self.places.shape)[radau.STAGES :: radau.STAGES]
        return replace(self._trajectory, values=x[self.places], jump_rates={jump: ends[jump] for jump in self._jumps})
