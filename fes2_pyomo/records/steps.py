"""Splits a record into steps and cycles, from its current."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .record import CURRENT_COLUMNS, Record

Kind = Literal["discharge", "charge", "rest"]
KINDS: dict[int, Kind] = {1: "discharge", -1: "charge", 0: "rest"}

WINDOW = 15  # rows over which noise and levels are judged
SAME_LEVEL = 0.02  # currents that differ by less than this share are one level
NEAR_ZERO = 0.003  # below this share of the peak, a current may be the offset of a rest


@dataclass(frozen=True)
class RecordStep:
    """Rows `start` up to `stop`. Cycles count from 1."""

    start: int
    stop: int
    kind: Kind
    cycle: int


def split_steps(record: Record) -> list[RecordStep]:
    """The runs of rows whose current is constant apart from noise, or varies smoothly."""
    if not len(record):
        return []
    starts, directions = step_starts(record.time, record.current)
    directions = _with_busy_loads(record, starts, directions)
    stops = np.append(starts[1:], len(record))
    columns = zip(starts.tolist(), stops.tolist(), directions.tolist(), _cycles(directions).tolist(), strict=True)
    return [RecordStep(start, stop, KINDS[direction], cycle) for start, stop, direction, cycle in columns]


def step_table(record: Record) -> dict[str, Any]:
    """A row for each step, numbered as `select` counts them, with its mean current."""
    steps = split_steps(record)
    first, last = np.array([(step.start, step.stop - 1) for step in steps]).T
    return {
        "step": range(1, len(steps) + 1),
        "cycle": [step.cycle for step in steps],
        "kind": [step.kind for step in steps],
        "rows": last - first + 1,
        "start_s": record.time[first],
        "duration_s": record.time[last] - record.time[first],
        CURRENT_COLUMNS[record.current_unit]: _means(record.current, first),
        "first_voltage_V": record.voltage[first],
        "last_voltage_V": record.voltage[last],
    }


def step_starts(time: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each step, and the sign of its current (0 in a rest)."""
    if len(current) < 2:
        return np.array([0]), np.sign(current).astype(int)
    noise = _noise(current)
    starts = _jumps(current, noise)
    starts = np.union1d(starts, _shifts_under_noise(current, noise, starts))
    starts = starts[~_around_blips(time, current, noise, starts)]
    directions = _directions(current, noise, starts)
    keep = np.append(True, (directions[1:] != 0) | (directions[:-1] != 0))
    starts, directions = starts[keep], directions[keep]
    keep = ~_inside_sparse_tail(current, starts, directions)
    starts, directions = starts[keep], directions[keep]
    keep = ~_joined_by_ramp(time, current, starts, directions)
    starts, directions = starts[keep], directions[keep]
    with_tails = np.union1d(starts, _tail_starts(current, noise, starts, directions))
    return with_tails, directions[np.searchsorted(starts, with_tails, side="right") - 1]


def _lengths(starts: np.ndarray, rows: int) -> np.ndarray:
    return np.diff(starts, append=rows)


def _means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, starts) / _lengths(starts, len(values))


