"""The one way from a record to a current: straight pieces that pass the record's charge step by step."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..records import Record
from ..records.steps import RecordStep, split_steps
from ..records.switches import Edges, step_edges, without_history
from .doubts import Doubt, for_want_of_rows, without_offset

log = logging.getLogger(__name__)

MAX_STEPS = 100_000  # after repeats, with each straight piece of a profile as one
STEADY = 0.002  # of a step's current: less wander than this is followed by one straight line
CLOSE = 0.001  # of a step's peak: how near the pieces keep to a current that varies
LEVEL = 2e-4  # of a step's current: a smaller drift changes no voltage that matters
MAX_FOLLOWED_ROWS = 5000  # in a step whose jitter is followed row by row
HELD = 3  # rows of one current, more than a table of corners would have
MAX_OFFSET = 0.05  # of the charge: rests that pass more carry a real current
MAX_WRITTEN_OFFSET = 1e-4  # the same, in a table that may have been written by hand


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
    """A record's `profile`, which runs its history first, and the `rows` of the record that are measurements.

    Each of those lies at a `time` of the profile, in one `piece`. `steps` and `edges` count all rows, with the
    history's, and keep the record's clock.
    """

    profile: Profile
    rows: Record
    time: np.ndarray
    piece: np.ndarray
    voltage_range: tuple[float, float]  # of the history too
    steps: list[RecordStep]
    edges: Edges
    doubts: list[Doubt]

    @property
    def notes(self) -> list[str]:
        return [doubt.sentence for doubt in self.doubts]

    @property
    def current(self) -> np.ndarray:
        """At each of `rows`, as it was logged, in the profile's unit."""
        return self.rows.current / (self.rows.mass_loading if self.profile.unit != self.rows.current_unit else 1)

    @property
    def passed(self) -> np.ndarray:
        """The charge at each of `rows`, counted from the end of the history."""
        earlier = len(self.rows.history or ())
        start = next(edge for step, edge in zip(self.steps, self.edges.time, strict=False) if step.stop > earlier)
        return self.charge(self.time) - self.charge(np.array(start + self.time[0] - self.rows.time[0]))

    def charge(self, time: np.ndarray) -> np.ndarray:
        """What has passed by each time of the profile, in its unit times seconds."""
        length, first, last = self.profile.pieces.T
        starts, passed = (np.r_[0, np.cumsum(column)[:-1]] for column in (length, length * (first + last) / 2))
        at = (np.searchsorted(starts, time, side="right") - 1).clip(0)
        within = np.maximum(time - starts[at], 0)
        slope = (last - first)[at] / np.maximum(length[at], 1e-100)
        return passed[at] + within * (first[at] + slope * np.minimum(within, length[at]) / 2)


def followed(record: Record) -> Followed:
    """The current that `simulate`, `fit` and `gitt` take a record to have drawn."""
    whole = record.checked().with_history()
    if len(whole) < 2 or not np.ptp(whole.time):
        raise InputError(f"'{record.name}' needs rows at two different times at least.")
    steps = split_steps(whole)
    edges, lengths = step_edges(whole, steps), np.array([step.stop - step.start for step in steps])
    # With no voltage to show that it was logged, a table may be a list of corners, with ramps between them.
    lowest, highest = np.fmin.reduce(whole.voltage), np.fmax.reduce(whole.voltage)
    logged = bool(lowest < highest)
    held = logged | (lengths >= HELD)
    jumps = np.r_[held[0], held[:-1] & held[1:], False]
    resting = np.repeat(held & [step.kind == "rest" for step in steps], lengths)
    whole, doubts = without_offset(whole, resting, MAX_OFFSET if logged else MAX_WRITTEN_OFFSET)
    start = edges.time[0] if held[0] else whole.time[0]
    pieces, piece = _smoothed(whole, steps, edges.time) if logged else _joined(whole, steps, edges.time, jumps)
    if len(pieces) > MAX_STEPS:
        raise InputError(f"The current in '{record.name}' changes {len(pieces):,} times. The limit is {MAX_STEPS:,}.")
    doubts += for_want_of_rows(whole, steps, edges, jumps, np.abs(pieces[:, 1:]).mean(axis=1) @ pieces[:, 0], logged)
    profile = Profile(f"Follow {record.name}", pieces, record.current_unit)
    if record.mass_loading and record.current_unit == "A/m2":
        profile = replace(profile, pieces=pieces / [1, record.mass_loading, record.mass_loading], unit="A/kg")
    kept = record.measured
    rows = replace(record, time=record.time[kept], current=record.current[kept], voltage=record.voltage[kept])
    piece = piece[len(whole) - len(record) :][kept]
    return Followed(profile, rows, rows.time - start, piece, (float(lowest), float(highest)), steps, edges, doubts)


def profile_of(record: Record) -> Profile:
    """The current of a record as one step of a protocol, which has no history. Its doubts are logged."""
    drawn = followed(without_history(record))
    for note in drawn.notes:
        log.warning("%s", note)
    return drawn.profile


def _joined(
    record: Record, steps: list[RecordStep], edges: np.ndarray, jumps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Exactly from row to row, with a jump at the edges that are marked."""
    rows = np.array([step.start for step in steps])[jumps[:-1]]
    levels = record.current[np.column_stack([np.maximum(rows - 1, 0), rows]).ravel()]
    time = np.insert(record.time, rows.repeat(2), edges[jumps].repeat(2))
    current = np.insert(record.current, rows.repeat(2), levels)
    steady = np.r_[False, (current[1:-1] == current[:-2]) & (current[1:-1] == current[2:]), False]
    return _pieces(time[~steady], current[~steady], record.time)


def _smoothed(record: Record, steps: list[RecordStep], edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the noise of the measured current, with a jump at every edge."""
    pieces, piece_of_row, count = [], np.zeros(len(record), dtype=int), 0
    for step, start, end in zip(steps, edges, edges[1:], strict=False):
        time, current, voltage = (one[step.start : step.stop] for one in (record.time, record.current, record.voltage))
        corners = _outline(np.r_[start, time, end], np.r_[current[0], current, current[-1]], _noise(current, voltage))
        own, place = _pieces(*corners, time)
        pieces.append(own)
        piece_of_row[step.start : step.stop], count = count + place, count + len(own)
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
    kinks, answers = np.diff(current, 2), np.nan_to_num(np.diff(voltage, 2))
    followed = np.mean(np.sign(kinks * answers)) < -max(0.3, 5 / len(kinks) ** 0.5)
    return 0.0 if followed and len(current) <= MAX_FOLLOWED_ROWS else float(np.std(kinks)) / 6**0.5


def _outline(time: np.ndarray, current: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The times and currents of the corners of one step."""
    ends = time[[0, -1]]
    if ends[0] == ends[1] or not np.ptp(current):
        return ends, current[[-1, -1]]
    mean = np.trapezoid(current, time) / np.ptp(ends)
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
