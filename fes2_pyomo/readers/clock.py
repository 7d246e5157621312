"""Makes one running time, in seconds, of whatever a file's time column holds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import Column
from .dates import DAY, durations, resolution, timestamps
from .decimals import to_numbers
from .notes import Notes, counted
from .rows import written_as
from .table import Table
from .units import Unit, unit_named

ROWS_COMPARED = 2000  # with the timestamps, to find or check the unit
ROUNDING = 1.0  # s, by which a step time may miss the total time
_UNITS = [unit_named(symbol) for symbol in ("µs", "ms", "s", "min", "h", "d")]


@dataclass(frozen=True)
class Clock:
    """`time` never decreases, and `written` is the column as it stands, both in s. `how` says its form, in words."""

    time: np.ndarray
    written: np.ndarray
    how: str
    factor: float = 1.0  # the seconds in one unit of the column


def stamp_cells(table: Table) -> pd.Series | None:
    """The cells that give the date and time of each row, if any do."""
    columns = table.layout.columns
    if written_as(table[columns["time"]]) == "stamp":
        return table[columns["time"]]
    if "stamp" not in columns:
        return None
    cells = table[columns["stamp"]]
    if written_as(cells) == "stamp":
        return None if _only_dates(cells) else cells
    if cells.dtype.kind not in "fiu":
        return None
    numbers, is_date = to_numbers(cells, table.decimal), "date" in columns["stamp"].heading.key
    # Counts since 1970 in s or ms, and a spreadsheet's days since 1900, are told apart by their size.
    for low, high, unit, origin in ((5e8, 5e9, 1, 0), (5e11, 5e12, 1e-3, 0), (3e4, 7e4 * is_date, DAY, 25569)):
        if np.all((low < numbers) & (numbers < high)):
            return pd.Series(pd.to_datetime(np.round((numbers - origin) * unit * 1e3).astype("int64"), unit="ms"))
    return None


def with_dates_joined(table: Table) -> Table:
    """Where one column holds the date and another the time of day, puts the two together as the time."""
    time, date = (table.layout.columns.get(role) for role in ("time", "stamp"))
    if not time or not date or written_as(table[time]) not in ("duration", "pair") or not _only_dates(table[date]):
        return table
    dated = table.cells[[time.index, date.index]].dropna().astype(str)
    days, clocks = dated[date.index].str.strip().str.removesuffix(" 00:00:00"), dated[time.index].str.strip()
    seconds, new_day = durations(clocks.tolist()), np.diff(pd.factorize(days)[0]) != 0
    gaps = np.diff(seconds)
    brief = 2 * np.quantile(gaps[gaps > 0], 0.5, method="lower") if np.any(gaps > 0) else 0
    # A time that has elapsed starts near 0, and takes no notice of midnight.
    elapsed = np.any(new_day & (gaps >= 0) & (gaps <= brief)) if new_day.any() else np.all(seconds[:1] <= brief)
    if elapsed or np.any(seconds >= DAY) or np.any((gaps < 0) & ~new_day):
        return table
    cells = table.cells.copy()
    cells[time.index] = days + " " + clocks
    return replace(table, cells=cells)


def _only_dates(cells: pd.Series) -> bool:
    if written_as(cells) != "stamp":
        return False
    return not np.any(timestamps(cells.iloc[:: len(cells) // 20 + 1], "auto", must_tell_order=False) % DAY > 0)


def running_time(table: Table, values: np.ndarray, date_order: str, notes: Notes) -> Clock:
    column, kind = table.layout.columns["time"], written_as(table[table.layout.columns["time"]])
    stamps, factor = stamp_cells(table), 1.0
    if kind == "stamp" or (table.layout.time_role == "stamp" and stamps is not None and not column.unit):
        seconds = values if kind == "stamp" else timestamps(stamps, date_order)
        how, stamps = "as dates and times", None
    elif kind == "duration":
        seconds, how = values, "as durations"
    else:
        numbers = values / 3600 if kind == "pair" else values
        unit, reason = _time_unit(table, numbers, stamps, kind == "pair")
        seconds, how, factor = numbers * unit.factor, f"in {unit.symbol}{reason}", unit.factor
    shared = np.mean(np.diff(seconds) == 0) if len(seconds) > 4 else 0
    if kind == "stamp" and shared >= 0.3 and np.all(seconds % 60 == 0):
        raise InputError(
            f"The dates in {column} have lost their seconds, so many rows have the same time. "
            "Use the original file, or name another column with --time."
        )
    if shared > (0.3 if kind == "stamp" else 0.6):
        notes.warn(f"Many rows have the same time. The column {column} may have been rounded.")
    time = _mended(seconds, table, stamps, date_order, notes)
    if stamps is not None:
        _check_duration(time, stamps, column, notes)
    return Clock(time, seconds, how, factor)


def step_starts(table: Table, clock: Clock, rows: np.ndarray, simulated: bool) -> np.ndarray:
    """When the step of each of `rows` began, by its step time. NaN if that was before the row above."""
    column, above = table.layout.columns.get("step_time"), np.r_[-np.inf, clock.time][rows]
    if simulated and "step" in table.layout.columns and not column:
        # Our own tables log each step's end.
        return np.where(np.r_[False, _step_changes(table)][rows], above, np.nan)
    if not column:
        elapsed = clock.written[rows]
    elif written_as(table[column]) == "duration":
        elapsed = durations(table[column].iloc[rows].tolist())
    else:
        factor = column.unit.factor if column.unit else clock.factor
        elapsed = to_numbers(table[column].iloc[rows], table.decimal) * factor
    began = clock.time[rows] - elapsed
    return np.where((elapsed >= 0) & (began >= above - ROUNDING), np.maximum(began, above), np.nan)


def _check_duration(time: np.ndarray, stamps: pd.Series, column: Column, notes: Notes) -> None:
    """Holds the finished time against the timestamps, if those are in order."""
    rows = np.unique(np.linspace(0, len(time) - 1, 200).astype(int))
    moments = timestamps(stamps.iloc[rows], "auto", must_tell_order=False)
    if not np.all(np.diff(moments) >= 0) or not np.ptp(moments):
        return
    ours, theirs = time[-1] - time[0], moments[-1] - moments[0]
    slack = 0.02 * theirs + 2 * resolution(moments)
    # The clocks may have changed for summer time.
    if min(abs(theirs - ours - change) for change in (0, *[3600, -3600] * bool(theirs > 3600))) <= slack:
        return
    conflict = f"The test lasts {ours:g} s by the column {column}, but {theirs:g} s by the timestamps."
    if ours > 1.1 * theirs + slack and not column.stated:
        raise InputError(f"{conflict} Name the column that is right with --time, and its unit if it has one.")
    notes.warn(conflict + " If it was paused, the pause is left out." * bool(theirs > ours))


def _time_unit(table: Table, numbers: np.ndarray, stamps: pd.Series | None, is_pair: bool) -> tuple[Unit, str]:
    column, known = table.layout.columns["time"], table.layout.format
    unit = column.unit if not is_pair or (column.unit and column.unit.symbol in ("h", "min")) else None
    if unit and column.stated:
        return unit, ""
    shown = [] if stamps is None else _units_shown(numbers[:ROWS_COMPARED], stamps.iloc[:ROWS_COMPARED])
    if unit and shown and unit not in shown:
        raise InputError(
            f"The heading {column} says {unit.symbol}, but the timestamps show {shown[0].symbol}. "
            f"Say which is right, as in {column.flag('time', shown[0].symbol)}."
        )
    if unit:
        return unit, ""
    if len(set(shown)) == 1:
        return shown[0], " (as the timestamps show)"
    if known.time_unit and not is_pair and not column.heading.unit_text:
        return unit_named(known.time_unit), f" (as {known.name} writes it)"
    if is_pair:
        raise InputError(
            f"The times in {column} may be hours:minutes or minutes:seconds. "
            f"Give {column.flag('time', 'h')} or {column.flag('time', 'min')}."
        )
    raise InputError(f"The time column {column} has no unit. Give it, as in {column.flag('time')}.")


def _units_shown(numbers: np.ndarray, stamps: pd.Series) -> list[Unit]:
    """The units in which the numbers keep pace with the timestamps, overall or from row to row."""
    ticks, waits = np.diff(numbers), np.diff(timestamps(stamps, "auto", must_tell_order=False))
    usable = (ticks > 0) & (waits >= 0)
    ticks, waits = ticks[usable], waits[usable]
    if np.count_nonzero(waits) < 2:
        return []
    # A pause spoils the first measure, and timestamps coarser than the sampling spoil the second.
    paces = [waits.sum() / ticks.sum(), np.median(waits / ticks)]
    return [unit for pace in paces for unit in _UNITS if 0.75 < pace / unit.factor < 1.33]


def _mended(seconds: np.ndarray, table: Table, stamps: pd.Series | None, date_order: str, notes: Notes) -> np.ndarray:
    """Accounts for each row at which the time starts again or steps back. A time that runs on is left as it is."""
    role = table.layout.time_role
    if role == "test_time":
        seconds = _without_strays(seconds, table, notes)
    gaps = np.diff(seconds)
    back, new_step = gaps < 0, _step_changes(table)
    if not back.any():
        return seconds
    # A column is the time of each step if it starts again with the steps, whatever it is called.
    counts_steps = (back & new_step).sum() > (0 if role == "step_time" else 0.7 * new_step.sum())
    rows = np.flatnonzero(back | (new_step & counts_steps & (role != "test_time"))) + 1
    usual = float(np.quantile(gaps[gaps > 0], 0.9)) if np.any(gaps > 0) else 0.0
    before, now, after = seconds[rows - 1], seconds[rows], np.append(seconds, np.inf)[rows + 1]
    begins_step = new_step[rows - 1] & counts_steps
    interval = np.where(np.isfinite(after), np.maximum(usual, after - now), usual)
    slips = (before - now <= min(1, usual / 2)) & (now > interval) & ~begins_step
    period = _clock_period(table, seconds)
    wraps = (period - before + now <= 2 * usual) & (before < period) & (seconds[0] > 0 or period < DAY)
    restarts = (now >= 0) & ((now <= 1.5 * interval) | begins_step)
    bridged = gaps.copy()
    bridged[rows - 1] = np.select([slips, wraps, restarts], [now - before, period - before + now, now], np.nan)
    if stamps is not None:
        # A column that goes back may also leap ahead.
        doubtful = np.union1d(rows[~slips], np.flatnonzero(gaps > 2 * usual) + 1)
        bridged[doubtful - 1] = _by_stamps(bridged[doubtful - 1], stamps, doubtful, date_order)
    for row in np.flatnonzero(np.isnan(bridged)):
        raise InputError(
            f"The time goes back by {-gaps[row]:g} s on {table.place(row + 1)}. If the rows were sorted or the clock "
            "was changed, put them in order of time, or name another column with --time."
        )
    if slips.any():
        _warn_of_slips(rows[slips], table, notes)
    elif counts_steps or role == "step_time" or wraps.all() or (role == "time" and stamps is not None):
        notes.say("The time starts again within the file, so its pieces were added up.")
    else:
        remedy = "by their timestamps" if stamps is not None else "end to end, with no pause between them"
        notes.warn(f"The time goes back, first on {table.place(rows[0])}. The pieces were joined {remedy}.")
    return np.maximum.accumulate(seconds + np.cumsum(np.r_[0, bridged - gaps]))


def _without_strays(seconds: np.ndarray, table: Table, notes: Notes) -> np.ndarray:
    """A total time that goes back for one row only is wrong in that row."""
    before, now, after = seconds[:-2], seconds[1:-1], seconds[2:]
    rows = np.flatnonzero((now < before) & (after >= before)) + 1
    if len(rows):
        _warn_of_slips(rows, table, notes)
        seconds = seconds.copy()
        seconds[rows] = seconds[rows - 1]
    return seconds


def _warn_of_slips(rows: np.ndarray, table: Table, notes: Notes) -> None:
    where = f"{counted(len(rows), 'row')}, first on {table.place(rows[0])}"
    notes.warn(f"The time goes back in {where}. Each such row was given the time of the row above it.")


def _step_changes(table: Table) -> np.ndarray:
    if "step" not in table.layout.columns:
        return np.zeros(len(table.cells) - 1, dtype=bool)
    return np.abs(np.diff(to_numbers(table[table.layout.columns["step"]], table.decimal))) > 0


def _clock_period(table: Table, seconds: np.ndarray) -> float:
    """The time at which a clock face shows 0 again: a day, or an hour where a spreadsheet shows only mm:ss."""
    cells = table[table.layout.columns["time"]]
    if written_as(cells) not in ("duration", "pair"):
        return 0.0
    return 3600.0 if str(cells.iloc[0]).count(":") == 1 and seconds.max() < 3600 else DAY


def _by_stamps(bridge: np.ndarray, stamps: pd.Series, rows: np.ndarray, date_order: str) -> np.ndarray:
    """The time that passed before each of `rows`. The timestamps overrule a `bridge` that they contradict."""
    pairs = timestamps(stamps.iloc[np.column_stack([rows - 1, rows]).ravel()], date_order, must_tell_order=False)
    waits = pairs[1::2] - pairs[::2]
    return np.where((waits >= 0) & ~(np.abs(waits - bridge) <= resolution(pairs)), waits, bridge)
