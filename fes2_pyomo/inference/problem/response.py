"""The model's voltage at the observations, and its exact derivatives by the unknowns."""

from collections.abc import Sequence

import numpy as np

from ...model.outputs import EVENTS
from ...simulation.solution import Solution
from ...solvers.dae.linear import one_thread
from ...solvers.dae.sensitivity import ending_sensitivity, sensitivities
from .observations import Observations

# A cell that gives out before the data ends is carried on, down to the edge of the window and then ever further.
# So its residuals stay finite, and shrink as it lasts longer.
FALL_SHARE = 0.01  # of the record: the time it takes to reach the edge
DRIFT = 1.0  # V over the whole record


def gave_out(solution: Solution) -> bool:
    return bool(solution.trajectory.endings)


def past_the_end(solution: Solution, seen: Observations) -> np.ndarray:
    return (seen.time > solution.trajectory.edges[-1]) | (seen.segment > solution.trajectory.segments[-1])


def voltages(solution: Solution, seen: Observations, window: tuple[float, float]) -> np.ndarray:
    path = solution.trajectory
    found = path.interpolate(solution.voltage, *path.locate(seen.time, seen.segment))
    if gave_out(solution):
        beyond, after, drop, drift = _afterwards(solution, seen, window)
        found[beyond] = solution.voltage[-1] - drop * np.expm1(-after / FALL_SHARE) + drift * after
    return found


def voltage_slopes(
    solution: Solution, seen: Observations, window: tuple[float, float], names: Sequence[str]
) -> np.ndarray:
    """A row for each observation, and a column for each parameter."""
    path, equations = solution.trajectory, solution.equations
    arguments = equations.dae, equations.parameters(solution.cell), path, names
    with one_thread(), np.errstate(all="ignore"):
        at_points, last = sensitivities(*arguments, equations.voltage)
        found = path.interpolate(at_points, *path.locate(seen.time, seen.segment))
        if gave_out(solution):
            beyond, after, drop, drift = _afterwards(solution, seen, window)
            later = ending_sensitivity(*arguments, last)
            of_last_voltage = at_points[-1] + path.rates()[-1, equations.voltage] * later
            unfallen = np.exp(-after / FALL_SHARE)[:, None] if drop else np.ones((len(after), 1))
            pace = (drop * unfallen / FALL_SHARE + drift) / _length(solution)
            found[beyond] = unfallen * of_last_voltage - pace * later
    return found


def lifetime(solution: Solution) -> float:
    """As a share of the record."""
    return float(solution.trajectory.edges[-1]) / _length(solution)


def lifetime_slopes(solution: Solution, names: Sequence[str]) -> np.ndarray:
    equations = solution.equations
    arguments = equations.dae, equations.parameters(solution.cell), solution.trajectory, names
    with one_thread(), np.errstate(all="ignore"):
        return ending_sensitivity(*arguments, sensitivities(*arguments, 0)[1]) / _length(solution)


def _afterwards(
    solution: Solution, seen: Observations, window: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Which observations come after the end and by what share of the record, the drop to the edge, and the drift."""
    path, last = solution.trajectory, solution.voltage[-1]
    beyond = past_the_end(solution, seen)
    after = np.maximum(seen.time[beyond] - path.edges[-1], 0) / _length(solution)
    if EVENTS[path.endings[int(path.segments[-1])]] in ("voltage", "room_to_discharge"):
        return beyond, after, min(window[0] - last, 0), -DRIFT
    return beyond, after, max(window[1] - last, 0), DRIFT


def _length(solution: Solution) -> float:
    return float(solution.schedule.protocol[0].pieces[:, 0].sum())
