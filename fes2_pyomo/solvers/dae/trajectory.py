"""A solution in time, laid out as the Pyomo model's points are."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from . import radau
from .system import Dae

if TYPE_CHECKING:
    from pyomo.core import Block

NO_SOLUTION = -1  # in place of an event: the equations had no solution any further


@dataclass(frozen=True)
class Segment:
    """A stretch over which the control runs straight. It ends early where an event's value falls to its threshold."""

    duration: float
    first: tuple[float, ...]
    last: tuple[float, ...]
    thresholds: np.ndarray
    skip_to: int | None = None  # the segment to go on with after an early end; None ends the march
    from_start: tuple[int, ...] = ()  # the events whose thresholds count from their values at this segment's start
    may_fold: bool = False  # whether the solution may cease to exist, which then ends the segment with NO_SOLUTION


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`control` and `values` have a row for the start, and three for each element.

    An element of zero duration is a jump in the control. Every trajectory opens with one.
    """

    durations: np.ndarray
    segments: np.ndarray  # the segment of each element
    control: np.ndarray
    values: np.ndarray
    jump_rates: dict[int, np.ndarray]  # by element, since a jump's values don't tell them
    endings: dict[int, int]  # for each segment that ended early, the event that ended it, or NO_SOLUTION

    @cached_property
    def edges(self) -> np.ndarray:
        return np.concatenate([[0.0], self.durations.cumsum()])

    @property
    def stage_times(self) -> np.ndarray:
        """Of every point but the first."""
        return (self.edges[:-1, None] + self.durations[:, None] * radau.POINTS[1:]).ravel()

    def by_element(self, at_points: np.ndarray) -> np.ndarray:
        """A view with an axis for the elements, and a last one for the four points of each."""
        return np.lib.stride_tricks.sliding_window_view(at_points, radau.STAGES + 1, axis=0)[:: radau.STAGES]

    def locate(self, times: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The element and the fraction of it for each time, within the segment given for it."""
        last = np.searchsorted(self.segments, segments, side="right") - 1
        first = np.minimum(np.searchsorted(self.segments, segments), last)
        elements = np.clip(np.searchsorted(self.edges, times) - 1, first, last)
        durations = self.durations[elements]
        fractions = np.divide(times - self.edges[elements], durations, out=np.ones(len(times)), where=durations > 0)
        return elements, fractions.clip(0, 1)

    def times_at(self, elements: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """The reverse of `locate`."""
        return self.edges[elements] + fractions * self.durations[elements]

    def interpolate(self, at_points: np.ndarray, elements: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        return np.einsum("e...p,ep->e...", self.by_element(at_points)[elements], radau.basis(fractions))

    def rates(self, points: np.ndarray | None = None) -> np.ndarray:
        """For these rows of `values`, or for all."""
        points = np.arange(len(self.values)) if points is None else points
        elements, stages = np.divmod(np.maximum(points - 1, 0), radau.STAGES)
        durations = self.durations[elements]
        rates = np.einsum("ep,enp->en", radau.SLOPES[stages], self.by_element(self.values)[elements])
        rates /= np.where(durations > 0, durations, 1)[:, None]
        for row in np.flatnonzero(durations == 0).tolist():
            rates[row] = self.jump_rates.get(int(elements[row]), rates[row])
        return rates

    def unknowns(self, is_state: np.ndarray) -> np.ndarray:
        """What was solved for at every point but the first: the values, but in a jump the rates of the states."""
        stages = self.values[1:].copy()
        for jump in np.flatnonzero(self.durations == 0).tolist():
            rows = stages[radau.STAGES * jump : radau.STAGES * (jump + 1)]
            np.copyto(rows, self.jump_rates.get(jump, 0.0), where=is_state)
        return stages

    def load_into(self, block: "Block", dae: Dae) -> None:
        """Give the values to a Pyomo model on the same elements."""
        rates = self.rates()
        columns = [(slot, self.values[:, column]) for column, slot in enumerate(dae.slots)]
        for slot, series in columns + [(slot, rates[:, column]) for slot, column in dae.rate_columns.items()]:
            for variable, number in zip(slot.series(block), series.tolist(), strict=True):
                variable.set_value(number, skip_validation=True)
