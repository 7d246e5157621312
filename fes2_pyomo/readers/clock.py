"""Makes one running time, in seconds, of whatever a file's time column holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from .dates import DAY, durations, timestamps
from .decimals import to_numbers
from .notes import Notes, counted
from .rows import written_as
from .table import Table
from .units import Unit, unit_named

ROWS_COMPARED = 2000  # with the timestamps, to find or check the unit
_UNITS = [unit_named(symbol) for symbol in ("µs", "ms", "s", "min", "h", "d")]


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


def running_time(table: Table, values: np.ndarray, date_order: str, notes: Notes) -> tuple[np.ndarray, str]:
    """Seconds that never decrease, and how they were written, in words."""
    column, kind = table.layout.columns["time"], written_as(table[table.layout.columns["time"]])
    stamps = stamp_cells(table)
    if kind == "stamp":
        _check_resolution(values, str(column), notes)
        return _mended(values, table, None, date_order, notes), "as dates and times"
    if kind == "duration":
        seconds, how = values, "as durations"
    elif table.layout.time_role == "stamp" and stamps is not None and not column.unit:
        seconds, how = timestamps(stamps, date_order), "as dates and times"
    else:
        numbers = values / 3600 if kind == "pair" else values
        unit, reason = _time_unit(table, numbers, stamps, kind == "pair")
        seconds, how = numbers * unit.factor, f"in {unit.symbol}{reason}"
    if len(seconds) > 20 and np.mean(np.diff(seconds) == 0) > 0.6:
        notes.warn(f"Most rows share their time with another. The column {column} may have been rounded.")
    return _mended(seconds, table, stamps, date_order, notes), how


def _check_resolution(seconds: np.ndarray, column: str, notes: Notes) -> None:
    if len(seconds) < 5 or np.mean(np.diff(seconds) == 0) < 0.3:
        return
    if np.all(seconds % 60 == 0):
        raise InputError(
            f"The dates in {column} have lost their seconds, as happens in a spreadsheet, and many rows share one. "
            "Use the original file, or name another column with --time."
        )
    notes.warn(f"Many rows share a timestamp, so the times in {column} are coarser than the sampling.")


def _time_unit(table: Table, numbers: np.ndarray, stamps: pd.Series | None, is_pair: bool) -> tuple[Unit, str]:
    column, known = table.layout.columns["time"], table.layout.format
    unit = column.unit if not is_pair or (column.unit and column.unit.symbol in ("h", "min")) else None
    if unit and column.stated:
        return unit, ""
    shown = [] if stamps is None else _units_shown(numbers[:ROWS_COMPARED], stamps.iloc[:ROWS_COMPARED])
    if unit and shown and unit not in shown:
        raise InputError(
            f"The column {column} claims to be in {unit.symbol}, but the timestamps show {shown[0].symbol}. "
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
    """Accounts for each row at which the time starts again or steps back."""
    gaps, role = np.diff(seconds), table.layout.time_role
    back, new_step = gaps < 0, _step_changes(table)
    counts_steps = role == "step_time" or (role == "time" and (back & new_step).sum() > 0.7 * new_step.sum())
    rows = np.flatnonzero(back | (new_step & counts_steps)) + 1
    if not len(rows):
        return seconds
    usual = float(np.quantile(gaps[gaps > 0], 0.9)) if np.any(gaps > 0) else 0.0
    before, now, after = seconds[rows - 1], seconds[rows], np.append(seconds, np.inf)[rows + 1]
    # Some Neware exports write a total time of 0 on the first row of each step.
    stray = (now == 0) & (after >= before) & (role == "test_time")
    interval = np.where(np.isfinite(after), np.maximum(usual, after - now), usual)
    jitter = (before - now <= min(1, usual / 2)) & (now > interval) & ~(new_step[rows - 1] & counts_steps)
    period = _clock_period(table, seconds)
    wraps = (period - before + now <= 2 * usual) & (before < period) & (seconds[0] > 0 or period < DAY)
    restarts = (now >= 0) & ((now <= 1.5 * interval) | (new_step[rows - 1] & counts_steps))
    bridge = np.select([stray | jitter, wraps, restarts], [now - before, period - before + now, now], np.nan)
    if stamps is not None:
        bridge = np.where(stray | jitter, bridge, _by_stamps(bridge, stamps, rows, date_order))
    if np.isnan(bridge).any():
        row = rows[np.isnan(bridge)][0]
        raise InputError(
            f"The time goes back by {-gaps[row - 1]:g} s on {table.place(row)}. If the rows were sorted or the clock "
            "was changed, put them in order of time, or name another column with --time."
        )
    where = f"{counted(len(rows), 'time')}, first on {table.place(rows[0])}"
    if np.any(stray | jitter):
        notes.warn(f"The time slips back {where}. Such a row takes the time of the one before.")
    elif counts_steps or stamps is not None or wraps.all():
        notes.say("The time starts again within the file, so its pieces were added up.")
    else:
        notes.warn(f"The time starts again {where}. The pieces were put end to end, with no pause between them.")
    shifts = np.zeros(len(seconds))
    shifts[rows] = bridge - gaps[rows - 1]
    return np.maximum.accumulate(seconds + np.cumsum(shifts))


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
    """The time that passed before each of `rows`, taken from the timestamps where they show a pause."""
    pairs = timestamps(stamps.iloc[np.column_stack([rows - 1, rows]).ravel()], date_order, must_tell_order=False)
    waits = pairs[1::2] - pairs[::2]
    resolution = 60 if np.all(pairs % 60 == 0) else 2
    return np.where((waits > bridge + resolution) | (np.isnan(bridge) & (waits >= 0)), waits, bridge)
