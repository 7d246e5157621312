"""The current of a record as a few straight pieces, which pass the record's charge step by step.

A cycler logs a step's last row as the step ends, so a change of step is placed at the earlier of the rows around it.
"""

import numpy as np

from ..errors import InputError
from ..protocol import MOST_STEPS, Profile
from ..readers import Record, split_steps

STEADY = 0.002  # of a step's current: less wander than this is not worth a piece


def followed(record: Record) -> tuple[Profile, np.ndarray]:
    """The profile, and for each row, the piece that it lies in."""
    pieces: list[np.ndarray] = []
    piece_of_row, count = np.zeros(len(record), dtype=int), 0
    for step in split_steps(record):
        rows = slice(step.start, step.stop)
        time = np.r_[record.time[max(step.start - 1, 0)], record.time[rows]]
        current = np.r_[record.current[step.start], record.current[rows]]
        knots, levels = _outline(time, current, step.kind == "rest")
        lengths = np.diff(knots)
        kept = (lengths > 0) | (len(lengths) == 1)
        pieces.append(np.column_stack([lengths, levels[:-1], levels[1:]])[kept])
        piece_of_row[rows] = count + np.searchsorted(knots[1:][kept], time[1:]).clip(0, len(pieces[-1]) - 1)
        count += len(pieces[-1])
    if count > MOST_STEPS:
        raise InputError(f"The current in '{record.name}' changes {count:,} times, and the limit is {MOST_STEPS:,}.")
    return Profile(f"Follow {record.name}", np.vstack(pieces), record.current_unit), piece_of_row


def _outline(time: np.ndarray, current: np.ndarray, resting: bool) -> tuple[np.ndarray, np.ndarray]:
    """The times and currents of the corners of one step."""
    span = time[-1] - time[0]
    if span == 0:
        return time[[0, -1]], current[[-1, -1]]
    charge = np.trapezoid(current, time)
    mean, noise = charge / span, float(np.std(np.diff(current, 2))) / 6**0.5 if len(current) > 8 else 0.0
    if resting and abs(mean) <= 3 * noise:
        return time[[0, -1]], np.zeros(2)
    allowed = max(STEADY * np.abs(current).max(), 5 * noise)
    if np.std(current) <= max(STEADY * abs(mean), 1.5 * noise):
        return time[[0, -1]], np.full(2, mean if np.ptp(current) else current[0])
    corners = _corners(time, current, allowed)
    levels = current[corners] + (charge - np.trapezoid(current[corners], time[corners])) / span
    return _with_zero_crossings(time[corners], levels)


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


def _with_zero_crossings(time: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """So that each piece runs one way, and stays one segment of the march."""
    at = np.flatnonzero(current[:-1] * current[1:] < 0)
    crossings = time[at] + (time[at + 1] - time[at]) * current[at] / (current[at] - current[at + 1])
    return np.insert(time, at + 1, crossings), np.insert(current, at + 1, 0.0)
