"""Durations and timestamps, as text or as a spreadsheet's own values."""

import datetime as dt
import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from ..errors import InputError
from .notes import quoted

DAY = 86400.0
_DURATION = re.compile(
    r"(?:(\d+)(?:\s*d(?:ays?)?,?\s*|[-. ](?=\d+:\d+:)))?(\d+):(\d\d?)(?::(\d\d?))?(?:[.,](\d*)|:(\d{3}))?"
    r"(?:[\s_]*([ap])\.?m\.?)?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_DURATIONS = re.compile(r"(?:\d{1,9}:[0-5]\d:[0-5]\d(?:\.\d+)?\n)*+", re.ASCII)
_DAYS_AND_DURATIONS = re.compile(r"(?:\d{1,9}d \d\d:[0-5]\d:[0-5]\d(?:\.\d+)?\n)*+", re.ASCII)
_DATE = r"(?:\d{1,4}[./-]\d\d?[./-]\d{1,4}|\d\d?[-. ]+[^\W\d_]{3,9}[-., ]+\d{2,4}|[^\W\d_]{3,9} \d\d?,? \d{4})"
_STAMP = re.compile(rf"(?:[A-Za-z]{{3,9}},? )?({_DATE})(?:[\s,T_]+(\d.*))?")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]+ ?(?:Z|[-+][\d:]+)?)?")
_EPOCH = dt.datetime(1970, 1, 1)


def kind_of(cell: Any) -> str | None:
    """One of "stamp", "duration" and "pair" (12:34, whose unit must come from elsewhere). None for anything else."""
    if isinstance(cell, dt.timedelta | dt.time) or (isinstance(cell, dt.date) and cell.year <= 1900):
        return "duration"
    if isinstance(cell, dt.date):
        return None if cell is pd.NaT else "stamp"
    if not isinstance(cell, str):
        return None
    if parts := _DURATION.fullmatch(cell.strip()):
        return "duration" if parts[4] or parts[5] or parts[1] or parts[7] else "pair"
    return "stamp" if _STAMP.fullmatch(cell.strip()) else None


def durations(cells: list[Any]) -> np.ndarray:
    """Seconds, or NaN. 12:34 is read as hours and minutes, and 12:34.5 as minutes and seconds."""
    if set(map(type, cells)) == {str}:
        text = "\n".join(cells) + "\n"
        regular = _PLAIN_DURATIONS.fullmatch(text) or _DAYS_AND_DURATIONS.fullmatch(text)
        if regular and text.count("\n") == len(cells):
            fields = pd.read_csv(io.StringIO(text.replace("d ", ":")), sep=":", header=None).to_numpy(dtype=float)
            return fields @ np.array([DAY, 3600, 60, 1])[-fields.shape[1] :]
    seconds = np.array([_duration(cell) for cell in cells], dtype=float)
    dated = np.array([isinstance(cell, dt.date) for cell in cells], dtype=bool)
    seconds[dated] = _with_leap_day(seconds[dated])
    return seconds


