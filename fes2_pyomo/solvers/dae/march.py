"""Solves the square system one element after another, since it is block triangular in time."""

import math
from collections.abc import Sequence

import numpy as np

from ...errors import Interrupted, SolveError
from . import radau
from .element import element_solver
from .linear import one_thread
from .system import Dae
from .trajectory import NO_SOLUTION, Recorder, Segment, Trajectory

NEWTON_SHARE = 0.01  # of the tolerance
FIRST_DURATION = 5.0
SHORTEST_DURATION = 1e-12
RESOLVED_DURATION = 1e-7  # a shorter element passes whatever its error: it is a jump in all but name
MAX_ATTEMPTS = 20_000  # in one segment
EVENT_PRECISION = 1e-7
MAX_GROWTH = 5.0
GOOD_CONTRACTION = 0.15


def march(dae: Dae, parameters: np.ndarray, segments: Sequence[Segment], tolerance: float) -> Trajectory:
    """Choose each element so that its weighted error stays within the tolerance."""
    marcher = _Marcher(dae, parameters, tolerance)
    index: int | None = 0
    try:
        with np.errstate(all="ignore"), one_thread():
            while index is not None and index < len(segments):
                index = index + 1 if marcher.run(index, segments[index]) else segments[index].skip_to
    except SolveError as error:
        raise SolveError(str(error), marcher.record.trajectory()) from None
    except KeyboardInterrupt:
        raise Interrupted(marcher.record.trajectory()) from None
    trajectory = marcher.record.trajectory()
    assert trajectory is not None
    return trajectory


def replay(dae: Dae, parameters: np.ndarray, plan: Trajectory, precision: float) -> Trajectory:
    """Solve on the plan's own durations and control, starting from its values. This is smooth in all three."""
    solver, record = element_solver(dae, parameters, precision), Recorder()
    values = np.where(dae.differential, dae.start(parameters).full().ravel(), plan.values[0])
    guesses = plan.by_element(plan.values).swapaxes(1, 2)
    controls = plan.control[1:].reshape(len(plan.durations), radau.STAGES, -1)
    with np.errstate(all="ignore"), one_thread():
        for duration, segment, control, guess in zip(plan.durations, plan.segments, controls, guesses, strict=True):
            if duration == 0:
                settled = solver.settle(np.where(dae.differential, values, guess[-1]), control[0])
                if settled is None:
                    raise SolveError("no solution was found at a change of current")
                record.add_jump(segment, control[0], *settled)
                values = settled[0]
                continue
            points = solver.solve(values, duration, control, guess[1:] + (values - guess[0]), persist=True)
            if points is None:
                raise SolveError("Newton's method did not converge on one of the fixed time elements")
            record.add(segment, duration, control, points[1:])
            values = points[-1]
    record.endings.update(plan.endings)
    trajectory = record.trajectory()
    assert trajectory is not None
    return trajectory


