"""Solves again on the time elements of an earlier solution."""

import numpy as np

from ...errors import SolveError
from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Floats, Ints
from . import radau
from .element import Element, element_of
from .recording import Plan, Recorder, Recording, elements_per_turn
from .system import Dae
from .trajectory import Trajectory


def replay(dae: Dae, parameters: np.ndarray, plan: Trajectory, precision: float) -> Trajectory:
    """Solve on the plan's own durations and control, starting from its values. This is smooth in all three."""
    with element_of(dae, parameters, precision) as element:
        replayer = _Replayer(element, plan, np.where(dae.differential, element.start(), plan.values[0]))
        record, count = replayer.record, len(plan.durations)
        while record.count < count:
            if not replayer.advance(min(record.count + elements_per_turn(element), count)):
                if plan.durations[record.count] == 0:
                    raise SolveError("no solution was found at a change of current")
                raise SolveError("Newton's method did not converge on one of the fixed time elements")
    trajectory = Recording(record).trajectory(dict(plan.endings))
    assert trajectory is not None
    return trajectory


class _Replayer(Compiled):
    element: Element
    plan: Plan
    record: Recorder
    segments: Ints
    values: Floats  # where the last element ended

    def __init__(self, element: Element, plan: Trajectory, start: np.ndarray) -> None:
        super().__init__(element.is_native)
        self.element, self.plan, self.record = element, Plan(element, plan), Recorder(element, len(plan.durations))
        self.segments, self.values = plan.segments.astype(np.int64), start

    @compiled
    def advance(self, stop: int) -> bool:
        element, points = self.element, self.element.points
        for index in range(self.record.count, stop):
            self.plan.load(index)
            if element.duration > 0:
                points[:] += (self.values - points[:, 0])[:, None]
            points[:, 0] = self.values
            if not element.solve(True):
                return False
            self.record.add(self.segments[index])
            self.values[:] = self.record.values[radau.STAGES * self.record.count - 1]
        return True
