"""What a cycler's counters of charge say about its current. They may start again from zero at any row."""

import numpy as np

from .decimals import to_numbers
from .table import Table

ROLES = ("discharged", "charged", "capacity")


def counters(table: Table) -> dict[str, np.ndarray]:
    """By role, each in the unit of its own column."""
    columns = table.layout.columns
    return {role: to_numbers(table[columns[role]], table.decimal) for role in ROLES if role in columns}


def counted_directions(table: Table) -> np.ndarray | None:
    """For each row, 1 where the discharge's counter grows, -1 where the charge's does, and otherwise 0."""
    found = counters(table)
    totals = [found[role] for role in ("discharged", "charged") if role in found]
    if "discharged" not in found or (len(totals) == 1 and np.any(totals[0] < 0)):
        return None
    growth = np.diff(np.abs(totals), prepend=np.inf)
    # The counter that should stand still may creep, or leap for one row as the cycler begins a loop.
    grows = np.pad(growth > 1e-3 * np.median(growth[growth > 0]) if np.any(growth > 0) else growth > 0, [(0,), (1,)])
    grows = grows[:, 1:-1] & (grows[:, :-2] | grows[:, 2:])
    return grows[0].astype(int) - grows[1:].any(axis=0) if grows.any() else None


def counted_amperes(table: Table, time: np.ndarray, current: np.ndarray) -> tuple[float, int] | None:
    """The amperes in one unit of the current, by the counters that have a unit, and how many rows show it."""
    found, gaps = counters(table), np.diff(time)
    for roles in (("charged", "discharged"), ("capacity",)):
        units = [table.layout.columns[role].unit for role in roles if role in found]
        factors = [unit.factor for unit in units if unit and not unit.per]
        if len(factors) < len(roles) or len(time) < 2:
            continue
        totals = np.array([found[role] * factor for role, factor in zip(roles, factors, strict=True)])
        growth, goes_on = np.abs(np.diff(totals)).sum(axis=0), np.abs(totals[:, 1:]) >= 0.5 * np.abs(totals[:, :-1])
        steady = (current[1:] != 0) & (np.abs(np.diff(current)) <= 0.1 * np.abs(current[1:])) & goes_on.all(axis=0)
        steady &= (gaps > 0) & (gaps <= 10 * np.quantile(gaps, 0.9))
        if (rows := np.count_nonzero(growth[steady])) >= 5:
            return float(growth[steady].sum() / (np.abs(current[1:]) * gaps)[steady].sum()), int(rows)
    return None


def counted_switches(table: Table, time: np.ndarray, current: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """When the current changed before each of `rows`, or NaN: where a counter's lines on either side would meet."""
    switches, gap = np.full(len(rows), np.nan), time[rows] - time[rows - 1]
    for total in counters(table).values():
        pace = np.pad(np.diff(total) / np.diff(time), 2, constant_values=np.nan)
        old, older = (np.where(current[rows - 1] == 0, 0, pace[rows - back]) for back in (0, 1))
        new, newer = (np.where(current[rows] == 0, 0, pace[rows + ahead]) for ahead in (2, 3))
        # A counter with too few digits has no steady pace.
        steady = np.abs(old - older) + np.abs(new - newer) < 0.02 * np.abs(new - old)
        counted_on, started_again = (total[rows] - total[rows - 1] - old * gap) / (new - old), total[rows] / new
        for elapsed in (counted_on, started_again):
            fits = np.isnan(switches) & steady & (np.abs(elapsed - gap / 2) <= 0.52 * gap)
            switches[fits] = (time[rows] - elapsed.clip(0, gap))[fits]
    return switches
