"""The measured voltages that a solution is compared with."""

from dataclasses import dataclass

import numpy as np

MAX_UNBINNED = 1500
BINS_PER_RECORD = 600
BIN_GROWTH = 0.15  # a bin's width, as a share of its distance from the nearest end of its piece
NARROWEST = 1e-4  # of the piece


@dataclass(frozen=True, eq=False)
class Observations:
    """Each is the mean of `count` rows."""

    time: np.ndarray
    segment: np.ndarray
    voltage: np.ndarray
    count: np.ndarray

    def binned(self, durations: np.ndarray) -> "Observations":
        """Means over stretches too short for the model to bend in, so that dense rows cost no more than sparse ones."""
        if len(self.time) <= MAX_UNBINNED:
            return self
        lengths = np.maximum(durations, 1e-300)[self.segment]
        share = ((self.time - (np.cumsum(durations) - durations)[self.segment]) / lengths).clip(0, 1)
        from_ends = np.log((share + NARROWEST) / (1 - share + NARROWEST)) / BIN_GROWTH
        position = np.floor(from_ends + BINS_PER_RECORD * self.time / self.time[-1])
        starts = np.flatnonzero(np.r_[True, (np.diff(position) != 0) | (np.diff(self.segment) != 0)])
        count = np.add.reduceat(self.count, starts)
        time, voltage = (np.add.reduceat(column, starts) / count for column in (self.time, self.voltage))
        return Observations(time, self.segment[starts], voltage, count)

    def shares(self, by_time: bool) -> np.ndarray:
        """Weights that sum to one: equal for each row, or for each second."""
        middles = np.r_[self.time[0], (self.time[1:] + self.time[:-1]) / 2, self.time[-1]]
        weights = np.diff(middles) + 1e-9 * self.time[-1] if by_time else self.count
        return weights / weights.sum()
