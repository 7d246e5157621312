"""A solution as columns of numbers."""

from typing import NamedTuple

import numpy as np

from ..constants import FARADAY, MICRO, SECONDS_PER_HOUR
from ..errors import InputError
from ..model.control import Control
from ..solvers.dae import radau
from .solution import Solution

MAX_SAMPLES = 5_000_000
LINE_SHARE = 0.1  # of the tolerance, for the straight lines between rows
SHARE_AS_VOLTS = 0.2
MIN_ROWS = 200
MIN_LITHIUM = 0.01  # per formula unit: the imbalance of a cathode that holds less is a share of this

FIRST_COLUMNS = (
    *(
        "step",
        "time_s",
        "current_A_m2",
        "capacity_mAh_g",
        "voltage_V",
        "shell_at_separator_um",
        "shell_at_collector_um",
    ),
    *("electrolyte_at_collector_mol_m3", "surface_theta_at_separator", "conversion_extent", "lithium_per_fes2"),
)


class Rows(NamedTuple):
    """Each row lies in an element, at a fraction of it."""

    elements: np.ndarray
    fractions: np.ndarray


def dense_rows(solution: Solution, tolerance: float) -> Rows:
    """Enough to join by straight lines. A jump, or the start of a step, repeats the time of the row before."""
    path = solution.trajectory
    currents = path.by_element(solution.current)
    # A current that the load leaves free is followed as closely, with each share of its size as so many volts.
    shares = np.where(_is_set(solution)[:, None], 0, currents / (np.abs(currents).max(axis=1, keepdims=True) + 1e-6))
    powers = np.array([path.by_element(solution.voltage), SHARE_AS_VOLTS * shares]) @ radau.TO_POWERS.T
    curvature = np.maximum(np.abs(2 * powers[..., 2]), np.abs(2 * powers[..., 2] + 6 * powers[..., 3])).max(axis=0)
    needed = np.maximum(
        np.sqrt(curvature / (8 * LINE_SHARE * tolerance)), MIN_ROWS * path.durations / (path.edges[-1] or 1)
    )
    parts = np.where(path.durations > 0, np.ceil(needed).clip(1, 200), 1).astype(int)
    opens_step = (np.diff(solution.schedule.steps[path.segments], prepend=-1) > 0) & (path.durations > 0)
    elements = np.repeat(np.arange(len(parts)), parts + opens_step)
    from_end = np.cumsum(parts + opens_step)[elements] - 1 - np.arange(len(elements))
    return _with_own_periods(solution, Rows(elements, 1 - from_end / parts[elements]))


def sampled_rows(solution: Solution, period: float) -> Rows:
    """Every period from the start, and the end of each step. One on a change of step belongs to the step that ends."""
    path = solution.trajectory
    _check_rows(path.edges[-1] / period, period)
    closes = np.diff(solution.schedule.steps[path.segments], append=-1) != 0
    closes[:-1] |= path.durations[1:] == 0
    ends = np.unique(path.edges[1:][closes])
    grid = np.arange(0, path.edges[-1], period)
    nearest = np.minimum(np.searchsorted(ends, grid - 1e-6 * period), len(ends) - 1)
    times = np.union1d(np.r_[0, grid[np.abs(ends[nearest] - grid) > 1e-6 * period]], ends)
    return _with_own_periods(solution, rows_at(solution, times))


def _check_rows(count: float, period: float) -> None:
    if count > MAX_SAMPLES:
        raise InputError(f"A period of {period:g} s gives more than the limit of {MAX_SAMPLES:,} rows.")


def _with_own_periods(solution: Solution, rows: Rows) -> Rows:
    """A step that has its own period keeps the rows at its ends, and gets those between from that period."""
    path, periods = solution.trajectory, np.array([getattr(step, "period", 0.0) for step in solution.schedule.protocol])
    if not periods.any():
        return rows
    of_element = solution.schedule.steps[path.segments]
    spans = np.bincount(of_element, path.durations, len(periods))
    starts, own = np.cumsum(spans) - spans, np.flatnonzero(periods)
    _check_rows((spans[own] / periods[own]).sum(), periods[own].min())
    between = [
        starts[step] + np.arange(periods[step], spans[step] - 1e-6 * periods[step], periods[step]) for step in own
    ]
    steps = of_element[rows.elements]
    is_first = path.times_at(*rows) <= starts[steps] * (1 + 1e-12)
    kept = (periods[steps] == 0) | is_first | (np.diff(steps, append=-1) != 0)
    elements, fractions = (
        np.r_[old[kept], new] for old, new in zip(rows, rows_at(solution, np.concatenate(between)), strict=True)
    )
    order = np.lexsort((fractions, elements))
    return Rows(elements[order], fractions[order])


