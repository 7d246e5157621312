"""In words: which fixed values a fit rests on, and what to free next."""

import math
from collections.abc import Iterator

import numpy as np

from ...support.display import significant
from ..assumptions.freeing import CONSTANTS
from ..uncertainty.identifiability import listed
from .state import FitState

MAX_FIXED, MAX_MOVED = 5, 2  # fixed values that are printed, and estimates for each
MAX_LINEAR = 0.3  # in an estimate's coordinate: a printed change is made small enough to move it less
# How far off a fixed value typically is, in its coordinate. This only chooses which ones to print.
TYPICAL_ERROR, TYPICAL_STEPS = 0.2, 0.2
TYPICAL_ERRORS = {
    **dict.fromkeys(CONSTANTS, 0.003),
    **{"reference_temperature": 0.0, "area": 0.02, "electrolyte_concentration": 0.03, "psd_mu": 0.3},
    **dict.fromkeys(("thickness", "porosity", "bruggeman"), 0.05),
}
# As `gitt` and `fit` word them in a cell's sources.
DOUBTS = (
    *("too short", "not the record's start", "assumed: the record", "assumed, so that"),
    *("but it is not determined", "but it is determined only", "but it sits on", "did not converge"),
)


def of_doubtful_values(fit: FitState) -> Iterator[str]:
    for name, source in fit._start.sources.items():
        if name in fit._fixed.names and any(doubt in source for doubt in DOUBTS):
            yield f'{name} is held fixed, but its value is doubtful: "{source}". Consider estimating it too.'


def of_suggestions(fit: FitState) -> Iterator[str]:
    if fit.suggestions:
        options = [
            f"{' with '.join([one.parameter, *one.together])} ({one.rmse_V * 1e3:.2f} mV)" for one in fit.suggestions
        ]
        yield f"The fit would improve if you also estimated one of these, best first: {', '.join(options)}."


def of_fixed_values(fit: FitState) -> Iterator[str]:
    """The few that could move an estimate out of its interval, without making the fit worse."""
    if not np.isfinite(fit._thresholds).any():
        return
    cell, steps = fit._start, dict(zip(fit._fixed.names, fit._fixed.steps[: len(fit.parameters)].T, strict=True))
    reaches = dict(zip(fit._fixed.names, fit._fixed.reaches, strict=True))

    def importance(name: str) -> float:
        step = cell.quantities[name].step
        error = TYPICAL_ERRORS.get(name, TYPICAL_STEPS if step else TYPICAL_ERROR) * (step or 1)
        return float(np.linalg.norm(steps[name] * min(error, reaches[name]) / fit._thresholds))

    for name in sorted((name for name in steps if importance(name) > 1), key=importance, reverse=True)[:MAX_FIXED]:
        places = _most_moved(fit, steps[name])
        cause, size = _cause(fit, name, float(np.abs(steps[name][places]).max()))
        yield f"{cause} would give {_effects(fit, steps[name] * size, places)}."
    for one in fit._alternatives:
        change = f"{max(one.factor, 1 / one.factor):,.0f} times {'more' if one.factor > 1 else 'less'}"
        effects = _effects(fit, one.shifts, _most_moved(fit, one.shifts))
        yield f"{change} {one.parameter} would fit the data as well, and would give {effects}."
    if included := [name for name in fit._fixed.names if name in cell.uncertainties]:
        yield f"The intervals include the uncertainty of {listed(included)}."


def _most_moved(fit: FitState, shifts: np.ndarray) -> list[int]:
    shares = np.abs(shifts) / fit._thresholds
    return [int(place) for place in np.argsort(-shares)[:MAX_MOVED] if shares[place] > shares.max() / 5]


def _cause(fit: FitState, name: str, largest_step: float) -> tuple[str, float]:
    """A change in a fixed value, in words, and in the measure of `fixed_values`."""
    quantity, share = fit._start.quantities[name], 0.1
    while share * (quantity.step or 1) * largest_step > MAX_LINEAR:
        share /= 10
    if name == "psd_mu":
        return f"{share * 100:g}% more particle radius (psd_mu)", math.log1p(share)
    if not quantity.step:
        return f"{share * 100:g}% more {name}", math.log1p(share)
    return f"{f'{quantity.step * share:g} {quantity.unit}'.strip()} more {name}", quantity.step * share


def _effects(fit: FitState, shifts: np.ndarray, places: list[int]) -> str:
    effects = []
    for place in places:
        unknown, shift = fit._minimum.point.problem.estimated[place], float(shifts[place])
        size = abs(shift * unknown.step if unknown.step else 100 * math.expm1(shift))
        amount = significant(size, 2) + (f" {unknown.unit}".rstrip() if unknown.step else "%")
        effects.append(f"{amount} {'more' if shift > 0 else 'less'} {unknown.label}")
    return listed(effects)
