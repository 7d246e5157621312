"""The bands, as the envelope of runs on the edge of the 95% region.

A result that rises with one combination of the uncertainties has its 95% limits where that combination is largest and
smallest on the edge, however steeply it rises. So the bands hold at the knee, where adding variances would not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .region import Move
from .runs import Run

PROBES = 40  # the times, and likewise the ends of steps, at which the widest direction is sought
MAX_DIRECTIONS = 16
SHORTFALL_OF_TOTALS, SHORTFALL = 0.003, 0.03  # of a band's width: what a direction that was run may miss
SAME = 0.03  # of a band's width: an alternative that moves the results less needs no band of its own
INSTANT = 1e-9  # of the duration

Runner = Callable[[np.ndarray, Move], Run | None]  # from a direction and a shift of the centre


@dataclass(frozen=True, eq=False)
class Band:
    """The rows are the nominal run's, with more where other cells end their steps."""

    time: np.ndarray
    voltage: np.ndarray
    low: np.ndarray
    high: np.ndarray


def edge_runs(run: Runner, nominal: Run, count: int, alternatives: Sequence[Move], tolerance: float) -> list[Run]:
    """Along each of the `count` axes, then along the directions that move the results most."""
    duration = nominal.time[-1]
    times = (np.arange(PROBES) + 0.5) / PROBES * duration
    steps = np.unique(np.linspace(0, len(nominal.last_rows) - 1, PROBES).astype(int))

    def results(one: Run | None) -> np.ndarray:
        one = one or nominal
        return np.r_[one.totals, one.at(times), one.time[one.last_rows[steps.clip(max=len(one.last_rows) - 1)]]]

    centre = results(nominal)
    negligible = np.r_[1e-5 * np.abs(nominal.totals), np.full(PROBES, tolerance / 2), 1e-4 * centre[-len(steps) :]]
    runs = [run(side * axis, {}) for axis in np.eye(count) for side in (1, -1)]
    found = np.reshape([results(one) for one in runs], (count, 2, len(centre)))
    gradients = (found[:, 0] - found[:, 1]).T / 2
    widths = np.linalg.norm(gradients, axis=1)
    allowed = widths * np.where(np.arange(len(centre)) < len(nominal.totals), SHORTFALL_OF_TOTALS, SHORTFALL)
    directions = _widest_directions(gradients, allowed + negligible + 1e-300)
    runs += [run(direction, {}) for direction in directions if np.abs(direction).max() < 1 - SHORTFALL_OF_TOTALS]
    for shift in alternatives:
        runs.append(other := run(np.zeros(count), shift))
        if (np.abs(results(other) - centre) > SAME * widths + negligible).any():
            runs += [run(direction, shift) for direction in directions]
    return [one for one in runs if one]


def _widest_directions(gradients: np.ndarray, allowed: np.ndarray) -> list[np.ndarray]:
    """As few as will reach nearly the whole width of every result, and their opposites."""
    widths, reached = np.linalg.norm(gradients, axis=1), np.zeros(len(gradients))
    directions: list[np.ndarray] = []
    while len(directions) < MAX_DIRECTIONS and (shortfalls := (widths - reached) / allowed).max() > 1:
        directions.append(gradients[shortfalls.argmax()] / widths[shortfalls.argmax()])
        reached = np.maximum(reached, np.abs(gradients @ directions[-1]))
    return [side * direction for direction in directions for side in (1, -1)]


def voltage_band(nominal: Run, runs: list[Run], white: float) -> Band:
    """`white` is the 95% reach of the noise in each row, in V."""
    runs = [nominal, *runs]
    instant = INSTANT * max(one.time[-1] for one in runs)
    time = _rows(nominal, runs, instant)
    # Two rows share the time of a jump, and the second lies after it.
    probes = time + np.where(np.diff(time, prepend=0) > 0, -instant, instant)
    voltage = nominal.at(probes)
    low, high = voltage.copy(), voltage.copy()

    def include(rows: slice, values: np.ndarray) -> None:
        low[rows], high[rows] = np.minimum(low[rows], values), np.maximum(high[rows], values)

    for one in runs:
        include(slice(None), one.at(probes))
    # Between the first and the last cell to end a step, some cell ends it at every instant.
    for step in range(max(len(one.last_rows) for one in runs)):
        ends = np.array(sorted(_end_of(one, step, instant) for one in runs if step < len(one.last_rows)))
        rows = slice(*np.searchsorted(time, [ends[0, 0] + 2 * instant, ends[-1, 0] - 2 * instant]))
        for side in ends.T[1:]:
            include(rows, np.interp(time[rows], ends[:, 0], side))
    return Band(time, voltage, voltage - np.hypot(voltage - low, white), voltage + np.hypot(high - voltage, white))


def _end_of(run: Run, step: int, instant: float) -> tuple[float, float, float]:
    """The time, and the voltage just before and just after it."""
    row = run.last_rows[step]
    return run.time[row], run.voltage[row], float(run.at(run.time[row] + instant))


def _rows(nominal: Run, runs: list[Run], instant: float) -> np.ndarray:
    """The nominal run's times, and those of the quickest and the slowest cell."""
    by_pace = sorted(
        runs, key=lambda one: (len(nominal.last_rows) - len(one.last_rows), -one.time[one.last_rows].sum())
    )
    extremes = by_pace[0], by_pace[-1], max(runs, key=lambda one: one.time[-1])
    others = [one.time for one in extremes if abs(one.time[-1] - nominal.time[-1]) > 2 * instant]
    more = np.unique(np.concatenate([[], *others]))
    is_new = np.searchsorted(nominal.time, more - 2 * instant) == np.searchsorted(nominal.time, more + 2 * instant)
    return np.sort(np.r_[nominal.time, more[is_new]])
