"""How a marched solution moves when its equations change a little, from the exact Jacobian of each element."""

from collections.abc import Sequence

import numpy as np

from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Ints, PointsArray, Table, points_array
from . import radau
from .element import Element
from .evaluator import BY_ALL, Tangents
from .recording import Plan, elements_per_turn
from .system import Dae
from .trajectory import Trajectory


def sensitivities(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], column: int
) -> tuple[np.ndarray, np.ndarray]:
    """∂y[column]/∂p, with a row for each point and a column for each name, and all of ∂y/∂p at the last point."""
    element, chain = Element(dae, parameters, 0.0, BY_ALL), dae.parameter_chain(names)
    tangents, start = Tangents(chain, element.evaluator), dae.start_by_parameters(parameters, names)
    response = _Response(element, trajectory, tangents, tangents.values, chain.dense(dae.size), start, [column])
    return response.run()[:, :, 0], response.last.T


def ending_sensitivity(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], last: np.ndarray
) -> np.ndarray:
    """∂t/∂p of the moment when an event ended the march. `last` is ∂y/∂p there, at a fixed time."""
    if trajectory.durations[-1] == 0:
        return np.zeros(len(names))
    event = trajectory.endings[int(trajectory.segments[-1])]
    rates = radau.SLOPES[-1] @ trajectory.values[-radau.STAGES - 1 :] / trajectory.durations[-1]
    by_value, by_parameter = dae.event_gradient(event, trajectory.values[-1], trajectory.control[-1], parameters, names)
    return -(by_value @ last + by_parameter) / min(by_value @ rates, -1e-300)


class _Response(Compiled):
    """Solves the equations linearised about a trajectory, for several small changes in their residuals."""

    element: Element
    plan: Plan
    tangents: Tangents  # to bring up to date in each element
    source: PointsArray
    places: Ints  # in the source, of each change in each residual
    last: Table  # the response of every unknown to each change, where the last element ended
    columns: Ints
    found: Table  # the response of those columns, at each point
    from_start: PointsArray  # the entries of the Jacobian by the element's first point

    def __init__(
        self,
        element: Element,
        trajectory: Trajectory,
        tangents: Tangents,
        source: np.ndarray,
        places: np.ndarray,
        start: np.ndarray,
        columns: Sequence[int],
    ) -> None:
        """`places`, and the response at the `start`, have a row for each unknown and a column for each change."""
        super().__init__(element.is_native)
        self.element, self.plan, self.tangents, self.source = element, Plan(element, trajectory), tangents, source
        self.places, self.last, self.columns = places.T.flatten(), start.T.copy(), np.array(columns, dtype=np.int64)
        assert places.shape == start.shape and len(start) == len(element.points) > max(columns) >= min(columns) >= 0
        self.found = np.full((len(trajectory.values), len(self.last) * len(columns)), np.nan)
        self.from_start = points_array(len(element.columns))

    def run(self) -> np.ndarray:
        """By point, change and column. Where an element's Jacobian is singular, the rest is not a number."""
        count, turn = len(self.plan.durations), elements_per_turn(self.element)
        with np.errstate(all="ignore"):
            if not all(self._advance(first, min(first + turn, count)) for first in range(0, count, turn)):
                self.last[:] = np.nan
        self.found[0] = self.found[1]
        return self.found.reshape(len(self.found), len(self.last), len(self.columns))

    @compiled
    def _advance(self, first: int, stop: int) -> bool:
        element, lu, columns = self.element, self.element.lu, self.columns
        size, is_held = len(element.points), element.is_held
        for index in range(first, stop):
            self.plan.load(index)
            if not element.linearise():
                return False
            self.tangents.update()
            # What the diagonal lacks is the derivative by a state that is held.
            held = element.tangents.values
            self.from_start[:] = held[element.value_tangents] - lu.diagonal + lu.coupling * element.slopes[0]
            for change in range(len(self.last)):
                last = self.last[change]
                lu.right[:] = self.source[self.places[change * size : (change + 1) * size]]
                np.add.at(lu.right, lu.rows, self.from_start * last[element.columns][:, None])
                lu.solve()
                for stage in range(1, radau.STAGES + 1):
                    found = self.found[radau.STAGES * index + stage]
                    found[change * len(columns) : (change + 1) * len(columns)] = np.where(
                        is_held[columns] > 0, last[columns], -lu.solution[columns, stage]
                    )
                last[:] = np.where(is_held > 0, last, -lu.solution[:, radau.STAGES])
        return True