def _with_leap_day(seconds: np.ndarray) -> np.ndarray:
    """Spreadsheets count a 29 February 1900 as day 60. No calendar has it, so it comes to us as a second day 59."""
    twice = np.flatnonzero(seconds // DAY == 59)
    seconds = seconds + DAY * (seconds >= 60 * DAY)
    if len(twice):
        # The second of those days begins after the step back, or else where the rows then lie most evenly.
        gaps = np.diff(seconds, prepend=seconds[0], append=seconds[-1] + DAY)[twice[0] : twice[-1] + 2]
        seconds[twice[np.argmin(gaps) :]] += DAY
    return seconds


def _duration(cell: Any) -> float:
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if isinstance(cell, dt.date) and cell.year <= 1900:
        # A spreadsheet shows a duration of more than a day as a date, counted from the start of 1900.
        return (pd.Timestamp(cell) - pd.Timestamp(1899, 12, 31)).total_seconds()
    parts = _DURATION.fullmatch(str(cell).strip()[:60])
    if not parts:
        return np.nan
    days, hours, minutes, seconds, fraction, milliseconds, half = parts.groups()
    if seconds is None and fraction:
        hours, minutes, seconds = 0, hours, minutes
    elif int(minutes) > 59 or int(seconds or 0) > 60:
        return np.nan
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    whole = int(days or 0) * DAY + hour * 3600 + int(minutes) * 60 + int(seconds or 0)
    return whole + float(f"0.{fraction or milliseconds or 0}")


def timestamps(cells: pd.Series, order: str, must_tell_order: bool = True) -> np.ndarray:
    """Seconds since 1970, or NaN. `order` is the option that says how to read 01/02/2024."""
    first = next((cell for cell in cells.iloc[:50] if kind_of(cell) == "stamp"), "")
    if not isinstance(first, str) or _ISO_STAMP.fullmatch(first):
        if cells.dtype.kind != "M":
            cells = cells.astype(str)
        moments = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        return (
            (moments.dt.tz_localize(None).dt.as_unit("us") - _EPOCH)
            .dt.total_seconds()
            .to_numpy(dtype=float, na_value=np.nan)
        )
    codes, days, clock = _split_stamps(cells.tolist())
    readings = {
        name: np.array([_midnight(day, name == "day-first") for day in days])[codes] + clock
        for name in ("day-first", "month-first")
    }
    if order in readings:
        return readings[order]
    return _likelier(readings["day-first"], readings["month-first"], first, must_tell_order)


def resolution(moments: np.ndarray) -> float:
    """The seconds by which the difference of two timestamps may be off."""
    return 60.0 if np.all(moments % 60 == 0) else 2.0


def _split_stamps(cells: list[Any]) -> tuple[np.ndarray, list[str], np.ndarray]:
    """A test has few dates, so each is parsed once: each row's date as a code, the dates, and the times of day."""
    texts = list(map(str, cells))
    first = _STAMP.fullmatch(texts[0]) if texts else None
    # Most files start every time of day at the same place, and slicing is far faster than matching.
    width = first.start(2) if first and first[2] else 0
    codes, starts = pd.factorize(np.array([text[:width] for text in texts], dtype=object))
    matches = [_STAMP.fullmatch(start + "0") for start in starts]
    if width and all(match and match[2] == "0" for match in matches):
        days, clocks = [match[1] for match in matches if match], [text[width:] for text in texts]
    else:
        pairs = [match.groups("0:00") if (match := _STAMP.fullmatch(text.strip())) else ("", "") for text in texts]
        codes, distinct_days = pd.factorize(np.array([day for day, _ in pairs], dtype=object))
        days, clocks = distinct_days.tolist(), [clock for _, clock in pairs]
    clock_codes, distinct = pd.factorize(np.array(clocks, dtype=object))
    return codes, days, durations(distinct.tolist())[clock_codes]


def _midnight(day: str, day_first: bool) -> float:
    numbers = re.fullmatch(r"(\d\d?)[./-](\d\d?)[./-]\d+", day)
    try:
        with warnings.catch_warnings(action="ignore"):
            date = parser.parse(day, dayfirst=day_first and bool(numbers), default=_EPOCH, ignoretz=True)
    except (ValueError, OverflowError):
        return np.nan
    # dateutil swaps day and month when the order asked for doesn't fit.
    if numbers and (date.day, date.month)[:: 1 if day_first else -1] != (int(numbers[1]), int(numbers[2])):
        return np.nan
    return (date - _EPOCH).total_seconds()


def _likelier(one: np.ndarray, other: np.ndarray, example: str, must_tell_order: bool) -> np.ndarray:
    """The reading in which every date exists, or else the one in which the record runs on through midnight."""
    if np.isnan(one).sum() != np.isnan(other).sum():
        return min(one, other, key=lambda reading: np.isnan(reading).sum())
    gaps = [np.abs(np.diff(reading[~np.isnan(reading)])) for reading in (one, other)]
    if len(gaps[0]) == len(gaps[1]) and np.allclose(gaps[0], gaps[1], rtol=0, atol=1e-3):
        return one
    longest = [gap.max(initial=0) for gap in gaps]
    if min(longest) < DAY / 2 or not must_tell_order:
        return (one, other)[int(np.argmin(longest))]
    raise InputError(
        f"Dates such as {quoted(example)} can be read in two ways. Give --dates day-first or --dates month-first."
    )