class _Marcher:
    def __init__(self, dae: Dae, parameters: np.ndarray, tolerance: float) -> None:
        self.solver, self.record = element_solver(dae, parameters, NEWTON_SHARE * tolerance), Recorder()
        self.tolerance = tolerance
        self.values: np.ndarray = dae.start(parameters).full().ravel()
        self.control = np.zeros(len(dae.control_slots))
        self.thresholds = np.zeros(0)  # of the segment that runs
        self.duration = FIRST_DURATION  # to try next
        self.after_jump: dict[float, float] = {}  # the duration that served after a jump of each size
        self.previous: tuple[np.ndarray, float] | None = None

    def run(self, index: int, segment: Segment) -> bool:
        """Whether the segment ran to its end."""
        first, jump = np.array(segment.first), None
        self.thresholds = segment.thresholds
        if segment.from_start:
            self.thresholds, relative = segment.thresholds.copy(), list(segment.from_start)
            self.thresholds[relative] += self.solver.events(self.values, self.control)[0, relative]
        if not index or segment.first != tuple(self.control.tolist()):
            jump = float(f"{np.abs(first - self.control).max():.1g}")
            self._jump(index, first, segment.may_fold)
            self.duration, self.previous = self.after_jump.get(jump, FIRST_DURATION), None
        margins = self.solver.events(self.values, self.control)[0] - self.thresholds
        has_ended = margins.min() <= 2 * EVENT_PRECISION
        if jump is None and (has_ended or not segment.duration):
            self._jump(index, first, segment.may_fold)
        if has_ended or (self.control != first).any():
            self.record.endings[index] = int(margins.argmin()) if has_ended else NO_SOLUTION
            return False
        if not segment.duration:
            return True

        elapsed, growth, failed = 0.0, MAX_GROWTH, False
        is_steady, has_events = segment.first == segment.last, np.isfinite(self.thresholds).any()
        steady = np.tile(first, (radau.STAGES, 1))
        for _ in range(MAX_ATTEMPTS):
            remaining = segment.duration - elapsed
            duration = remaining if remaining < 1.1 * self.duration else min(self.duration, remaining / 2)
            if duration < SHORTEST_DURATION and duration < remaining:
                break
            control = steady if is_steady else segment.control(elapsed + duration * radau.POINTS[1:])
            points = self.solver.solve(self.values, duration, control, self._guess(duration), persist=failed)
            failed = points is None
            if points is None:
                self.duration, growth = duration / 2, 1.0
                continue
            at_probes = steady if is_steady else segment.control(elapsed + duration * radau.PROBES)
            error = self.solver.error(points, duration, at_probes)
            change = 0.85 * (self.tolerance / (error + 1e-300)) ** 0.25 if math.isfinite(error) else 0.5
            if not error <= self.tolerance and duration > RESOLVED_DURATION:
                # The voltage leaves a jump like √t, so a shorter element gains less there.
                self.duration, growth = duration * max(change if self.previous else change**3, 0.1), 1.0
                continue
            growth = min(growth, max((GOOD_CONTRACTION / (self.solver.contraction + 1e-9)) ** 0.5, 0.8))
            if jump is not None and not elapsed:
                self.after_jump[jump] = duration * min(change, 2)
            if has_events and np.count_nonzero(self.solver.events(points[1:], control) < self.thresholds):
                if self._end_at_event(index, segment, elapsed, duration, points):
                    return False
                self.duration, growth = duration / 2, 1.0
                continue
            self._accept(index, duration, control, points)
            proposal = duration * min(max(change, 0.5 if duration > RESOLVED_DURATION else 1.2), growth)
            self.duration = max(proposal, self.duration) if duration < self.duration and change > 1 else proposal
            if duration == remaining:
                self.control = np.array(segment.last)
                return True
            elapsed, growth = elapsed + duration, MAX_GROWTH
        if segment.may_fold:
            self.record.endings[index] = NO_SOLUTION
            return False
        raise SolveError("the time elements shrank to nothing")

    def _accept(self, index: int, duration: float, control: np.ndarray, points: np.ndarray) -> None:
        self.record.add(index, duration, control, points[1:])
        self.values, self.control, self.previous = points[-1], control[-1], (points, duration)

    def _guess(self, duration: float) -> np.ndarray:
        if self.previous is None or duration > 2 * MAX_GROWTH * self.previous[1]:
            return self.values
        points, its_duration = self.previous
        return radau.continuation(duration / its_duration).dot(points)

    def _jump(self, index: int, target: np.ndarray, may_fold: bool) -> None:
        """Move the control to the target, in smaller moves if need be. It stops short only at an event or a fold."""
        origin, reached, move, settled = self.control, 0.0, 1.0, None
        for _ in range(200):
            share = min(reached + move, 1.0)
            trial = target if share == 1 else origin + share * (target - origin)
            found = self.solver.settle(self.values, trial)
            if found is not None:
                settled, self.values, self.control, reached, move = found, found[0], trial, share, 2 * move
            elif move > 1e-13 and (origin != target).any():
                move /= 4
                continue
            if found is None or reached == 1:
                break
        if settled is None and may_fold:
            settled = self.solver.settle(self.values, origin)
        may_stop = may_fold or np.any(self.solver.events(self.values, self.control)[0] <= self.thresholds)
        if settled is None or (reached < 1 and not may_stop):
            raise SolveError("no solution was found at a change of current")
        self.record.add_jump(index, self.control, *settled)

    def _end_at_event(self, index: int, segment: Segment, elapsed: float, duration: float, points: np.ndarray) -> bool:
        """Shorten the element until it ends where the first event meets its threshold."""
        at_start = self.solver.events(self.values, self.control)[:1]
        control = segment.control(elapsed + duration * radau.POINTS[1:])
        for _ in range(12):
            margins = np.vstack([at_start, self.solver.events(points[1:], control)]) - self.thresholds
            event = int(margins[1:].min(axis=0).argmin())
            if abs(margins[-1, event]) < EVENT_PRECISION:
                self._accept(index, duration, control, points)
                self.record.endings[index] = event
                return True
            roots = np.roots((radau.TO_POWERS @ margins[:, event])[::-1])
            fraction = roots.real[(roots.imag == 0) & (roots.real > 0)].min(initial=np.inf)
            if fraction > 1.5 or elapsed + duration * fraction > segment.duration:
                return False
            duration *= fraction
            control = segment.control(elapsed + duration * radau.POINTS[1:])
            guess = radau.basis(fraction * radau.POINTS[1:]) @ points
            solved = self.solver.solve(self.values, duration, control, guess, persist=True)
            if solved is None:
                return False
            points = solved
        return False
