"""Moves elements between a `Trajectory` and the compiled code."""

from collections.abc import Sequence

import numpy as np

from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Floats, Ints, Table
from . import radau
from .element import Element
from .trajectory import Trajectory

UNKNOWNS_PER_TURN = 8000  # over all the elements that compiled code solves before Python can notice Ctrl-C
MIN_ELEMENTS_PER_TURN = 4


def elements_per_turn(element: Element) -> int:
    return max(UNKNOWNS_PER_TURN // len(element.points), MIN_ELEMENTS_PER_TURN)


class Plan(Compiled):
    """The elements of a trajectory, to be loaded into an `Element` one at a time."""

    element: Element
    durations: Floats
    values: Table
    unknowns: Table
    control: Table

    def __init__(self, element: Element, trajectory: Trajectory) -> None:
        super().__init__(element.is_native)
        self.element, self.unknowns = element, trajectory.unknowns(element.is_state > 0)
        self.durations, self.values, self.control = (
            np.ascontiguousarray(array, dtype=float)
            for array in (trajectory.durations, trajectory.values, trajectory.control)
        )
        points = radau.STAGES * len(self.durations) + 1
        assert self.values.shape == (points, len(element.points)) and self.control.shape == (
            points,
            len(element.control),
        )

    @compiled
    def load(self, index: int) -> None:
        element, first = self.element, radau.STAGES * index
        element.points[:, 0] = self.values[first]
        for stage in range(radau.STAGES):
            element.points[:, stage + 1] = self.unknowns[first + stage]
            element.control[:, stage + 1] = self.control[first + stage + 1]
        element.begin(self.durations[index])


class Recorder(Compiled):
    """Room for some solved elements."""

    element: Element
    count: int
    durations: Floats
    segments: Ints
    control: Table
    values: Table
    jump_rates: Table

    def __init__(self, element: Element, room: int) -> None:
        super().__init__(element.is_native)
        self.element, self.durations, self.segments = element, np.empty(room), np.empty(room, dtype=np.int64)
        self.control = np.empty((radau.STAGES * room, len(element.control)))
        self.values = np.empty((radau.STAGES * room, len(element.points)))
        self.jump_rates = np.empty((room, len(element.points)))

    @compiled
    def add(self, segment: int) -> None:
        """The element as it stands."""
        element, count = self.element, self.count
        self.durations[count], self.segments[count] = element.duration, segment
        for stage in range(radau.STAGES):
            row = radau.STAGES * count + stage
            self.values[row] = np.where(element.is_held > 0, element.points[:, 0], element.points[:, stage + 1])
            self.control[row] = element.control[:, stage + 1]
        if element.duration == 0:
            self.jump_rates[count] = element.points[:, radau.STAGES] * element.is_held
        self.count += 1


def recorded(recorders: Sequence[Recorder], endings: dict[int, int]) -> Trajectory | None:
    def joined(name: str, rows: int = 1) -> list[np.ndarray]:
        return [getattr(recorder, name)[: rows * recorder.count] for recorder in recorders if recorder.count]

    if not joined("durations"):
        return None
    durations, segments = (np.concatenate(joined(name)) for name in ("durations", "segments"))
    control, values = (
        np.concatenate([parts[0][:1], *parts])
        for parts in (joined("control", radau.STAGES), joined("values", radau.STAGES))
    )
    rates = np.concatenate(
        [own[spans == 0] for own, spans in zip(joined("jump_rates"), joined("durations"), strict=True)]
    )
    jump_rates = dict(zip(np.flatnonzero(durations == 0).tolist(), rates, strict=True))
    return Trajectory(durations, segments, control, values, jump_rates, endings)
