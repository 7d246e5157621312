"""Puts the files of one record in order, on one clock."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from .dates import resolution, timestamps
from .notes import Notes
from .parts import Part


def natural_order(name: str) -> list[str]:
    """A key that puts pulse_2 before pulse_10."""
    return [piece.zfill(30) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", name.casefold())]


def join_sheets(sheets: list[Part], date_order: str, notes: Notes) -> Part:
    """A cycler goes on in a new sheet when one is full. Sheets that don't follow on exactly may be other cells."""
    trial = Notes(notes.name, quiet=True)
    with suppress(InputError):
        whole = join(sheets, date_order, trial)
        if not trial.warned:
            return whole
    raise InputError(
        f"Several sheets hold a test, and they don't continue one another: {', '.join(one.name for one in sheets)}. "
        "Choose one with --sheet."
    )


def join(parts: list[Part], date_order: str, notes: Notes) -> Part:
    """`parts` come in the natural order of their names, which counts only if their times can't tell."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    for part in parts:
        if (part.current_unit, part.format.discharge) != (first.current_unit, first.format.discharge):
            raise InputError(f"'{first.name}' and '{part.name}' are in different formats, so they aren't one record.")
    starts = _starts(parts, date_order, notes)
    order = sorted(range(len(parts)), key=lambda index: (starts[index], np.ptp(parts[index].time)))
    times = [parts[index].time + (starts[index] - parts[index].time[0]) for index in order]
    parts = [parts[index] for index in order]
    _warn_of_holes(parts, times, notes)
    stated = next((part.directions for part in parts if part.directions), None)
    rows = [part.directions.rows if part.directions else np.zeros(len(part.time), dtype=int) for part in parts]
    return replace(
        parts[0],
        time=np.maximum.accumulate(np.concatenate(times)),
        current=np.concatenate([part.current for part in parts]),
        voltage=np.concatenate([part.voltage for part in parts]),
        switches=np.concatenate([one.switches + time[0] - one.time[0] for one, time in zip(parts, times, strict=True)]),
        directions=stated and replace(stated, rows=np.concatenate(rows)),
        simulated=any(part.simulated for part in parts),
    )


def _overlap(starts: np.ndarray, lengths: np.ndarray, slack: float) -> tuple[int, int] | None:
    order = np.lexsort((lengths, starts))
    clashes = np.flatnonzero((starts + lengths)[order[:-1]] > starts[order[1:]] + slack)
    return (order[clashes[0]], order[clashes[0] + 1]) if len(clashes) else None


def _starts(parts: list[Part], date_order: str, notes: Notes) -> np.ndarray:
    starts, lengths = np.array([part.time[0] for part in parts]), np.array([np.ptp(part.time) for part in parts])
    clash = _overlap(starts, lengths, 1e-6)
    if not clash and not any(part.dated for part in parts):
        notes.say(f"Joined {len(parts)} parts in order of their times.")
        return starts
    if all(part.stamps is not None for part in parts):
        edges = timestamps(pd.concat([part.stamps for part in parts]), date_order)
        clash = _overlap(edges[::2], lengths, resolution(edges))
        if not clash and not np.isnan(edges).any():
            notes.say(f"Joined {len(parts)} parts in order of their timestamps.")
            return edges[::2]
    elif all(0 <= part.time[0] <= 2 * np.diff(part.time).max(initial=0) for part in parts):
        names = ", ".join(part.name for part in parts[:3]) + ", ..." * (len(parts) > 3)
        notes.warn(f"Each file's time starts at 0, so the files were joined in order of their names: {names}")
        return np.cumsum(starts + lengths) - lengths
    one, other = clash or (0, 1)
    raise InputError(
        f"The times of '{parts[one].name}' and '{parts[other].name}' overlap or can't be compared, so they aren't "
        "parts of one record. Read them one at a time."
    )


def _warn_of_holes(parts: list[Part], times: list[np.ndarray], notes: Notes) -> None:
    usual = max(np.diff(time).max(initial=0) for time in times)
    for part, earlier, later in zip(parts[1:], times, times[1:], strict=False):
        if later[0] - earlier[-1] > 3 * usual > 0:
            notes.warn(f"Nothing is recorded for {later[0] - earlier[-1]:g} s before '{part.name}'. Is a file missing?")
