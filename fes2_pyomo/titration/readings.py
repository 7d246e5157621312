"""The voltages that a trace points to: where a rest would end, and where a step began."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from .pulses import Trace

TAIL = 0.3  # of a rest: what goes before holds faster processes than the last exponential
FEWEST_IN_TAIL = 5
DOUBLE_LAYER_TIME = 0.5  # s: until then the double layer carries some of the current
EARLY = 10.0  # s


@dataclass(frozen=True)
class Relaxation:
    """`end` is the voltage as the rest ended, less its noise. `error` is the noise in `ocv`."""

    ocv: float = math.nan
    end: float = math.nan
    error: float = math.nan
    checked: bool = False


def relaxation(rest: Trace | None) -> Relaxation:
    """Extrapolate the tail by the paper's ln|OCV − V| = k − t/τ, unless its drift is lost in the noise."""
    if rest is None:
        return Relaxation()
    first = min(int(np.searchsorted(rest.time, TAIL * rest.time[-1])), len(rest.time) - FEWEST_IN_TAIL)
    if first < 0 or rest.time[first] == rest.time[-1]:
        return Relaxation(rest.voltage[-1], rest.voltage[-1], 0.0)
    tail = rest.rows(slice(first, None)).thinned()
    time, voltage, count = tail.time - tail.time[0], tail.voltage - tail.voltage.mean(), len(tail.time)
    # A time constant beyond the tail's own length can't be told from a straight line, which never ends.
    decays = np.exp(-time / (time[-1] * np.geomspace(0.03, 1.5, 200)[:, None]))
    shapes = decays - decays.mean(axis=1, keepdims=True)
    amplitudes = shapes @ voltage / (shapes**2).sum(axis=1)
    misfits = ((voltage - amplitudes[:, None] * shapes) ** 2).sum(axis=1)
    variance, level = misfits.min() / (count - 3), float(tail.voltage.mean())
    if voltage @ voltage - misfits.min() <= 2 * fdtri(2, count - 3, 0.99) * variance:
        return Relaxation(level, level, float(voltage.std(ddof=1)) / count**0.5, True)
    limits = level - amplitudes * decays.mean(axis=1)
    # Of the decays that fit equally well, the fastest extrapolates least.
    plausible = np.flatnonzero(misfits <= misfits.min() + variance)
    best = plausible[0] if np.ptp(limits[plausible]) > 2 * variance**0.5 else misfits.argmin()
    error = math.hypot(np.ptp(limits[plausible]) / 2, (variance / count) ** 0.5)
    return Relaxation(limits[best], limits[best] + amplitudes[best] * decays[best, -1], error, True)


def onset(step: Trace) -> tuple[float, float]:
    """The voltage as a step began, before any diffusion, and its uncertainty."""
    settled = step.rows(step.time >= DOUBLE_LAYER_TIME)
    early = int(np.searchsorted(settled.time, EARLY, side="right"))
    if step.time[0] == 0 and early < 4 and np.sum(step.time < DOUBLE_LAYER_TIME) == 1:
        return float(step.voltage[0]), 0.0
    rows = settled.rows(slice(max(early, 4)))
    if len(np.unique(rows.time)) < 4:
        return math.nan, math.nan
    root = np.sqrt(rows.time)
    (line, line_error), (bent, bent_error) = (_intercept(root, rows.voltage, degree) for degree in (1, 2))
    if early >= 6:
        return (bent, bent_error) if abs(bent - line) > 3 * bent_error else (line, line_error)
    return line, math.hypot(line_error, bent - line)


def _intercept(x: np.ndarray, y: np.ndarray, degree: int) -> tuple[float, float]:
    powers = np.vander(x, degree + 1, increasing=True)
    inverse = np.linalg.pinv(powers)
    misses = y - powers @ (inverse @ y)
    return float(inverse[0] @ y), math.sqrt(misses @ misses / (len(x) - degree - 1) * (inverse[0] @ inverse[0]))
