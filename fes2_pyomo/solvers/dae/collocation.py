"""All the equations of a trajectory at once, stamped out from the one compiled element.

This is the system that the whole Pyomo model holds, less its rates, which the collocation equations give directly.
Building it takes milliseconds, where writing and reading every equation in Pyomo takes seconds.
"""

from collections.abc import Sequence

import numpy as np

from . import radau
from .system import Dae
from .trajectory import Trajectory


class Collocation:
    """A square system. Its unknowns are the states at the start, then each stage of each element.

    A jump has one stage. It takes its states from the point before, and holds their rates in their place.
    """

    def __init__(self, dae: Dae, trajectory: Trajectory, names: Sequence[str]) -> None:
        self._dae, self._names = dae, names
        size, is_state, durations = dae.size, dae.differential, trajectory.durations
        self._states = np.flatnonzero(is_state)
        is_jump = np.repeat(durations == 0, radau.STAGES)
        solved = np.flatnonzero(~is_jump | (np.arange(len(is_jump)) % radau.STAGES == radau.STAGES - 1)) + 1
        own = len(self._states) + np.arange(len(solved) * size).reshape(-1, size)

        self.places = np.zeros((len(trajectory.control), size), dtype=int)  # of each value at each point
        self.places[0, self._states], self.places[solved] = np.arange(len(self._states)), own
        for end in radau.STAGES * (np.flatnonzero(durations == 0) + 1):
            before = end - radau.STAGES
            self.places[before + 1 : end + 1] = np.where(is_state, self.places[before], self.places[end])
        self.places[0] = self.places[1]

        element, stage = np.divmod(solved - 1, radau.STAGES)
        jumps = durations[element] == 0
        self._value_places, self._control = self.places[solved], trajectory.control[solved]
        self._rate_places = np.where(jumps[:, None, None], own[..., None], trajectory.by_element(self.places)[element])
        slopes = radau.SLOPES[stage] / np.where(jumps, 1, durations[element])[:, None]
        self._rate_weights = np.where(jumps[:, None], [1.0, 0, 0, 0], slopes)
        self.start = np.r_[trajectory.values[0, self._states], trajectory.unknowns(is_state)[solved - 1].ravel()]
        self._rows, self._with_rate = own, np.flatnonzero(dae.jacobian_tangents[1])

    def residuals(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        start = self._dae.start(parameters)[self._states]
        inside = self._dae.residuals(*self._arguments(x, parameters))
        return np.r_[x[: len(start)] - start, inside.ravel()]

    def structure(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the entries that `slopes` gives. Some share a place."""
        pattern, with_rate = self._dae.pattern, self._with_rate
        first = np.arange(len(self._states))
        rate_rows = np.repeat(self._rows[:, pattern.rows[with_rate]], radau.STAGES + 1)
        rows = np.r_[first, self._rows[:, pattern.rows].ravel(), rate_rows]
        rate_columns = self._rate_places[:, pattern.columns[with_rate]].ravel()
        return rows, np.r_[first, self._value_places[:, pattern.columns].ravel(), rate_columns]

    def slopes(self, x: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of the Jacobian by the unknowns, and the dense Jacobian by the named parameters."""
        dae, arguments = self._dae, self._arguments(x, parameters)
        by_value, by_rate = dae.jacobian(*arguments)
        through_rates = by_rate[:, self._with_rate, None] * self._rate_weights[:, None]
        entries = np.r_[np.ones(len(self._states)), by_value.ravel(), through_rates.ravel()]
        at_start = -dae.start_by_parameters(parameters, self._names)[self._states]
        inside = dae.by_parameters(*arguments, self._names).reshape(self._rows.size, -1)
        return entries, np.vstack([at_start, inside])

    def parameter_structure(self) -> np.ndarray:
        """Where the Jacobian by the named parameters may be other than zero."""
        dae = self._dae
        holds = dae.parameter_chain(self._names).dense > 0
        at_start, inside = holds[-dae.size :], holds[: dae.size]
        return np.vstack([at_start[self._states], np.tile(inside, (len(self._rows), 1))])

    def _arguments(self, x: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        rates = np.einsum("qnp,qp->qn", x[self._rate_places], self._rate_weights)
        return x[self._value_places], rates, self._control, parameters
