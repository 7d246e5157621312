"""Moves elements between a `Trajectory` and the compiled code."""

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


class Recording:
    """The elements so far. Byte arrays grow in place, so a long run is never held twice."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._count, self._jumps = recorder, 0, 0
        self._kept = {name: bytearray() for name in ("durations", "segments", "control", "values", "jump_rates")}

    def empty_recorder(self) -> None:
        """If Ctrl-C stops this half way, it can be called again."""
        recorder, count = self._recorder, self._recorder.count
        rates = recorder.jump_rates[:count][recorder.durations[:count] == 0]
        self._put("jump_rates", self._jumps, rates)
        for name in ("durations", "segments"):
            self._put(name, self._count, getattr(recorder, name)[:count])
        for name in ("control", "values"):
            points = getattr(recorder, name)[: radau.STAGES * count]
            if not self._count:
                self._put(name, 0, points[:1])
            self._put(name, 1 + radau.STAGES * self._count, points)
        recorder.count, self._count, self._jumps = 0, self._count + count, self._jumps + len(rates)

    def trajectory(self, endings: dict[int, int]) -> Trajectory | None:
        self.empty_recorder()
        if not self._count:
            return None
        durations, segments, control, values, rates = map(self._array, self._kept)
        jump_rates = dict(zip(np.flatnonzero(durations == 0).tolist(), rates, strict=True))
        return Trajectory(durations, segments, control, values, jump_rates, endings)

    def _put(self, name: str, first_row: int, rows: np.ndarray) -> None:
        self._kept[name][first_row * getattr(self._recorder, name).strides[0] :] = rows.tobytes()

    def _array(self, name: str) -> np.ndarray:
        like = getattr(self._recorder, name)
        return np.frombuffer(self._kept[name], like.dtype).reshape(-1, *like.shape[1:])
