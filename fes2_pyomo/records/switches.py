"""When each step began. A change of current lies somewhere between two rows, and the rows seldom say where."""

from dataclasses import dataclass, replace

import numpy as np

from .record import Record
from .steps import RecordStep, split_steps

NEAREST = 3  # gaps between rows, from which a step's logging period is judged
SLIGHT = 0.01  # of the peak: when the current changes by less, it hardly matters when
SAME_TIME = 1e-5  # s
ROUND_TIMES = (3600, 1800, 600, 300, 60, 10)  # s: steps are programmed in whole numbers of these
COINCIDENCE = 0.05  # the chance above which round times prove nothing


@dataclass(frozen=True, eq=False)
class Edges:
    """The `time` at which each step began and the last one ended, and the range that each may lie in."""

    time: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray


def step_edges(record: Record, steps: list[RecordStep]) -> Edges:
    """From the record's own `switches`, and failing those, from the spacing of its rows."""
    time, bounds = record.time, np.array([*(step.start for step in steps), len(record)])
    rows = bounds[1:-1]
    before, after = time[rows - 1], time[rows]
    old, new = _gaps(time, rows - 1, bounds[:-2], -1), _gaps(time, rows, bounds[2:] - 1, 1)
    guess, earliest, latest = _from_spacing(before, after, old, new, np.diff(np.abs(record.current))[rows - 1] > 0)
    stated = _stated(np.union1d(record.switches, _out_of_turn(time, rows)), before, after)
    guess, earliest, latest = (np.where(np.isnan(stated), one, stated) for one in (guess, earliest, latest))
    slight = np.abs(np.diff(record.current))[rows - 1] <= SLIGHT * np.abs(record.current).max()
    earliest, latest = np.where(slight, guess, earliest), np.where(slight, guess, latest)
    start, zero = _start(record, steps[0])
    if _alike(after - before, np.diff(time).max()).all():
        guess = start + _on_round_times(guess - start, earliest - start, latest - start)
    columns = (start, guess), (zero, earliest), (start, latest)
    return Edges(*(np.r_[first, others.clip(before, after), time[-1]] for first, others in columns))


def without_history(record: Record) -> Record:
    """The record alone. Its first step still begins when the last one of its history ended."""
    if record.history is None:
        return record
    whole = record.with_history()
    steps = split_steps(whole)
    first = np.searchsorted([step.start for step in steps], len(record.history), side="right") - 1
    start = step_edges(whole, steps).time[first]
    return replace(record, history=None, switches=np.r_[start, record.switches[record.switches > record.time[0]]])


def _stated(switches: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The switch within each gap, or NaN. A switch at a step's only row either began that step or ended it."""
    firsts, lasts = np.searchsorted(switches, before - SAME_TIME), np.searchsorted(switches, after + SAME_TIME)
    found, used = np.full(len(before), np.nan), -1
    for gap in np.flatnonzero(lasts > firsts):
        candidates = range(firsts[gap], lasts[gap])
        inside = (at for at in candidates if before[gap] + SAME_TIME < switches[at] < after[gap] - SAME_TIME)
        used = next(inside, min(max(candidates[0], used + 1), candidates[-1]))
        found[gap] = switches[used]
    return found.clip(before, after)


def _out_of_turn(time: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The switches of a cycler that logs on one clock, and besides at each step's end."""
    ticks = (time[:-1] - time[0]) / np.diff(time).max()
    extra = np.flatnonzero(np.abs(ticks - ticks.round()) > 1e-4)
    on_one_clock = len(ticks) - len(extra) > ticks[-1]
    return time[rows - 1] if len(extra) and on_one_clock and np.isin(extra, rows - 1).mean() >= 0.8 else np.zeros(0)


def _start(record: Record, first: RecordStep) -> tuple[float, float]:
    """When the first step began, and the earliest that it may have.

    A first row that comes one period after the clock's zero belongs to a step that began at zero. One that comes
    later than the record is long belongs to some longer test.
    """
    time = record.time
    zero = max(record.switches[record.switches <= time[0]], default=min(0.0, time[0]))
    period = np.diff(time[: min(first.stop, NEAREST + 1)]).max(initial=0)
    start = float(zero if time[0] - zero <= 1.5 * period else time[0])
    return start, float(zero) if first.kind != "rest" and time[0] - zero < np.ptp(time) else start


def _gaps(time: np.ndarray, rows: np.ndarray, limits: np.ndarray, way: int) -> np.ndarray:
    """The gaps on one side of each of `rows`, nearest first, and 0 beyond the end of its step."""
    reach = np.minimum(np.arange(NEAREST + 1)[:, None], np.abs(limits - rows))
    return np.abs(np.diff(time[rows + way * reach], axis=0))


def _from_spacing(
    before: np.ndarray, after: np.ndarray, old: np.ndarray, new: np.ndarray, load_grows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A step ends within a period of its last row, and begins within a period of its first."""
    gap = after - before
    earliest, latest = np.maximum(before, after - _longest_wait(new)), np.minimum(after, before + _longest_wait(old))
    period, regular = new.max(axis=0), _alike(new[0], new[1])
    # Most cyclers log each step's end, and a last row that comes early shows it. Only clear evidence moves the guess.
    ended = _alike(old[1], old[2]) & (old[0] < 0.95 * old[1]) & regular & (earliest <= before)
    burst = (new[-1] > 0) & (gap > 5 * period)
    keeps_old_pace = regular & _alike(gap, old[0]) & _alike(gap, old[1]) & ~_alike(gap, period)
    # Where rows are missing, the smaller current is the likelier to have gone unlogged.
    missing = earliest > latest
    guess = np.select(
        [missing, burst | keeps_old_pace, regular & (gap > 1.01 * period)],
        [np.where(load_grows, after, before), latest, after - period],
        before,
    )
    return guess, np.where(missing, before, earliest), np.select([missing, ended], [after, before], latest)


def _longest_wait(gaps: np.ndarray) -> np.ndarray:
    """Rows that are logged on a change of voltage have no period, and the next may be slow to come."""
    longest = gaps.max(axis=0)
    return np.where(gaps[-1] > 0, longest * np.where(_alike(gaps.min(axis=0), longest), 1.01, 3), np.inf)


def _alike(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (np.abs(one - other) <= 0.01 * other) & (other > 0)


def _on_round_times(guess: np.ndarray, earliest: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """For rows at one period. Where each change could lie on a round time, and hardly by chance, it does."""
    doubtful = latest > earliest
    for unit in ROUND_TIMES:
        nearest = np.ceil(earliest / unit - 1e-9) * unit
        # The new step's first row is not taken for its start on this evidence alone.
        fits = (nearest < latest - SAME_TIME) | np.isclose(nearest, guess, rtol=0, atol=SAME_TIME)
        widths = (latest - earliest)[doubtful]
        if fits[doubtful].all() and np.all(widths <= unit / 4) and np.prod(widths / unit) < COINCIDENCE:
            return np.where(doubtful, nearest, guess)
    return guess
