"""Exact derivatives of a marched solution, on its own time elements, from the element Jacobians."""

from collections.abc import Sequence

import numpy as np

from . import radau
from .dae import Dae
from .shapes import InPlace
from .trajectory import Trajectory


def sensitivities(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], column: int
) -> tuple[np.ndarray, np.ndarray]:
    """∂y[column]/∂p, with a row for each point and a column for each name, and all of ∂y/∂p at the last point."""
    stages, rates = np.zeros((2, radau.STAGES, dae.size))
    drive, each = np.zeros(radau.STAGES), np.tile(parameters, radau.STAGES)
    linearised = InPlace(dae.linearisation(names).map(radau.STAGES), stages, rates, drive, each)
    by_value, by_rate = (output.reshape(radau.STAGES, -1) for output in linearised.outputs[:2])
    by_parameter = linearised.outputs[2].reshape(radau.STAGES, len(names), dae.size).swapaxes(1, 2)
    all_rates, is_state, pattern = trajectory.rates(), dae.differential, dae.pattern
    from_start = dae.stage_pattern.rate_product

    last = dae.start_by_parameters(parameters).full() @ selection(dae, names)
    found = np.zeros((len(trajectory.drive), len(names)))
    for element, duration in enumerate(trajectory.durations.tolist()):
        own = slice(radau.STAGES * element + 1, radau.STAGES * (element + 1) + 1)
        stages[:], rates[:], drive[:] = trajectory.values[own], all_rates[own], trajectory.drive[own]
        linearised.call()
        if duration == 0:
            # The states carry over, and their rates are the unknowns in their place.
            held = last * is_state[:, None]
            solve = pattern.factor(np.where(is_state[pattern.columns], by_rate[0], by_value[0]))
            last = np.where(is_state[:, None], held, -solve(by_parameter[0] + pattern.product(by_value[0], held)))
            found[own] = last[column]
            continue
        slopes = radau.SLOPES / duration
        solve = dae.stage_pattern.factor_stages(by_value, by_rate, slopes[:, 1:])
        forcing = by_parameter + slopes[:, :1, None] * from_start(by_rate, last)
        at_stages = -solve(forcing.reshape(-1, len(names))).reshape(radau.STAGES, dae.size, -1)
        found[own], last = at_stages[:, column], at_stages[-1]
    found[0] = found[1]
    return found, last


def selection(dae: Dae, names: Sequence[str]) -> np.ndarray:
    """The matrix that picks the named columns from a derivative by all the parameters."""
    return (np.array(dae.parameter_names)[:, None] == np.array(names)).astype(float)


def ending_sensitivity(
    dae: Dae, parameters: np.ndarray, trajectory: Trajectory, names: Sequence[str], last: np.ndarray
) -> np.ndarray:
    """∂t/∂p of the moment when a monitor ended the march. `last` is ∂y/∂p there, at a fixed time."""
    if trajectory.durations[-1] == 0:
        return np.zeros(len(names))
    monitor = trajectory.endings[int(trajectory.segments[-1])]
    gradients = dae.monitor_gradients(trajectory.values[-1], trajectory.drive[-1], parameters)
    by_value, by_parameter = (gradient.full()[monitor] for gradient in gradients)
    return -(by_value @ last + by_parameter @ selection(dae, names)) / min(by_value @ trajectory.rates()[-1], -1e-300)