def rows_at(solution: Solution, times: np.ndarray) -> Rows:
    path = solution.trajectory
    elements = (np.searchsorted(path.edges, times) - 1).clip(0, len(path.durations) - 1)
    return Rows(*path.locate(times, path.segments[elements]))


def time_series(solution: Solution, rows: Rows) -> dict[str, np.ndarray]:
    """Outputs are taken at the collocation points, where the equations hold, so the losses add up in every row."""
    cell, path = solution.cell, solution.trajectory
    current, voltage = solution.current, solution.voltage
    out = solution.outputs
    flowing = np.abs(current) > 1e-9 * np.abs(current).max()
    charge = _integral(solution, current)
    capacity = charge / SECONDS_PER_HOUR / cell.mass_loading
    held = out.columns["lithium_per_fes2"]
    expected = held[0] + charge / FARADAY / cell.mass_loading * cell.molar_mass

    def at_rows(at_points: np.ndarray) -> np.ndarray:
        between = path.interpolate(at_points, *rows)
        return between.clip(0) if at_points.min() >= 0 else between

    def per_current(power: np.ndarray, at_rest: np.ndarray | float) -> np.ndarray:
        return at_rows(np.where(flowing, power / np.where(flowing, current, 1), at_rest))

    density = _current(solution, rows)
    columns = {name: at_rows(output) for name, output in out.columns.items()} | {
        "step": solution.schedule.steps[path.segments[rows.elements]],
        "time_s": path.times_at(*rows),
        "current_A_m2": density,
        "capacity_mAh_g": at_rows(capacity),
        "voltage_V": at_rows(voltage),
        **{name: per_current(power, voltage if name == "equilibrium_V" else 0.0) for name, power in out.powers.items()},
        "lithium_imbalance": at_rows((held - expected) / np.maximum(expected, MIN_LITHIUM)),
        "energy_Wh_kg": at_rows(_integral(solution, current * voltage)) / SECONDS_PER_HOUR / cell.mass_loading,
        "current_A": density * cell.area * cell.value("amount"),
        "simulated": np.ones(len(density), dtype=int),
    }
    return {name: columns[name] for name in FIRST_COLUMNS} | columns


def _current(solution: Solution, rows: Rows) -> np.ndarray:
    """One that was set is a straight line through the element's stages, so that a constant stays exactly constant."""
    _, first, _, last = solution.trajectory.by_element(solution.current)[rows.elements].T
    straight = last + (first - last) * (1 - rows.fractions) / (1 - radau.POINTS[1])
    return np.where(
        _is_set(solution)[rows.elements], straight, solution.trajectory.interpolate(solution.current, *rows)
    )


def _is_set(solution: Solution) -> np.ndarray:
    """Whether the load sets the current, in each element."""
    return Control(*solution.trajectory.control[radau.STAGES :: radau.STAGES].T).is_current


def _integral(solution: Solution, at_points: np.ndarray) -> np.ndarray:
    within = at_points[1:].reshape(-1, radau.STAGES) @ radau.INTEGRALS.T * solution.trajectory.durations[:, None]
    return np.r_[0, (within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]).ravel()]


def electrode_profiles(solution: Solution, times: np.ndarray) -> dict[str, np.ndarray]:
    """A row for each time and each x."""
    rows, nodes = rows_at(solution, times), solution.mesh.electrode.nodes
    path = solution.trajectory
    points = radau.STAGES * rows.elements[:, None] + np.arange(radau.STAGES + 1)
    around = path.values[points], path.rates(points.ravel()).reshape(*points.shape, -1), path.control[points]
    states = (np.einsum("epn,ep->en", at_points, radau.basis(rows.fractions)) for at_points in around)
    return {
        "time_s": np.repeat(times, len(nodes)),
        "x_um": np.tile(nodes * solution.cell.thickness / MICRO, len(times)),
        **{
            name: profile.ravel()
            for name, profile in solution.equations.outputs(solution.cell, *states).profiles.items()
        },
    }


def core_profiles(solution: Solution, times: np.ndarray) -> dict[str, np.ndarray]:
    """A row for each time, each x and each r."""
    path, mesh = solution.trajectory, solution.mesh
    theta = path.interpolate(path.values, *rows_at(solution, times))[:, solution.equations.columns("lithiation")]
    axes = np.meshgrid(times, mesh.electrode.nodes * solution.cell.thickness / MICRO, mesh.core.nodes, indexing="ij")
    time, x, r = (axis.ravel() for axis in axes)
    lithiation = theta.ravel() if theta.size else np.full(len(time), solution.cell.initial_lithiation)
    return {"time_s": time, "x_um": x, "r_over_core_radius": r, "lithiation": lithiation}
