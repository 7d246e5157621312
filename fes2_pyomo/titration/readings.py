"""The voltages that a trace points to: where a rest would end, and where a step began."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from .pulses import Transient

# Shares of a rest to skip, for they hold faster processes than the last exponential. Noise calls for the second.
SKIPPED = (0.3, 0.08)
FEWEST_IN_TAIL = 5
DOUBLE_LAYER_TIME = 0.5  # s: until then the double layer carries some of the current
EARLY = 10.0  # s
UNRELAXED = 1e-3  # V still to go as a rest ends


@dataclass(frozen=True)
class Relaxation:
    """`end` is the voltage as the rest ended, less its noise. `error` is the noise in `ocv`."""

    ocv: float = math.nan
    end: float = math.nan
    error: float = math.nan
    checked: bool = False

    @property
    def relaxed(self) -> bool:
        return self.checked and abs(self.ocv - self.end) <= UNRELAXED


def relaxation(rest: Transient | None) -> Relaxation:
    """Extrapolate the tail by the paper's ln|OCV − V| = k − t/τ, unless its drift is lost in the noise."""
    if rest is None:
        return Relaxation()
    last_start = len(rest.time) - FEWEST_IN_TAIL
    if last_start < 0 or rest.time[last_start] == rest.time[-1]:
        return Relaxation(rest.voltage[-1], rest.voltage[-1], 0.0)
    starts = np.minimum(np.searchsorted(rest.time, np.multiply(SKIPPED, rest.time[-1])), last_start)
    tails = [rest.rows(slice(start, None)).thinned() for start in starts]
    level, error = float(tails[0].voltage.mean()), float(tails[0].voltage.std(ddof=1)) / len(tails[0].time) ** 0.5
    return _exponential(tails[0]) or _exponential(tails[1]) or Relaxation(level, level, error, True)


def _exponential(tail: Transient) -> Relaxation | None:
    """None where a constant fits as well, by an F test."""
    time, voltage, count = tail.time - tail.time[0], tail.voltage - tail.voltage.mean(), len(tail.time)
    # A time constant beyond the tail's own length can't be told from a straight line, which never ends.
    decays = np.exp(-time / (time[-1] * np.geomspace(0.03, 1.5, 200)[:, None]))
    shapes = decays - decays.mean(axis=1, keepdims=True)
    amplitudes = shapes @ voltage / (shapes**2).sum(axis=1)
    misfits = ((voltage - amplitudes[:, None] * shapes) ** 2).sum(axis=1)
    variance, level = misfits.min() / (count - 3), float(tail.voltage.mean())
    if voltage @ voltage - misfits.min() <= 2 * fdtri(2, count - 3, 0.99) * variance:
        return None
    limits = level - amplitudes * decays.mean(axis=1)
    # Of the decays that fit equally well, the fastest extrapolates least.
    plausible = np.flatnonzero(misfits <= misfits.min() + variance)
    best = plausible[0] if np.ptp(limits[plausible]) > 2 * variance**0.5 else misfits.argmin()
    error = math.hypot(np.ptp(limits[plausible]) / 2, (variance / count) ** 0.5)
    return Relaxation(limits[best], limits[best] + amplitudes[best] * decays[best, -1], error, True)


def onset(step: Transient) -> tuple[float, float]:
    """The voltage as a step began, before any diffusion, and its uncertainty."""
    voltage, error = _extrapolated_to_start(step.rows(step.time >= DOUBLE_LAYER_TIME))
    if step.time[0] > 0:
        return voltage, error
    # A row at the switch itself is exact, unless the following rows show that it caught only part of the jump.
    overtaken = (voltage - step.voltage[0]) * np.sign(step.voltage[-1] - step.voltage[0]) > 3 * error
    return (voltage, error) if overtaken else (float(step.voltage[0]), _scatter(step))


def _extrapolated_to_start(step: Transient) -> tuple[float, float]:
    early = int(np.searchsorted(step.time, EARLY, side="right"))
    rows = step.rows(slice(max(early, 4)))
    if len(np.unique(rows.time)) < 4:
        return math.nan, math.nan
    root = np.sqrt(rows.time)
    (line, line_error), (bent, bent_error) = (_intercept(root, rows.voltage, degree) for degree in (1, 2))
    if early >= 6:
        return (bent, bent_error) if abs(bent - line) > 3 * bent_error else (line, line_error)
    return line, math.hypot(line_error, bent - line)


def _scatter(step: Transient) -> float:
    """The noise of one row, from fourth differences, which a smooth curve hardly enters."""
    return float(np.median(np.abs(np.diff(step.voltage, 4)))) / (0.6745 * 70**0.5) if len(step.time) > 8 else 0.0


def _intercept(x: np.ndarray, y: np.ndarray, degree: int) -> tuple[float, float]:
    powers = np.vander(x, degree + 1, increasing=True)
    inverse = np.linalg.pinv(powers)
    misses = y - powers @ (inverse @ y)
    return float(inverse[0] @ y), math.sqrt(misses @ misses / (len(x) - degree - 1) * (inverse[0] @ inverse[0]))
