"""Finds the pulses of a record, and the rests around them."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..errors import InputError
from ..protocol.records import Followed, followed
from ..records import Record

MAX_PULSES = 2000
LONGEST = 8  # times the usual pulse: a longer step only sets the state of charge
GLITCH = 0.005  # of the usual pulse's charge
UNSTEADY = 0.05  # of the mean current


@dataclass(frozen=True, eq=False)
class Transient:
    """The voltage against the time since the current last switched."""

    time: np.ndarray
    voltage: np.ndarray

    def thinned(self, most: int = 200) -> "Transient":
        """Means of neighbouring rows, so that a dense record costs no more than a sparse one."""
        starts = np.arange(0, len(self.time), -(-len(self.time) // most))
        counts = np.diff(starts, append=len(self.time))
        return Transient(*(np.add.reduceat(column, starts) / counts for column in (self.time, self.voltage)))

    def rows(self, chosen: np.ndarray | slice) -> "Transient":
        return Transient(self.time[chosen], self.voltage[chosen])


@dataclass(frozen=True, eq=False)
class Pulse:
    """Currents are in the record's unit, and charges in that unit times seconds, counted from the record's start."""

    start: float
    duration: float
    current: float
    steady: bool
    charge_before: float
    loaded: Transient
    rest_before: Transient | None
    rest_after: Transient | None

    @property
    def charge_after(self) -> float:
        return self.charge_before + self.current * self.duration


def find_pulses(record: Record) -> tuple[list[Pulse], list[str]]:
    """The pulses, and notes on what is in doubt or was left out."""
    drawn = followed(replace(record, mass_loading=None))
    steps = drawn.steps
    flowing = np.repeat([step.kind != "rest" for step in steps], [step.stop - step.start for step in steps])
    stretches = _stretches(record, drawn, flowing)
    if not stretches:
        raise InputError(f"'{record.name}' has no pulses: no current flows in it.")
    usual = np.median([abs(one.current) * one.duration for _, one in stretches])
    # The last pulses before a cut-off may be as small as a glitch, but not as brief.
    for rows, one in stretches:
        flowing[rows] = abs(one.current) * one.duration > GLITCH * usual or rows.stop - rows.start > 2
    found = [one for _, one in _stretches(record, drawn, flowing)]
    if not any(one.rest_after for one in found):
        raise InputError(
            f"'{record.name}' has no pulses: no rest follows its current. GITT needs a rest after each pulse."
        )
    longest = LONGEST * np.quantile([one.duration for one in found], 0.7, method="lower")
    pulses = [one for one in found if one.duration <= longest and len(one.loaded.time)]
    if not pulses:
        raise InputError(f"No pulse of '{record.name}' has a voltage.")
    if len(pulses) > MAX_PULSES:
        raise InputError(f"'{record.name}' has {len(pulses):,} pulses, and the limit is {MAX_PULSES:,}. Use --select.")
    return pulses, drawn.notes + [
        f"The step of {one.duration:.0f} s from {one.start:.0f} s "
        f"{'is too long for a pulse' if len(one.loaded.time) else 'has no voltage'}. Only its charge is counted."
        for one in found
        if one not in pulses
    ]


def _stretches(record: Record, drawn: Followed, flowing: np.ndarray) -> list[tuple[slice, Pulse]]:
    """Each run of rows with current."""
    edges = np.r_[0, np.flatnonzero(np.diff(flowing)) + 1, len(record)].tolist()
    switches = drawn.edges.time[np.searchsorted([step.start for step in drawn.steps], edges)]
    lengths = np.diff(switches)
    means = np.diff(drawn.charge(switches - switches[0])) / np.where(lengths > 0, lengths, np.inf)
    if flowing[0] and len(edges) > 4:
        # A first pulse that falls short of the second by just the wait for a row began that long before its first row.
        wait, shortfall = record.time[edges[2]] - switches[2], switches[3] - switches[2] - (switches[1] - switches[0])
        switches[0] -= wait if abs(shortfall - wait) < wait / 10 else 0
    parts = [slice(*ends) for ends in zip(edges, edges[1:], strict=False)]
    traces = [
        Transient(record.time[rows] - at, record.voltage[rows]) for rows, at in zip(parts, switches, strict=False)
    ]
    voltages = [trace.rows(~np.isnan(trace.voltage)) for trace in traces]
    neighbours = [None, *(trace if len(trace.time) else None for trace in voltages), None]
    found, charge = [], 0.0
    for index, rows in enumerate(parts):
        start, duration = float(switches[index]), float(switches[index + 1] - switches[index])
        if not flowing[rows.start] or duration == 0:
            continue
        time, current = np.r_[0, traces[index].time, duration], np.pad(record.current[rows], 1, mode="edge")
        mean = float(means[index])
        thirds = [np.mean(part) for part in np.array_split(np.interp(np.linspace(0, duration, 99), time, current), 3)]
        steady = bool(np.ptp(thirds) < UNSTEADY * abs(mean))
        pulse = Pulse(start, duration, mean, steady, charge, voltages[index], neighbours[index], neighbours[index + 2])
        found.append((rows, pulse))
        charge = pulse.charge_after
    return found


def numbered(chosen: np.ndarray) -> str:
    """Names the pulses that a mask picks, as in "pulses 1 to 3, 7"."""
    numbers = (np.flatnonzero(chosen) + 1).tolist()
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    listed = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"pulse{'s' * (len(numbers) > 1)} {listed}"
