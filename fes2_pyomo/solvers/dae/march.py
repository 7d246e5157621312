"""Solves the square system one element after another, since it is block triangular in time."""

import math
from collections.abc import Sequence

import numpy as np

from ...errors import Interrupted, SolveError
from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Floats, Ints, Points, PointsArray, Table, points_array
from . import radau
from .element import Element, element_of
from .recording import Recorder, Recording, elements_per_turn
from .system import Dae
from .trajectory import NO_SOLUTION, Segment, Trajectory

NEWTON_SHARE = 0.01  # of the tolerance
MAX_NEWTON_ERROR = 1e-5  # V: a resting cell may sit on the switch of its conversion, which is hardly wider
FIRST_DURATION = 5.0
SHORTEST_DURATION = 1e-12
RESOLVED_DURATION = 1e-7  # a shorter element passes whatever its error: it is a jump in all but name
MAX_ATTEMPTS = 20_000  # in one segment
EVENT_PRECISION = 1e-7
MAX_GROWTH = 5.0
GOOD_CONTRACTION = 0.15
MAX_EXTENSION = 1.5  # of an element, to reach an event

_RAN_TO_END = -2  # in place of an event
_NO_JUMP, _JUMP_SIZES = -1, 256  # jumps are sorted by size, four to a factor of e
_SHRANK, _NO_JUMP_SOLUTION = 1, 2
_FAILURES = {
    _SHRANK: "the time elements shrank to nothing",
    _NO_JUMP_SOLUTION: "no solution was found at a change of current",
}
# These act on an element's four points from the right.
_TO_POWERS, _FROM_PROBES = radau.TO_POWERS.T, np.linalg.inv(radau.basis(radau.PROBES)).T


def march(dae: Dae, parameters: np.ndarray, segments: Sequence[Segment], tolerance: float) -> Trajectory:
    """Choose each element so that its weighted error stays within the tolerance."""

    def so_far() -> Trajectory | None:
        endings = enumerate(marcher.endings.tolist())
        return recording.trajectory({index: ending for index, ending in endings if ending != _RAN_TO_END})

    with element_of(dae, parameters, min(NEWTON_SHARE * tolerance, MAX_NEWTON_ERROR)) as element:
        marcher = _Marcher(element, segments, tolerance)
        marcher.record = Recorder(element, elements_per_turn(element))
        recording = Recording(marcher.record)
        try:
            while marcher.index < len(segments) and not marcher.failure:
                recording.empty_recorder()
                marcher.advance()
        except KeyboardInterrupt:
            raise Interrupted(so_far()) from None
    if marcher.failure:
        raise SolveError(_FAILURES[marcher.failure], so_far())
    trajectory = so_far()
    assert trajectory is not None
    return trajectory


