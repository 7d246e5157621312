"""The knee of a record: the steep fall of the voltage at the end of a discharge.

There, a change of 0.1% in the amount of material moves the voltage by tens of millivolts, and a little more ends the
discharge before the data does. The reverse is well behaved: the voltage at the knee fixes the amount. So a trial states
that voltage, and the amount is solved for.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cell import Cell
from ...protocol.records import Profile
from ...simulation.schedule import Schedule, schedule
from ...simulation.solution import Solution
from ...solvers.dae import radau
from .observations import Observations

STEEP = 3.0  # V for a unit change in the logarithm of the charge
LAST_SHARE = 0.02  # of the charge, over which the steepness is measured
MIN_FALL = 0.1  # V over the last tenth of the charge, which noise can't fake
OVERRUN = 0.1  # of a piece: so much longer it is made, so that an end on time lies well inside it
EXTENSION = 2.0  # of the charge: how much further a discharge is followed in search of a voltage


@dataclass(frozen=True, eq=False)
class DischargeEnd:
    """The end of one `piece` of a profile, and the measured `voltage` there."""

    profile: Profile
    piece: int
    voltage: float

    @cached_property
    def _pieces(self) -> np.ndarray:
        """Those up to this end, with the last made a little longer, and one more that goes on at its last current."""
        pieces = self.profile.pieces[: self.piece + 1].copy()
        (_, first, last), charge = pieces[-1], pieces[:, 0] @ np.abs(pieces[:, 1:]).mean(axis=1)
        last = max(last + OVERRUN * (last - first), last / 2)
        pieces[-1] = (1 + OVERRUN) * self.duration, first, last
        return np.vstack([pieces, [EXTENSION * charge / last, last, last]])

    @property
    def time(self) -> float:
        return float(self.profile.pieces[: self.piece + 1, 0].sum())

    @property
    def duration(self) -> float:
        return float(self.profile.pieces[self.piece, 0])

    def charge_share(self, time: float | np.ndarray) -> np.ndarray:
        """The charge that has flowed by this time, either way, over that at this end."""
        durations, currents = self._pieces[:, 0], np.abs(self._pieces[:, 1:]).mean(axis=1)
        times, charges = np.r_[0, np.cumsum(durations)], np.r_[0, np.cumsum(durations * currents)]
        return np.asarray(np.interp(time, times, charges) / np.interp(self.time, times, charges))

    def until(self, voltage: float, cell: Cell, window: tuple[float, float]) -> Schedule:
        """The record's current, but with this piece running until the voltage, whether that is sooner or later."""
        before, after = self.profile.pieces[: self.piece], self.profile.pieces[self.piece + 1 :]
        own = replace(self.profile, pieces=self._pieces[-2:], until=voltage)
        steps = replace(self.profile, pieces=before), own, replace(self.profile, pieces=after)
        return schedule(cell, tuple(step for step in steps if len(step.pieces)), window)

    def reached_at(self, solution: Solution) -> float:
        """When a solution of `until` ended this piece, or stopped before it."""
        path = solution.trajectory
        return float(path.durations[path.segments <= self.piece + 1].sum())

    def retimed(self, solution: Solution, plain: Schedule) -> Solution:
        """A solution of `until` that ended this piece very nearly on time, as one of the record's own schedule."""
        path = solution.trajectory
        segments = path.segments - (path.segments > self.piece)
        own = segments == self.piece
        durations = np.where(own, path.durations * self.duration / path.durations[own].sum(), path.durations)
        endings = {segment - 1: event for segment, event in path.endings.items() if segment > self.piece + 1}
        path = replace(path, durations=durations, segments=segments, endings=endings)
        return replace(solution, schedule=plain, trajectory=path)

    def point(self, solution: Solution) -> int:
        """Where this end stands among the points of a solution of the record's own schedule."""
        return radau.STAGES * int(np.searchsorted(solution.trajectory.segments, self.piece, side="right"))


def deepest_discharge(profile: Profile, observations: Observations) -> DischargeEnd | None:
    """The end of the discharging piece that ends at the lowest voltage."""
    last_rows = np.flatnonzero(np.diff(observations.segment, append=-1))
    pieces = profile.pieces[observations.segment[last_rows]]
    last_rows = last_rows[(pieces[:, 0] > 0) & (pieces[:, 2] > 0)]
    if not len(last_rows):
        return None
    row = last_rows[::-1][observations.voltage[last_rows[::-1]].argmin()]
    return DischargeEnd(profile, int(observations.segment[row]), float(observations.voltage[row]))


def fall_before(end: DischargeEnd, observations: Observations, share: float) -> float:
    """How far the measured voltage falls under discharge, over this last share of the charge."""
    rows = (observations.segment <= end.piece) & (end.profile.pieces[observations.segment, 1:].min(axis=1) > 0)
    if not rows.any():
        return -math.inf
    earlier = np.interp(1 - share, end.charge_share(observations.time[rows]), observations.voltage[rows])
    return float(earlier) - end.voltage


def find_knee(profile: Profile, observations: Observations) -> DischargeEnd | None:
    end = deepest_discharge(profile, observations)
    if end is None or fall_before(end, observations, 0.1) < MIN_FALL:
        return None
    return end if fall_before(end, observations, LAST_SHARE) > STEEP * LAST_SHARE else None
