"""What to free next: the fixed parameters, and the parts that are off, that would remove the most misfit.

The sensitivities screen the fixed parameters. Where the misfit is systematic, a short refit then judges each of the
likeliest, and each part.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError, SolveError
from ...model.cell import PARTS
from ..problem.inputs import Estimate
from ..problem.least_squares import Point
from ..problem.unknowns import unknown
from ..uncertainty.noise import Noise
from .fixed_values import FixedValues
from .freeing import can_be_freed, long_step, refitted_with

SIGNIFICANT = 8.0  # in χ²: among all the candidates, noise alone gives that in a few fits of a hundred
LARGE_SHARE = 0.1  # of a systematic misfit's mean square, which counts whatever the noise model says
NUMERICAL = 0.1  # of the tolerance: removing less misfit than this mends only numerical error
TIE = 2.0  # in χ²
LINEAR = 2.0  # in a logarithm: a longer step is beyond a linear model
MAX_SCREENED, MAX_SUGGESTIONS = 4, 4


@dataclass(frozen=True)
class Suggestion:
    """With this `parameter` estimated too, and those in `together`, a fit would reach about this `value` and RMSE."""

    parameter: str
    together: list[str]
    value: float
    rmse_V: float


class _Candidate(NamedTuple):
    """What a linear model says of freeing one parameter."""

    gain: float
    name: str
    step: float  # in the measure of `FixedValues`
    is_far: bool


def suggestions(fixed: FixedValues, noise: Noise, systematic: bool, tolerance: float) -> list[Suggestion]:
    """Best first."""
    point, found = fixed.point, list[tuple[float, Suggestion]]()
    refits = [(names, 0.0) for names in _switches(point)] if systematic else []
    for one in _screened(fixed, noise, systematic):
        if systematic or one.is_far:
            refits.append(([one.name], long_step(one.step) if one.is_far else 0.0))
        else:
            found.append((one.gain, _by_linear_model(fixed, one)))
    for names, step in refits:
        with suppress(SolveError, InputError):
            refit = refitted_with(point, names, step, tolerance)
            value = refit.problem.values(refit.z.tolist())[names[0]]
            found.append((point.objective - refit.objective, Suggestion(names[0], names[1:], value, refit.rmse)))
    needed = min(SIGNIFICANT, LARGE_SHARE * point.objective) if systematic else SIGNIFICANT
    highest = max(point.rmse**2 - (NUMERICAL * tolerance) ** 2, 0) ** 0.5
    ranked = sorted(found, key=lambda pair: _surprise(point, pair[1]) - pair[0])
    return [one for gain, one in ranked if gain > needed and one.rmse_V < highest][:MAX_SUGGESTIONS]


def _surprise(point: Point, one: Suggestion) -> float:
    """Of suggestions that the data can't tell apart, the one that needs the smallest change goes first."""
    cell = point.solutions[0].cell
    change = cell.quantities[one.parameter].coordinate(one.value) - unknown(Estimate(one.parameter), cell).start
    return TIE * point.resolution * min(abs(change), 1)


def _screened(fixed: FixedValues, noise: Noise, systematic: bool) -> list[_Candidate]:
    """The likeliest. Only the direction of an effect counts here, so one that is tiny at present isn't missed."""
    point, left = fixed.point, fixed.unexplained
    cell, rows = point.solutions[0].cell, len(point.misfits) - len(point.z)
    pulls, curvatures = -point.misfits @ left, np.sum(left**2, axis=0) + 1e-300
    scales = point.problem.misfit_derivatives(np.concatenate(point.residuals))[0] * noise.row_deviations
    weighted = left[:rows] * scales[:, None]
    variances = np.sum(weighted * noise.correlation.times(weighted), axis=0) + np.sum(left[rows:] ** 2, axis=0)
    found = []
    for name, pull, curvature, variance in zip(fixed.names, pulls, curvatures, variances, strict=True):
        blocked = cell.value(name) == cell.bounds(name)[int(pull > 0)]
        if pull and not blocked and can_be_freed(point, name) and (systematic or pull**2 > SIGNIFICANT * variance):
            is_far = not cell.quantities[name].step and abs(pull) > LINEAR * curvature
            found.append(_Candidate(pull**2 / curvature, name, pull / curvature, is_far))
    return sorted(found, reverse=True)[:MAX_SCREENED]


def _by_linear_model(fixed: FixedValues, one: _Candidate) -> Suggestion:
    """Where the residuals look like noise, so little misfit is left that no refit is needed."""
    point, cell = fixed.point, fixed.point.solutions[0].cell
    start = cell.value(one.name)
    value = start + one.step if cell.quantities[one.name].step else start * math.exp(one.step)
    rmse = point.rmse * max(1 - one.gain / point.objective, 0) ** 0.5
    return Suggestion(one.name, [], float(np.clip(value, *cell.bounds(one.name))), float(rmse))


def _switches(point: Point) -> Iterator[list[str]]:
    """For each part that is off, the parameter that switches it on, and those that must be freed with it."""
    cells = [solution.cell for solution in point.solutions]
    for part in (part for part in PARTS if part.optional and not part.is_on(cells[0])):
        for names in part.trials(cells):
            if can_be_freed(point, names[0]):
                yield [name for name in names if can_be_freed(point, name)]
