"""Sorts the estimates into those that the data determines and those that it doesn't, and says why."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...support.display import significant
from ..optimisers.search import next_step
from ..problem.least_squares import Point
from ..problem.unknowns import Unknown
from .covariance import UNDETERMINED, Uncertainty

STRONG_CORRELATION = 0.99
SHARED_ERROR = 2.0  # how many times the others must enlarge a standard error to be blamed for it
NO_EFFECT = 1e-8  # V rms
SLIGHT_EFFECT = 3e-4  # V rms: less than this would be lost even without a misfit
NORMAL_QUANTILE = 1.96
SURPRISING = 3.0  # standard deviations


@dataclass(frozen=True)
class Parameter:
    """An estimate with its 95% interval, which is None where the data leaves it open.

    `status` is "determined", "unseen", "misfit", "combination", "bound" or "unconverged". `relative_error` is the
    standard error of the logarithm, and None for a parameter that may be zero.
    """

    value: float
    low: float | None
    high: float | None
    standard_error: float | None
    relative_error: float | None
    unit: str
    status: str
    note: str

    def __getitem__(self, key: str) -> Any:
        """So that it reads like its entry in fit.json."""
        return {field.name: getattr(self, field.name) for field in fields(self)}[key]


def without_intervals(point: Point, status: str) -> dict[str, Parameter]:
    """Away from a minimum, or from the data, the curvature says nothing of the errors."""
    places = zip(point.problem.estimated, point.z.tolist(), strict=False)
    return {unknown.label: _open(unknown, z, status, "") for unknown, z in places}


def parameters(point: Point, known: Uncertainty, systematic: bool, inherited: np.ndarray) -> dict[str, Parameter]:
    """`inherited` is the standard error that each coordinate has from uncertain fixed values."""
    unknowns, found = point.problem.unknowns, {}
    headed_for = point.z + next_step(point)[0]
    for place, unknown in enumerate(point.problem.estimated):
        z, error = float(point.z[place]), float(known.errors[place])
        near = min(1e-3 + 0.1 * error, 0.05)
        pressed = [
            f"{side} bound, {unknown.value(bound):.5g}"
            for side, bound in (("lower", unknown.low), ("upper", unknown.high))
            if abs(z - bound) < near and abs(headed_for[place] - bound) < 1e-3
        ]
        if pressed:
            one = _open(unknown, z, "bound", f"sits on its {pressed[0]}, and the data would move it further")
        elif error <= _large(unknown, z):
            one = _determined(point, known, place, float(inherited[place]))
        elif known.alone[place] > _large(unknown, z) or error < SHARED_ERROR * known.alone[place]:
            one = _open(unknown, z, *_why_hidden(point, place, systematic))
        else:
            links = _links(known, place)
            partners = [other.label for other, link in zip(unknowns, links, strict=True) if link >= 0.8 * links.max()]
            one = _open(unknown, z, "combination", f"is determined only in combination with {listed(partners)}")
        found[unknown.label] = one
    return found


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _large(unknown: Unknown, z: float) -> float:
    """The standard error, in the coordinate, beyond which no interval is given."""
    return UNDETERMINED * (max(1, abs(z) / 4) if unknown.step else 1)


def _links(known: Uncertainty, place: int) -> np.ndarray:
    return np.abs(known.correlation[place]) * (np.arange(len(known.errors)) != place)


def _open(unknown: Unknown, z: float, status: str, note: str) -> Parameter:
    return Parameter(unknown.value(z), None, None, None, None, unknown.unit, status, note)


def _why_hidden(point: Point, place: int, systematic: bool) -> tuple[str, str]:
    """The status and note of a parameter that would be open even if all the others were known."""
    unknown, unit = point.problem.unknowns[place], point.problem.unknowns[place].unit
    acted_on = [index for index, case in enumerate(point.problem.cases) if place in case.unknowns]
    large = _large(unknown, float(point.z[place]))
    effect = large * float(point.effects[place] / sum(point.problem.weights[index].sum() for index in acted_on)) ** 0.5
    if effect < NO_EFFECT:
        return "unseen", "is not determined: near this value it has no effect on these voltages"
    change = f"{large * unknown.step:.2g} {unit}".strip() if unknown.step else f"a factor of {math.exp(large):.1f}"
    moves = f"near this value, a change by {change} moves the voltages by {_millivolts(effect)} RMS"
    if systematic and effect > SLIGHT_EFFECT:
        return "misfit", f"is not determined: {moves}, but a systematic misfit of {_millivolts(point.rmse)} hides that"
    return "unseen", f"is not determined: {moves}, which is lost in the noise"


def _millivolts(volts: float) -> str:
    return f"{significant(volts * 1e3, 2)} mV"


def _contradicts_prior(point: Point, place: int, error: float) -> bool:
    """The data has pulled the estimate far from its prior, or the prior has won and causes most of the misfit."""
    unknown, rows = point.problem.unknowns[place], slice(None, -len(point.z))
    # The distance has this spread if the two agree. The floor allows for the optimiser's tolerance.
    spread = max(unknown.prior_sd**2 - error**2, unknown.prior_sd**2 / 16) ** 0.5
    column, misfits = point.jacobian.matrix[rows, place], point.misfits[rows]
    pull, curvature = abs(column @ point.jacobian.projected(point.misfits)[rows]), column @ column
    overruled = pull > SURPRISING * unknown.prior_sd * curvature and pull**2 > curvature * (misfits @ misfits) / 2
    return bool(overruled or abs(point.z[place] - unknown.prior) > SURPRISING * spread)


def _determined(point: Point, known: Uncertainty, place: int, inherited: float) -> Parameter:
    unknowns = point.problem.unknowns
    unknown, z, error = unknowns[place], float(point.z[place]), float(known.errors[place])
    reach, remarks = math.hypot(known.quantiles[place] * error, NORMAL_QUANTILE * inherited), []
    partners = np.flatnonzero(_links(known, place) > STRONG_CORRELATION).tolist()
    if partners:
        remarks.append(f"trades off closely with {listed([unknowns[other].label for other in partners])}")
    if any(known.errors[other] > _large(unknowns[other], point.z[other]) for other in partners):
        remarks.append("needs a profile likelihood to check its interval")
    if error > 0.7 * unknown.prior_sd:
        remarks.append("is set mostly by its prior")
    if math.isfinite(unknown.prior_sd) and _contradicts_prior(point, place, error):
        remarks.append("has a prior that the data contradicts")
    if z - reach < unknown.low or z + reach > unknown.high:
        remarks.append("has its interval cut short by a bound")
    error = math.hypot(error, inherited)
    return Parameter(
        unknown.value(z),
        unknown.value(max(z - reach, unknown.low)),
        unknown.value(min(z + reach, unknown.high)),
        error * unknown.derivative(z),
        None if unknown.step else error,
        unknown.unit,
        "determined",
        ", and ".join(remarks),
    )