class _Marcher(Compiled):
    is_optimised = False  # its logic is long, and takes little of the time

    element: Element
    record: Recorder
    tolerance: float
    failure: int

    # The segments
    durations: Floats
    firsts: Table
    lasts: Table
    all_thresholds: Table
    from_start: Table  # 1 for each event whose threshold counts from the segment's start
    may_fold: Ints
    skip_to: Ints
    endings: Ints

    # The segment that runs
    index: int
    attempts: int  # zero until it has begun
    elapsed: float
    thresholds: Floats
    has_events: bool
    jump_size: int
    origin: Floats  # the control before its jump
    before_move: Floats  # and the values

    # Where the last element ended
    values: Floats
    control: Floats
    start_margins: Floats
    previous: PointsArray
    previous_duration: float  # zero after a jump

    # The next element
    duration: float
    growth: float
    failed: bool
    after_jump: Floats  # the duration that served after a jump of each size
    margins: PointsArray  # of each event, over its threshold
    resampling: PointsArray

    def __init__(self, element: Element, segments: Sequence[Segment], tolerance: float) -> None:
        super().__init__(element.is_native)
        self.element, self.tolerance, start = element, tolerance, element.start()
        count, events, controls = len(segments), len(self.element.event_slots), len(element.control)
        self.durations = np.array([segment.duration for segment in segments], dtype=float)
        self.firsts = np.array([segment.first for segment in segments], dtype=float).reshape(count, controls)
        self.lasts = np.array([segment.last for segment in segments], dtype=float).reshape(count, controls)
        self.all_thresholds = np.array([segment.thresholds for segment in segments], dtype=float).reshape(count, events)
        self.from_start = np.zeros((count, events))
        for index, segment in enumerate(segments):
            for event in segment.from_start:
                self.from_start[index, event] = 1
        self.may_fold = np.array([segment.may_fold for segment in segments], dtype=np.int64)
        self.skip_to = np.array([count if one.skip_to is None else one.skip_to for one in segments], dtype=np.int64)
        self.endings = np.full(count, _RAN_TO_END, dtype=np.int64)
        self.values, (self.control, self.origin) = start, np.zeros((2, controls))
        (self.thresholds, self.start_margins), self.margins = np.zeros((2, events)), points_array(events)
        self.previous, self.resampling = points_array(len(start)), points_array(radau.STAGES + 1)
        self.after_jump, self.before_move = np.full(_JUMP_SIZES, FIRST_DURATION), start.copy()

    @compiled
    def advance(self) -> None:
        """Take as many turns as the record has room for. Each adds one element at most."""
        for _ in range(len(self.record.durations)):
            if self.index >= len(self.durations) or self.failure:
                return
            if self.attempts == 0:
                self._begin_segment()
            else:
                self._attempt()

    @compiled
    def _begin_segment(self) -> None:
        index, first = self.index, self.firsts[self.index]
        self.thresholds[:] = np.where(self.from_start[index] > 0, -math.inf, self.all_thresholds[index])
        self.has_events = np.max(self.all_thresholds[index]) > -math.inf
        size, self.jump_size = np.max(np.abs(first - self.control)), _NO_JUMP
        if index == 0 or size > 0:
            self.jump_size = int(min(max(4 * math.log(size + 1e-300) + _JUMP_SIZES / 2, 0), _JUMP_SIZES - 1))
            self.duration, self.previous_duration = self.after_jump[self.jump_size], 0.0
            self._jump()
        if np.sum(self.from_start[index]) > 0:
            self.thresholds[:] = 0.0
            self._measure_start()
            self.thresholds[:] = np.where(self.from_start[index] > 0, self.start_margins, 0.0)
            self.thresholds[:] = self.thresholds + self.all_thresholds[index]
        self._measure_start()
        nearest = self._nearest_event()
        has_ended = self.start_margins[nearest] <= 2 * EVENT_PRECISION
        if self.jump_size == _NO_JUMP and (has_ended or self.durations[index] == 0):
            self._jump()
        if self.failure:
            return
        if has_ended or np.max(np.abs(first - self.control)) > 0:
            self._end_segment(nearest if has_ended else NO_SOLUTION)
        elif self.durations[index] == 0:
            self._end_segment(_RAN_TO_END)
        else:
            self.attempts, self.elapsed, self.growth, self.failed = 1, 0.0, MAX_GROWTH, False

    @compiled
    def _end_segment(self, ending: int) -> None:
        self.endings[self.index], self.attempts = ending, 0
        self.index = self.index + 1 if ending == _RAN_TO_END else self.skip_to[self.index]

    @compiled
    def _attempt(self) -> None:
        """Solve one element, accept or refuse it, and choose the duration to try next."""
        element, remaining = self.element, self.durations[self.index] - self.elapsed
        duration = remaining if remaining < 1.1 * self.duration else min(self.duration, remaining / 2)
        self.attempts += 1
        if self.attempts > MAX_ATTEMPTS or (duration < SHORTEST_DURATION and duration < remaining):
            if self.may_fold[self.index]:
                self._end_segment(NO_SOLUTION)
            else:
                self.failure = _SHRANK
            return
        if duration > 2 * MAX_GROWTH * self.previous_duration:
            element.points[:] = self.values[:, None]
        else:
            element.points[:] = self.previous
            self._resample(1 + duration / self.previous_duration * radau.POINTS)
        self.failed = not self._solve(duration, self.failed)
        if self.failed:
            self.duration, self.growth = duration / 2, 1.0
            return

        self._set_control(duration * radau.PROBES)
        error = element.error()
        self._set_control(duration * radau.POINTS)
        change = 0.85 * (self.tolerance / (error + 1e-300)) ** 0.25 if math.isfinite(error) else 0.5
        if not error <= self.tolerance and duration > RESOLVED_DURATION:
            # The voltage leaves a jump like √t, so a shorter element gains less there.
            self.duration, self.growth = duration * max(change if self.previous_duration > 0 else change**3, 0.1), 1.0
            return
        growth = min(self.growth, max(math.sqrt(GOOD_CONTRACTION / (element.contraction + 1e-9)), 0.8))
        if self.jump_size != _NO_JUMP and self.elapsed == 0:
            self.after_jump[self.jump_size] = duration * min(change, 2)
        if self.has_events and self._is_near_event():
            self._measure()
            if np.max(-self.margins) > 0:
                if not self._end_at_event():
                    self.duration, self.growth = duration / 2, 1.0
                return

        self._accept()
        proposal = duration * min(max(change, 0.5 if duration > RESOLVED_DURATION else 1.2), growth)
        self.duration = max(proposal, self.duration) if duration < self.duration and change > 1 else proposal
        self.elapsed, self.growth = self.elapsed + duration, MAX_GROWTH
        if duration == remaining:
            self.control[:] = self.lasts[self.index]
            self._end_segment(_RAN_TO_END)

    @compiled
    def _solve(self, duration: float, persist: bool) -> bool:
        self.element.points[:, 0] = self.values
        self._set_control(duration * radau.POINTS)
        self.element.begin(duration)
        return self.element.solve(persist)

    @compiled
    def _accept(self) -> None:
        element = self.element
        self.record.add(self.index)
        self.previous[:], self.previous_duration = element.points, element.duration
        self.values[:], self.control[:] = element.points[:, radau.STAGES], element.control[:, radau.STAGES]
        self.start_margins[:] = self.margins[:, radau.STAGES]

    @compiled
    def _set_control(self, times: Points) -> None:
        """`times` count from the element's start."""
        first, shares = self.firsts[self.index], (self.elapsed + times) / self.durations[self.index]
        self.element.control[:] = first[:, None] + shares * (self.lasts[self.index] - first)[:, None]

    @compiled
    def _resample(self, fractions: Points) -> None:
        """Replace the element's points by its cubic's values at these fractions of it."""
        powers = self.resampling
        powers[0], powers[1], powers[2], powers[3] = 1.0, fractions, fractions**2, fractions**3
        self.element.points[:] = self.element.points @ _TO_POWERS @ powers

    @compiled
    def _measure(self) -> None:
        """The margins at the element's points."""
        self.element.evaluate(False)
        self.margins[:] = self.element.evaluator.work[self.element.event_slots] - self.thresholds[:, None]
        self.margins[:, 0] = self.start_margins

    @compiled
    def _is_near_event(self) -> bool:
        """From the margins at the probes, where the equations were just evaluated: whether one may have halved."""
        margins, starts = self.margins, self.start_margins
        margins[:] = self.element.evaluator.work[self.element.event_slots] - self.thresholds[:, None]
        margins[:, 0] = starts
        margins[:] = np.where(starts[:, None] < math.inf, margins @ _FROM_PROBES, math.inf)
        return np.max(np.where(margins >= starts[:, None] / 2, 0.0, 1.0)) > 0

    @compiled
    def _measure_start(self) -> None:
        """The margins where the last element ended."""
        self.element.points[:], self.element.control[:] = self.values[:, None], self.control[:, None]
        self._measure()
        self.start_margins[:] = self.margins[:, radau.STAGES]

    @compiled
    def _nearest_event(self) -> int:
        nearest, least = 0, math.inf
        for event in range(len(self.margins)):
            for stage in range(1, radau.STAGES + 1):
                if self.margins[event, stage] < least:
                    nearest, least = event, self.margins[event, stage]
        return nearest

    @compiled
    def _jump(self) -> None:
        """Move the control to the segment's. It stops short only past an event. At a fold it rests instead."""
        may_fold = self.may_fold[self.index]
        if may_fold:
            self._move_control(0.0)  # from rest, Newton's method finds the solution on the near side of the fold
        reached = self._move_control(1.0)
        if reached < 1 and may_fold:
            self.values[:], self.control[:] = self.before_move, self.origin
        if reached < 1:
            self._measure_start()
            self.element.control[:] = self.control[:, None]
            if not ((may_fold or (reached > 0 and np.max(-self.start_margins) >= 0)) and self._settle()):
                self.failure = _NO_JUMP_SOLUTION
                return
        self.record.add(self.index)

    @compiled
    def _move_control(self, factor: float) -> float:
        """To this multiple of the segment's first, in smaller moves if need be. Returns the share of the way it got."""
        origin, target = self.origin, self.firsts[self.index]
        origin[:], self.before_move[:], reached, move = self.control, self.values, 0.0, 1.0
        for _ in range(200):
            share = min(reached + move, 1.0)
            self.element.control[:] = ((1 - share) * origin + share * factor * target)[:, None]
            if self._settle():
                self.control[:], reached, move = self.element.control[:, radau.STAGES], share, 2 * move
                if reached == 1:
                    break
            elif move > 1e-13 and np.max(np.abs(factor * target - origin)) > 0:
                move /= 4
            else:
                break
        return reached

    @compiled
    def _settle(self) -> bool:
        """Find the values that go with the present states and the element's control."""
        element = self.element
        element.points[:] = (self.values * (1 - element.is_state))[:, None]
        element.points[:, 0] = self.values
        element.begin(0.0)
        if not element.solve(True):
            return False
        self.values[:] = np.where(element.is_state > 0, self.values, element.points[:, radau.STAGES])
        return True

    @compiled
    def _end_at_event(self) -> bool:
        """Shorten the element until it ends where the first event meets its threshold."""
        for _ in range(12):
            event = self._nearest_event()
            if abs(self.margins[event, radau.STAGES]) < EVENT_PRECISION:
                self._accept()
                self._end_segment(event)
                return True
            fraction = self._first_root(self.margins[event] @ _TO_POWERS)
            duration = fraction * self.element.duration
            if fraction > MAX_EXTENSION or self.elapsed + duration > self.durations[self.index]:
                return False
            self._resample(fraction * radau.POINTS)
            if not self._solve(duration, True):
                return False
            self._measure()
        return False

    @compiled
    def _first_root(self, cubic: Points) -> float:
        """Of a cubic that starts above zero: in strides until it doesn't, and then by halving them."""
        above, stride, has_crossed = 0.0, 1 / 64, False
        while stride > 1e-15 and above <= MAX_EXTENSION:
            x = above + stride
            if cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3])) > 0:
                above = x
            else:
                has_crossed = True
            if has_crossed:
                stride /= 2
        return above + stride
