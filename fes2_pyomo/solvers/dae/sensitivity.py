"""How a marched solution moves when its equations change a little, from the exact Jacobian of each element."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Ints, PointsArray, Table, points_array
from . import radau
from .element import Element, element_of
from .evaluator import BY_ALL, Tangents
from .recording import Plan, elements_per_turn
from .system import Dae
from .trajectory import NO_SOLUTION, Segment, Trajectory

_SLOPE_AT_END = np.array([0, 1, 2]) @ np.linalg.inv(np.vander(radau.POINTS[1:], increasing=True))  # from the stages


def sensitivities(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], column: int
) -> tuple[np.ndarray, np.ndarray]:
    """∂y[column]/∂p, with a row for each point and a column for each name, and all of ∂y/∂p at the last point."""
    with element_of(dae, parameters, by=BY_ALL) as element:
        response = Response.to_parameters(element, trajectory, dae, names, [column])
        response.run(len(trajectory.durations))
    return response.found, response.last.T


class Correction(NamedTuple):
    """What would make a trajectory solve the equations, to first order."""

    changes: np.ndarray  # with a row for each point, and a column for each that was asked for
    delays: dict[int, float]  # in s, of the end of each segment that an event ended


def correction(
    dae: Dae, parameters: np.ndarray, guess: Trajectory, segments: Sequence[Segment], columns: Sequence[int]
) -> Correction:
    """One step of Newton's method on the whole of a trajectory, at equal times into each segment.

    A delay is not a number where the segment's end can't be linearised.
    """
    with element_of(dae, parameters) as element:
        start, delays = np.where(dae.differential, element.start() - guess.values[0], 0.0), {}
        response, work = Response.to_residuals(element, guess, start, columns), element.evaluator.work
        for index, event in guess.endings.items():
            response.run(int(np.searchsorted(guess.segments, index, side="right")))
            if event == NO_SOLUTION or event in segments[index].from_start:
                delays[index] = math.nan
            elif element.duration > 0:
                rates, slot = element.rates[:, -1].copy(), element.event_slots[event]
                pace = work[slot, 1:] @ _SLOPE_AT_END / element.duration
                element.points[:] -= element.lu.solution
                element.evaluate(False)
                delays[index] = float((segments[index].thresholds[event] - work[slot, -1]) / pace)
                response.last[0] += delays[index] * rates
        response.run(len(guess.durations))
    return Correction(response.found, delays)


class Response(Compiled):
    """Solves the equations linearised about a trajectory, for several small changes in their residuals."""

    element: Element
    plan: Plan
    has_tangents: bool
    tangents: Tangents  # to bring up to date in each element
    source: PointsArray
    places: Ints  # in the source, of each change in each residual
    last: Table  # the response of every unknown to each change, where the last element ended
    columns: Ints
    found: Table  # the response of those columns to each change in turn, at each point
    shows_rates: bool  # whether, in a jump, `found` has the rates of the states in place of the states
    from_start: PointsArray  # the entries of the Jacobian by the element's first point

    def __init__(
        self,
        element: Element,
        trajectory: Trajectory,
        tangents: Tangents | None,
        source: np.ndarray,
        places: np.ndarray,
        start: np.ndarray,
        columns: Sequence[int] | None,
    ) -> None:
        """`places`, and the response at the `start`, have a row for each unknown and a column for each change.

        No `columns` stands for all.
        """
        super().__init__(element.is_native)
        columns = range(len(element.points)) if columns is None else columns
        self.element, self.plan, self.source, self._done = element, Plan(element, trajectory), source, 0
        if tangents:
            self.has_tangents, self.tangents = True, tangents
        self.places, self.last, self.columns = places.T.flatten(), start.T.copy(), np.array(columns, dtype=np.int64)
        assert places.shape == start.shape and len(start) == len(element.points) > max(columns) >= min(columns) >= 0
        self.found = np.full((len(trajectory.values), len(self.last) * len(columns)), np.nan)
        self.from_start = points_array(len(element.columns))

    @classmethod
    def to_residuals(
        cls, element: Element, guess: Trajectory, start: np.ndarray, columns: Sequence[int] | None
    ) -> "Response":
        """To the one change that would remove the residuals that `guess` leaves."""
        return cls(
            element, guess, None, element.evaluator.work, element.residual_slots[:, None], start[:, None], columns
        )

    @classmethod
    def to_parameters(
        cls, element: Element, trajectory: Trajectory, dae: Dae, names: Sequence[str], columns: Sequence[int] | None
    ) -> "Response":
        """To a unit change in each named parameter. The element must give all its partial derivatives."""
        chain = dae.parameter_chain(names)
        tangents = Tangents(chain, element.evaluator)
        tangents.update()
        start = tangents.values[chain.dense[-dae.size :], 1]
        return cls(element, trajectory, tangents, tangents.values, chain.dense[: dae.size], start, columns)

    def of_unknowns(self) -> np.ndarray:
        """Run to the end. Gives the response of what was solved for, by point, change and column."""
        self.shows_rates, start = True, self.last[:, self.columns]
        self.run(len(self.plan.durations))
        self.found[0] = start.ravel()
        return self.found.reshape(len(self.found), *start.shape)

    def run(self, stop: int) -> None:
        """Up to this element. From one whose Jacobian is singular, the response is not a number."""
        for first in range(self._done, stop, elements_per_turn(self.element)):
            if not self._advance(first, min(first + elements_per_turn(self.element), stop)):
                self.last[:] = np.nan
        self.found[0], self._done = self.found[1], stop

    @compiled
    def _advance(self, first: int, stop: int) -> bool:
        element, lu, columns = self.element, self.element.lu, self.columns
        size, is_held = len(element.points), element.is_held
        for index in range(first, stop):
            self.plan.load(index)
            if not element.linearise():
                return False
            if self.has_tangents:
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
                        is_held[columns] > self.shows_rates, last[columns], -lu.solution[columns, stage]
                    )
                last[:] = np.where(is_held > 0, last, -lu.solution[:, radau.STAGES])
        return True
