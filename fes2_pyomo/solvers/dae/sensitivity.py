"""Exact derivatives of a marched solution, on its own time elements, from the element Jacobians."""

from collections.abc import Iterator, Sequence

import numpy as np

from . import radau
from .system import Dae
from .trajectory import Trajectory

BATCH_ENTRIES = 10_000  # of the Jacobian, evaluated at one go: few enough to stay in the processor's cache


def sensitivities(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], column: int
) -> tuple[np.ndarray, np.ndarray]:
    """∂y[column]/∂p, with a row for each point and a column for each name, and all of ∂y/∂p at the last point."""
    is_state, pattern, whole = dae.differential, dae.pattern, dae.stage_pattern
    last = dae.start_by_parameters(parameters).full() @ selection(dae, names)
    found = np.zeros((len(trajectory.durations), radau.STAGES, len(names)))
    for element, (by_value, by_rate, by_parameter, entries, from_start) in enumerate(
        _linearised(dae, parameters, trajectory, names)
    ):
        if trajectory.durations[element] == 0:
            # The states carry over, and their rates are the unknowns in their place.
            held = last * is_state[:, None]
            solve = pattern.factor(np.where(is_state[pattern.columns], by_rate, by_value))
            last = np.where(is_state[:, None], held, -solve(by_parameter[: dae.size] + pattern.product(by_value, held)))
            found[element] = last[column]
        else:
            at_stages = -whole.factor(entries)(by_parameter + whole.from_start.product(from_start, last))
            found[element], last = at_stages[column :: dae.size], at_stages[-dae.size :]
    return np.vstack([found[0, :1], found.reshape(-1, len(names))]), last


def _linearised(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str]
) -> Iterator[tuple[np.ndarray, ...]]:
    """For each element: the Jacobian's two parts at its first stage, ∂F/∂p, and the entries of its own Jacobians."""
    rates, batch = trajectory.rates(), max(BATCH_ENTRIES // len(dae.pattern.rows), 1)
    for first in range(0, len(trajectory.durations), batch):
        durations = trajectory.durations[first : first + batch]
        own = slice(radau.STAGES * first + 1, radau.STAGES * (first + batch) + 1)
        inputs = trajectory.values[own], rates[own], trajectory.control[own], parameters
        by_value, by_rate = (part.reshape(len(durations), radau.STAGES, -1) for part in dae.jacobian(*inputs))
        by_parameter = dae.by_parameters(names)(*inputs)[0].reshape(-1, len(names), dae.size).swapaxes(1, 2)
        slopes = radau.SLOPES / np.where(durations > 0, durations, 1)[:, None, None]
        by_element = by_parameter.reshape(len(durations), -1, len(names))
        yield from zip(
            by_value[:, 0],
            by_rate[:, 0],
            by_element,
            *dae.stage_pattern.entries(by_value, by_rate, slopes),
            strict=True,
        )


def selection(dae: Dae, names: Sequence[str]) -> np.ndarray:
    """The matrix that picks the named columns from a derivative by all the parameters."""
    return (np.array(dae.parameter_names)[:, None] == np.array(names)).astype(float)


def ending_sensitivity(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], last: np.ndarray
) -> np.ndarray:
    """∂t/∂p of the moment when an event ended the march. `last` is ∂y/∂p there, at a fixed time."""
    if trajectory.durations[-1] == 0:
        return np.zeros(len(names))
    event = trajectory.endings[int(trajectory.segments[-1])]
    gradients = dae.event_gradients(trajectory.values[-1], trajectory.control[-1], parameters)
    by_value, by_parameter = (gradient.full()[event] for gradient in gradients)
    return -(by_value @ last + by_parameter @ selection(dae, names)) / min(by_value @ trajectory.rates()[-1], -1e-300)