def _window_means(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    total = np.append(0, np.cumsum(values))
    return (total[stops] - total[starts]) / (stops - starts)


def _peak(current: np.ndarray) -> float:
    """The largest current, not counting a stray spike or two in a long record."""
    size = np.abs(current[current != 0])
    return float(np.partition(size, -3)[-3] if len(size) > 100 else size.max(initial=0))


def _noise(current: np.ndarray) -> np.ndarray:
    """The usual change from one row to the next, around each row."""
    change = np.abs(np.diff(current, prepend=current[1]))
    if len(change) < WINDOW:
        usual = np.quantile(change, 0.5, method="lower")
        return np.full(len(change), usual if usual < 0.03 * _peak(current) else 0)
    local = _ndimage().maximum_filter1d(_ndimage().median_filter(change, WINDOW, mode="mirror"), WINDOW)
    noise = np.maximum(local, np.median(change))
    # Changes as large as the current itself are a profile with a row for each level, unless they come in every size.
    large = noise >= 0.2 * _peak(current)
    shares = change[large] / np.maximum(noise[large], np.finfo(float).tiny)
    scattered = len(shares) > 5 * WINDOW and np.mean((shares > 0.15) & (shares < 0.5)) > 0.12
    return noise if scattered else np.where(large, 0, noise)


def _flicker(current: np.ndarray) -> float:
    """The last digit of a coarsely rounded current that keeps flipping between two values, or 0."""
    change = np.abs(np.diff(current))
    flips = np.flatnonzero((change > 0) & (current[1:] * current[:-1] > 0))
    if len(flips) < 2 * WINDOW:
        return 0.0
    digit = change[flips].min()
    gaps = np.diff(flips[change[flips] < 1.01 * digit])
    # A programmed square wave repeats its lengths; rounding doesn't.
    irregular = len(gaps) >= WINDOW and np.quantile(gaps, 0.25) <= 2 and len(np.unique(gaps)) > 4
    return float(digit) if irregular else 0.0


def _jumps(current: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Row 0, and the rows where the current leaves its level at once."""
    before, after = current[:-1], current[1:]
    tolerance = np.maximum(7 * noise[1:], SAME_LEVEL * np.maximum(np.abs(before), np.abs(after)))
    tolerance = np.maximum(tolerance, 2.01 * _flicker(current) * (before * after > 0))
    # A tail can fade to less than its own noise, but only a rest stays at exactly zero.
    zero = np.pad(current == 0, 2, mode="edge")
    at_rest = (zero[:-4] & zero[1:-3] & zero[2:-2]) | (zero[2:-2] & zero[3:-1] & zero[4:])
    switched = (at_rest[:-1] != at_rest[1:]) & (before * after == 0) & (before != after)
    rows = np.flatnonzero((np.abs(after - before) > tolerance) | switched) + 1
    # Two noisy rows can differ by chance, so the levels on either side must differ too.
    edges = np.concatenate([[0], rows, [len(current)]])
    level_before = _window_means(current, np.maximum(edges[:-2], rows - 3), rows)
    level_after = _window_means(current, rows, np.minimum(edges[2:], rows + 3))
    return np.append(0, rows[(np.abs(level_after - level_before) > 0.8 * tolerance[rows - 1]) | switched[rows - 1]])


def _shifts_under_noise(current: np.ndarray, noise: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The rows where the level changes by too little to show in a single row."""
    rows = np.arange(WINDOW, len(current) - WINDOW + 1)
    if len(rows) <= 2 * WINDOW:
        return rows[:0]
    before, after = _window_means(current, rows - WINDOW, rows), _window_means(current, rows, rows + WINDOW)
    shift = np.abs(after - before)
    padded = np.pad(shift, WINDOW, mode="edge")
    slope = np.maximum(padded[: -2 * WINDOW], padded[2 * WINDOW :])
    tolerance = np.maximum.reduce([2.5 * noise[rows], 2.5 * slope, 2 * SAME_LEVEL * np.abs(before)])
    found = rows[
        (shift > np.maximum(tolerance, _flicker(current))) & (shift == _ndimage().maximum_filter1d(shift, 2 * WINDOW))
    ]
    found = found[np.diff(found, prepend=0) >= WINDOW]
    return found[np.searchsorted(starts, found - WINDOW) == np.searchsorted(starts, found + WINDOW)]


def _nearest(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step, the last marked one up to it and the first from it on, or else the record's ends."""
    index = np.arange(len(marked))
    following = np.minimum.accumulate(np.where(marked, index, index[-1])[::-1])[::-1]
    return np.maximum.accumulate(np.where(marked, index, 0)), following


def _around_blips(time: np.ndarray, current: np.ndarray, noise: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Marks the starts before and after a row or two that stray a little from a level which then goes on."""
    level, lengths, peak = _means(current, starts), _lengths(starts, len(current)), _peak(current)
    lasting, span = lengths > 2, np.diff(time[starts], append=time[-1])
    previous, following = _nearest(lasting)
    before = level[previous]
    goes_on = np.abs(level[following] - before) <= np.maximum(SAME_LEVEL * np.abs(before), 3 * noise[starts])
    slight = np.abs(level - before) <= np.maximum(0.25 * np.abs(before), 0.03 * peak)
    brief = span <= 3 * (span / lengths)[previous]
    blip = ~lasting & lasting[previous] & lasting[following] & goes_on & slight & brief
    joinable = blip | lasting
    return np.append(False, (blip[1:] | blip[:-1]) & joinable[1:] & joinable[:-1])


def _directions(current: np.ndarray, noise: np.ndarray, starts: np.ndarray) -> np.ndarray:
    level, lengths, peak = _means(current, starts), _lengths(starts, len(current)), _peak(current)
    spread = np.sqrt(_means((current - np.repeat(level, lengths)) ** 2, starts))
    lost_in_noise = np.abs(level) <= np.minimum(_means(noise, starts), 2 * spread)
    # Where rests read exactly zero, a small steady current is no offset.
    has_true_rests = np.any((level == 0) & (lengths > 1))
    trickle = has_true_rests & (lengths >= 5) & (np.abs(level) > np.maximum(3 * spread, 1e-5 * peak))
    rest = lost_in_noise | ((np.abs(level) <= NEAR_ZERO * peak) & ~trickle)
    return np.where(rest, 0, np.sign(level)).astype(int)


def _inside_sparse_tail(current: np.ndarray, starts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Marks the starts within a decay that was logged so seldom that each row looks like a jump."""
    single = _lengths(starts, len(current)) == 1
    falls = (np.abs(current[starts]) < np.abs(current[starts - 1])) & (directions == np.roll(directions, 1))
    falls[0] = False
    after_single = falls & np.roll(single, 1)
    in_chain = np.roll(falls, 1) | (single & np.roll(falls, -1) & np.roll(single, -1))
    return after_single & in_chain & (single | (_means(np.abs(current), starts) < 0.9 * np.abs(current[starts])))


def _joined_by_ramp(time: np.ndarray, current: np.ndarray, starts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Marks the starts that part a step from the rows caught while its current was switching on or off."""
    level, lengths = _means(current, starts), _lengths(starts, len(current))
    first, last = time[starts], time[starts + lengths - 1]
    settled = (lengths > 3) | (last - first > 1)
    previous, following = _nearest(settled)
    level_before = np.where(settled[previous], level[previous], 0)
    # On the way from one level to the next, or a slight overshoot: a pulse is neither.
    on_the_way = np.abs(level - (level_before + level[following]) / 2) < 0.75 * np.abs(level[following] - level_before)
    ramp = ~settled & on_the_way
    brief = np.maximum(0.02 * (last - first), np.minimum(0.1, last - first))
    onto_next = ramp & (directions == directions[following]) & (first[following] - first <= brief[following])
    onto_last = ramp & (directions == directions[previous]) & (last - last[previous] <= brief[previous]) & ~onto_next
    same_direction = np.append(False, directions[1:] == directions[:-1])
    return same_direction & ((np.roll(onto_next & settled[following], 1)) | (onto_last & settled[previous]))


def _tail_starts(current: np.ndarray, noise: np.ndarray, starts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The rows where a constant current gives way, without a jump, to a decay such as a hold at constant voltage."""
    size, lengths = np.abs(current), _lengths(starts, len(current))
    stops = starts + lengths
    level = np.maximum.reduceat(_ndimage().median_filter(size, 5, mode="nearest"), starts)
    tolerance = np.maximum(0.005 * level, 5 * np.minimum.reduceat(noise, starts))
    on_level = size >= np.repeat(level - tolerance, lengths)
    ends = np.maximum.reduceat(np.where(on_level, np.arange(len(size)), 0), starts) + 1
    decays = (directions != 0) & (ends - starts >= 6) & (stops - ends >= 5) & (size[stops - 1] < 0.8 * level)
    starts, ends, tolerance = starts[decays], ends[decays], tolerance[decays]
    quarter = (ends - starts) // 4
    early = _window_means(size, starts + quarter, starts + 2 * quarter)
    late = _window_means(size, starts + 2 * quarter, starts + 3 * quarter)
    return ends[np.abs(early - late) < tolerance / 8]


def _with_busy_loads(record: Record, starts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """A load that swings about zero from row to row looks like a noisy rest, but the voltage follows it."""
    moves = [np.sign(np.diff(values, prepend=values[0])) for values in (record.current, record.voltage)]
    followed = (_means(moves[0] * moves[1], starts) < -0.6) & (_lengths(starts, len(record)) > 2 * WINDOW)
    sizeable = _means(np.abs(record.current), starts) > SAME_LEVEL * _peak(record.current)
    return np.where(
        (directions == 0) & followed & sizeable, np.where(_means(record.current, starts) < 0, -1, 1), directions
    )


def _cycles(directions: np.ndarray) -> np.ndarray:
    """A cycle begins each time the current returns to the direction that the record began with."""
    active = np.flatnonzero(directions)
    signs = directions[active]
    begins = np.zeros(len(directions), dtype=int)
    begins[active[1:]] = (signs[1:] == signs[:1]) & (signs[:-1] != signs[:1])
    return 1 + np.cumsum(begins)


def _ndimage() -> Any:
    """Imported when first needed. Pyomo's hook makes any import of SciPy take longer than a simulation."""
    import scipy.ndimage

    return scipy.ndimage
