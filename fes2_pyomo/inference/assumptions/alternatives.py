"""Fixed values that have almost no effect where they stand, but could matter far from there, unnoticed.

A shell's ionic resistance is one: while it is tiny no sensitivity is large, yet it could replace part of the
electronic resistance.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolveError
from .fixed_values import UNNOTICED, FixedValues, making_up_for
from .freeing import can_be_freed

SLACK = 1.5  # times the rise in χ² that goes unnoticed, since each refit chooses its own time elements
FACTORS = [first * 10.0**power for power in range(1, 12) for first in (1, 3)]
MAX_FACTORS = 3  # that are tried on each side
MAX_ALTERNATIVES = 2


@dataclass(frozen=True)
class Alternative:
    """With this `parameter` at `factor` times its value, the fit is as good, and the coordinates move by `shifts`."""

    parameter: str
    factor: float
    shifts: np.ndarray


def alternatives(fixed: FixedValues, thresholds: np.ndarray, tolerance: float) -> list[Alternative]:
    """Those that would move an estimate by more than its threshold, though a factor of e would not."""
    point, count = fixed.point, len(thresholds)
    cell, ranked = point.solutions[0].cell, []
    for name, steps, reach in zip(fixed.names, fixed.steps.T, fixed.reaches, strict=True):
        local = float(np.max(np.abs(steps[:count]) / thresholds))
        if not cell.quantities[name].step and can_be_freed(point, name) and local < 1 < local * reach:
            ranked.append((local * reach, name, reach))
    found = []
    for _, name, reach in sorted(ranked, reverse=True)[:MAX_ALTERNATIVES]:
        # An effect that is tiny at present is proportional to the value or its inverse, so the reach is a factor.
        factors = [factor for factor in reversed(FACTORS) if factor <= reach][:MAX_FACTORS]
        trials = (_tried(fixed, name, [one**side for one in factors], thresholds, tolerance) for side in (-1, 1))
        found += [one] if (one := next(filter(None, trials), None)) else []
    return found


def _tried(
    fixed: FixedValues, name: str, factors: list[float], thresholds: np.ndarray, tolerance: float
) -> Alternative | None:
    """The first of these factors that the data accepts, if it moves an estimate."""
    point, problem = fixed.point, fixed.point.problem
    (low, high), value = point.solutions[0].cell.bounds(name), point.solutions[0].cell.value(name)
    for factor in (factor for factor in factors if low <= value * factor <= high):
        cases = [replace(case, cell=case.cell.with_values({name: value * factor})) for case in problem.cases]
        expected = fixed.steps[:, fixed.names.index(name)] * (factor - 1 / factor)
        z = np.clip(point.z + expected, problem.column("low"), problem.column("high"))
        with suppress(SolveError):
            trial = replace(problem, cases=cases).marched(z, point.meshes, tolerance, point.aims)
            correction = making_up_for(point, trial.misfits[:, None], point.resolution**0.5)[:, 0]
            left, shifts = (
                trial.misfits + point.jacobian @ correction,
                (trial.z + correction - point.z)[: len(thresholds)],
            )
            if left @ left < point.objective + SLACK * UNNOTICED * point.resolution:
                return Alternative(name, factor, shifts) if np.any(np.abs(shifts) > thresholds) else None
    return None
