"""What a fit writes about its records, and the way back from that to the records.

residuals.csv holds the rows that were fitted. A history, and rows with no voltage, go to unfitted_rows.csv.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...cell import Cell
from ...errors import InputError
from ...protocol.quantities import Current
from ...protocol.records import Followed
from ...records import Record
from .summary import CurrentRanges, FileEntry

RESIDUALS, UNFITTED = "residuals.csv", "unfitted_rows.csv"
COLUMNS = {
    RESIDUALS: ("time_s", "current_A_m2", "data_V", "residual_V"),
    UNFITTED: ("row", "in_history", "time_s", "current", "data_V"),
}
STRAY_SHARE = 0.005  # of the charge: currents that pass less, at either end of the range, are not counted

Columns = Mapping[str, np.ndarray]


def current_ranges(currents: np.ndarray, seconds: np.ndarray) -> CurrentRanges:
    """From currents in A/m², and how long each flows."""
    charges, ranges = np.abs(currents) * seconds, {}
    for way, flowing in (("discharge", currents > 0), ("charge", currents < 0)):
        if charges[flowing].sum() > 1e-4 * charges.sum():
            sizes, ends = np.abs(currents[flowing]), [STRAY_SHARE, 1 - STRAY_SHARE]
            ranges[way] = tuple(np.quantile(sizes, ends, weights=charges[flowing], method="inverted_cdf").tolist())
    return CurrentRanges(**ranges)


def described(record: Record, drawn: Followed, cell: Cell) -> dict[str, Any]:
    """The keys of its entry in fit.json that say what the cell went through."""
    pieces = drawn.profile.pieces
    densities = pieces[:, 1:] * Current(1.0, drawn.profile.unit).density(cell)
    return {
        "current_unit": record.current_unit,
        "current_range_A_m2": current_ranges(densities.ravel(), pieces[:, 0].repeat(2)).model_dump(),
        "voltage_range_V": drawn.voltage_range,
        "temperature_K": cell.temperature,
        "mass_loading_kg_m2": record.mass_loading,
        "switches_s": record.with_history().switches,
        "unfitted_rows": len(record.with_history()) - len(drawn.rows),
    }


def unfitted_rows(records: Iterable[Record]) -> Columns:
    """`row` counts from the start of the history, and `current` is in the record's own unit."""
    parts = []
    for record in records:
        whole, earlier = record.with_history(), len(record.history or ())
        rows = np.flatnonzero(np.r_[np.ones(earlier, dtype=bool), ~record.measured])
        columns = rows, (rows < earlier).astype(int), whole.time[rows], whole.current[rows], whole.voltage[rows]
        parts.append([np.full(len(rows), record.name, dtype=object), *columns])
    return dict(zip(("experiment", *COLUMNS[UNFITTED]), map(np.concatenate, zip(*parts, strict=True)), strict=True))


def read_columns(path: Path) -> Columns:
    import pandas as pd

    if not path.is_file():
        raise InputError(f"'{path}' does not exist. Keep it beside fit.json, since it holds the fit's data.")
    names = COLUMNS[path.name]
    try:
        table = pd.read_csv(path, usecols=names, dtype=float, encoding_errors="replace")
    except ValueError:
        raise InputError(f"'{path}' is not as fes2 fit wrote it: it needs numbers under {', '.join(names)}.") from None
    return {name: table[name].to_numpy() for name in names}


def by_experiment(columns: Columns, counts: list[int], label: str) -> list[Columns]:
    """By the counts of rows in fit.json, since a spreadsheet may have changed the names."""
    if (found := len(columns["time_s"])) != sum(counts):
        raise InputError(f"{label} has {found:,} rows, but the fit has {sum(counts):,}. Is it from another fit?")
    ends = np.cumsum(counts).tolist()
    return [
        {name: column[end - count : end] for name, column in columns.items()}
        for count, end in zip(counts, ends, strict=True)
    ]


def rebuilt(entry: FileEntry, rows: Columns, unfitted: Columns | None, unit: str, cell: Cell) -> Record:
    """`cell` is the experiment's own fitted cell, with which its currents were turned into A/m²."""
    loading = entry.mass_loading_kg_m2
    to_density = cell.mass_loading / loading if loading and unit == "A/m2" else Current(1.0, unit).density(cell)
    columns, earlier = [rows["time_s"], rows["current_A_m2"] / to_density, rows["data_V"]], 0
    if unfitted:
        places = (unfitted["row"].astype(int) - np.arange(len(unfitted["row"]))).clip(0, entry.rows)
        more = (unfitted[name] for name in ("time_s", "current", "data_V"))
        columns = [np.insert(column, places, extra) for column, extra in zip(columns, more, strict=True)]
        earlier = int(unfitted["in_history"].sum())

    def part(span: slice) -> Record:
        time, current, voltage = (column[span] for column in columns)
        return Record(time, current, unit, voltage, entry.name, entry.simulated, mass_loading=loading)

    history = part(slice(earlier)) if earlier else None
    switches = _on_rows(np.array(entry.switches_s), columns[0])
    return replace(part(slice(earlier, None)), history=history, switches=switches).checked()


def _on_rows(switches: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A CSV file rounds the rows' times, and a row that was on a switch must stay on it."""
    rounding = 1e-11 * np.abs(switches)
    nearest = times[np.searchsorted(times, switches - rounding).clip(max=len(times) - 1)]
    return np.where(np.abs(nearest - switches) <= rounding, nearest, switches)
