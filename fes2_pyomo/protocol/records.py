"""The current of a record as a few straight pieces, which pass the record's charge step by step.

A cycler logs a step's last row as the step ends, so a change of step is placed at the earlier of the rows around it.
"""

import numpy as np
from scipy.linalg import solveh_banded

from ..errors import InputError
from ..readers import Record, split_steps
from .steps import MAX_STEPS, Profile

STEADY = 0.002  # of a step's current: less wander than this is followed by one straight line
CLOSE = 0.001  # of a step's peak: how near the pieces keep to a current that varies
LEVEL = 2e-4  # of a step's current: a smaller drift changes no voltage that matters
MAX_FOLLOWED_ROWS = 5000  # in a step whose jitter is followed row by row


def followed(record: Record) -> tuple[Profile, np.ndarray]:
    """The profile, and for each row, the piece that it lies in."""
    pieces: list[np.ndarray] = []
    piece_of_row, count = np.zeros(len(record), dtype=int), 0
    for step in split_steps(record):
        rows = slice(step.start, step.stop)
        time = np.r_[record.time[max(step.start - 1, 0)], record.time[rows]]
        current = np.r_[record.current[step.start], record.current[rows]]
        knots, levels = _outline(time, current, _noise(record.current[rows], record.voltage[rows]), step.kind == "rest")
        lengths = np.diff(knots)
        kept = (lengths > 0) | (len(lengths) == 1)
        pieces.append(np.column_stack([lengths, levels[:-1], levels[1:]])[kept])
        piece_of_row[rows] = count + np.searchsorted(knots[1:][kept], time[1:]).clip(0, len(pieces[-1]) - 1)
        count += len(pieces[-1])
    if count > MAX_STEPS:
        raise InputError(f"The current in '{record.name}' changes {count:,} times, and the limit is {MAX_STEPS:,}.")
    return Profile(f"Follow {record.name}", np.vstack(pieces), record.current_unit), piece_of_row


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
        return _with_zero_crossings(time[corners], _closest_levels(time, current, corners))
    levels = _closest_levels(time, current, np.array([0, len(time) - 1]))
    # The noise is no better averaged than the rows are spread.
    by_chance = 4 * noise * (12 * np.sum((np.diff(time) / np.ptp(ends)) ** 2)) ** 0.5
    drifts = np.ptp(levels) > max(LEVEL * abs(mean), by_chance)
    return _with_zero_crossings(ends, levels) if drifts else (ends, np.full(2, mean))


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


def _with_zero_crossings(time: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """So that each piece runs one way, and stays one segment of the march."""
    at = np.flatnonzero(current[:-1] * current[1:] < 0)
    crossings = time[at] + (time[at + 1] - time[at]) * current[at] / (current[at] - current[at + 1])
    return np.insert(time, at + 1, crossings), np.insert(current, at + 1, 0.0)
