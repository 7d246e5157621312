"""The one way from a record to a current: straight pieces that pass the record's charge step by step."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..records import Record
from ..records.steps import RecordStep, split_steps

MAX_STEPS = 100_000  # after repeats, with each straight piece of a profile as one
STEADY = 0.002  # of a step's current: less wander than this is followed by one straight line
CLOSE = 0.001  # of a step's peak: how near the pieces keep to a current that varies
LEVEL = 2e-4  # of a step's current: a smaller drift changes no voltage that matters
MAX_FOLLOWED_ROWS = 5000  # in a step whose jitter is followed row by row


@dataclass(frozen=True, eq=False)
class Profile:
    """A current that runs straight through each of its `pieces`: rows of duration, first current and last current.

    No piece changes sign, since the limits of a discharge differ from those of a charge.
    """

    text: str
    pieces: np.ndarray
    unit: str
    until: float | None = None


@dataclass(frozen=True, eq=False)
class Followed:
    """A record's `profile`, and the `piece` that each row lies in. Its `steps` begin and end at `edges`, in s."""

    profile: Profile
    piece: np.ndarray
    steps: list[RecordStep]
    edges: np.ndarray


def followed(record: Record) -> Followed:
    """The current that `simulate`, `fit` and `gitt` take a record to have drawn."""
    if len(record.checked()) < 2 or not np.ptp(record.time):
        raise InputError(f"'{record.name}' needs rows at two different times at least.")
    steps = split_steps(record)
    # A cycler logs a step's last row as the step ends.
    edges = record.time[[0, *(step.stop - 1 for step in steps)]]
    is_measured = np.nanmax(record.voltage, initial=-np.inf) > np.nanmin(record.voltage, initial=np.inf)
    pieces, piece = _smoothed(record, steps, edges) if is_measured else _joined(record.time, record.current)
    if len(pieces) > MAX_STEPS:
        raise InputError(f"The current in '{record.name}' changes {len(pieces):,} times. The limit is {MAX_STEPS:,}.")
    return Followed(Profile(f"Follow {record.name}", pieces, record.current_unit), piece, steps, edges)


def _joined(time: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A table that someone wrote is followed exactly, from row to row."""
    steady = np.r_[False, (current[1:-1] == current[:-2]) & (current[1:-1] == current[2:]), False]
    return _pieces(time[~steady], current[~steady], time)


def _smoothed(record: Record, steps: list[RecordStep], edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A measured current is followed within its noise."""
    pieces, piece_of_row, count = [], np.zeros(len(record), dtype=int), 0
    for step, start in zip(steps, edges, strict=False):
        rows = slice(step.start, step.stop)
        time, current = np.r_[start, record.time[rows]], np.r_[record.current[step.start], record.current[rows]]
        corners = _outline(time, current, _noise(record.current[rows], record.voltage[rows]), step.kind == "rest")
        own, place = _pieces(*corners, record.time[rows])
        pieces.append(own)
        piece_of_row[rows], count = count + place, count + len(own)
    return np.vstack(pieces), piece_of_row


def _pieces(time: np.ndarray, current: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pieces between corners, split where they cross zero, and the piece at the time of each of `rows`."""
    at = np.flatnonzero(current[:-1] * current[1:] < 0)
    crossings = time[at] + (time[at + 1] - time[at]) * current[at] / (current[at] - current[at + 1])
    time, current = np.insert(time, at + 1, crossings), np.insert(current, at + 1, 0.0)
    kept = (np.diff(time) > 0) | (len(time) == 2)
    pieces = np.column_stack([np.diff(time), current[:-1], current[1:]])[kept]
    return pieces, np.searchsorted(time[1:][kept], rows).clip(0, len(pieces) - 1)


def _noise(current: np.ndarray, voltage: np.ndarray) -> float:
    """The ammeter's error. Jitter that the voltage follows is real, and doesn't count."""
    if len(current) < 8:
        return 0.0
    kinks, answers = np.diff(current, 2), np.diff(voltage, 2)
    followed = np.mean(np.sign(kinks * answers)) < -max(0.3, 5 / len(kinks) ** 0.5)
    return 0.0 if followed and len(current) <= MAX_FOLLOWED_ROWS else float(np.std(kinks)) / 6**0.5


def _outline(time: np.ndarray, current: np.ndarray, noise: float, resting: bool) -> tuple[np.ndarray, np.ndarray]:
    """The times and currents of the corners of one step."""
    ends = time[[0, -1]]
    if ends[0] == ends[1] or not np.ptp(current):
        return ends, current[[-1, -1]]
    mean = np.trapezoid(current, time) / np.ptp(ends)
    if resting and abs(mean) <= 3 * noise:
        return ends, np.zeros(2)
    if np.std(current) > max(STEADY * abs(mean), 1.5 * noise):
        corners = _corners(time, current, max(CLOSE * np.abs(current).max(), 5 * noise))
        return time[corners], _closest_levels(time, current, corners)
    levels = _closest_levels(time, current, np.array([0, len(time) - 1]))
    # The noise is no better averaged than the rows are spread.
    by_chance = 4 * noise * (12 * np.sum((np.diff(time) / np.ptp(ends)) ** 2)) ** 0.5
    drifts = np.ptp(levels) > max(LEVEL * abs(mean), by_chance)
    return ends, levels if drifts else np.full(2, mean)


def _closest_levels(time: np.ndarray, current: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The currents at the corners that fit all the rows best, by least squares over time. This keeps the charge."""
    piece = np.repeat(np.arange(len(corners) - 1), np.diff(corners))
    lengths, gaps = np.diff(time[corners]), np.diff(time)
    early, late = ((t - time[corners][piece]) / np.maximum(lengths, 1e-300)[piece] for t in (time[:-1], time[1:]))
    to_end = gaps * (current[:-1] * (2 * early + late) + current[1:] * (early + 2 * late)) / 6
    to_start = gaps * (current[:-1] + current[1:]) / 2 - to_end
    moments = np.r_[np.bincount(piece, to_start), 0] + np.r_[0, np.bincount(piece, to_end)]
    anchor = 1e-12 * lengths.sum()  # for a corner between two pieces of no length
    overlaps = [np.r_[0, lengths / 6], (np.r_[lengths, 0] + np.r_[0, lengths]) / 3 + anchor]
    from scipy.linalg import solveh_banded  # here, since Pyomo's hook makes any import of SciPy slow

    return solveh_banded(np.array(overlaps), moments + anchor * current[corners])


def _corners(time: np.ndarray, current: np.ndarray, allowed: float) -> np.ndarray:
    """Douglas and Peucker's method: keep the row furthest from the line, until none is further than allowed."""
    kept, spans = {0, len(time) - 1}, [(0, len(time) - 1)]
    while spans:
        first, last = spans.pop()
        inside = slice(first + 1, last)
        misses = np.abs(current[inside] - np.interp(time[inside], time[[first, last]], current[[first, last]]))
        if misses.max(initial=0) > allowed:
            corner = first + 1 + int(misses.argmax())
            kept.add(corner)
            spans += [(first, corner), (corner, last)]
    return np.array(sorted(kept))
