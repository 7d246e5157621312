"""The voltages that a trace points to: where a rest would end, and where a step began."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from .pulses import Transient

# Shares of a rest to skip, for they hold faster processes than the last exponential. Noise calls for the second.
SKIPPED = (0.3, 0.08)
MIN_IN_TAIL = 5
DOUBLE_LAYER_TIME = 0.5  # s: until then the double layer carries some of the current
WINDOWS = (20.0, 40.0, 80.0, 160.0)  # s after a switch, over which the voltage may be extrapolated back to it
MIN_IN_WINDOW = 6  # rows
DRIFT = 0.05  # of the jump: a longer window may change it by this much, beyond its noise
MAX_DECAY = 1.5  # times the tail's length: a slower decay can't be told from a straight line, which never ends
TAIL_MARGIN = 2.5  # for the tails of earlier pulses, and for a relaxation that is slower than diffusion
UNRELAXED = 1e-3  # V still to go as a rest ends


@dataclass(frozen=True)
class Relaxation:
    """`end` is the voltage as the rest ended, less its noise. `error` is the noise in `ocv`.

    `decay` is the time constant of the tail, in s, and `slowness` is that as a share of the longest that would show.
    """

    ocv: float = math.nan
    end: float = math.nan
    error: float = math.nan
    checked: bool = False
    decay: float = math.inf
    slowness: float = 0.0

    @property
    def relaxed(self) -> bool:
        return self.checked and abs(self.ocv - self.end) <= UNRELAXED

    def shortfall(self, rest: float, pulse: float) -> float:
        """By how many volts `ocv` may fall short, for a rest and a pulse of these lengths in s.

        Diffusion relaxes as √(t + pulse) − √t, which has far more to go than an exponential of the same slope. That
        counts in full where the tail shows no sign of ending, and less where it plainly dies away.
        """
        slope = abs(self.ocv - self.end) / self.decay
        return TAIL_MARGIN * self.slowness * 2 * slope * math.sqrt(rest * (rest + pulse))


def relaxation(rest: Transient | None) -> Relaxation:
    """Extrapolate the tail by the paper's ln|OCV − V| = k − t/τ, unless its drift is lost in the noise."""
    if rest is None:
        return Relaxation()
    last_start = len(rest.time) - MIN_IN_TAIL
    if last_start < 0 or rest.time[last_start] == rest.time[-1]:
        return Relaxation(rest.voltage[-1], rest.voltage[-1], 0.0)
    starts = np.minimum(np.searchsorted(rest.time, np.multiply(SKIPPED, rest.time[-1])), last_start)
    tails = [rest.rows(slice(start, None)).thinned() for start in starts]
    level, error = float(tails[0].voltage.mean()), float(tails[0].voltage.std(ddof=1)) / len(tails[0].time) ** 0.5
    return _exponential(tails[0]) or _exponential(tails[1]) or Relaxation(level, level, error, True)


def _exponential(tail: Transient) -> Relaxation | None:
    """None where a constant fits as well, by an F test."""
    time, voltage, count = tail.time - tail.time[0], tail.voltage - tail.voltage.mean(), len(tail.time)
    constants = time[-1] * np.geomspace(0.03, MAX_DECAY, 200)
    decays = np.exp(-time / constants[:, None])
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
    end = limits[best] + amplitudes[best] * decays[best, -1]
    return Relaxation(limits[best], end, error, True, constants[best], constants[plausible[-1]] / constants[-1])


def onset_window(steps: list[Transient], before: list[float]) -> float:
    """The longest window over which the steps, taken together, point to the same start as over half of it.

    `before` is the voltage just before each. A long window averages the noise, but its curve may be too simple.
    """
    found = np.array([[_over_window(step, window) for window in WINDOWS] for step in steps])
    jumps, errors = found[:, :, 0] - np.array(before)[:, None], found[:, :, 1]
    for longer in range(len(WINDOWS) - 1, 0, -1):
        both = np.isfinite(jumps[:, longer] + jumps[:, longer - 1])
        if both.any():
            longer_jumps, shorter_jumps = np.abs(jumps[both, longer]), np.abs(jumps[both, longer - 1])
            noise = 2.5 * np.median(errors[both, longer - 1]) / both.sum() ** 0.5
            if abs(np.median(longer_jumps - shorter_jumps)) <= noise + DRIFT * np.median(shorter_jumps):
                return WINDOWS[longer]
    return WINDOWS[int(np.isfinite(jumps).any(axis=0).argmax())]  # the shortest that holds enough rows


def onset(step: Transient, window: float = WINDOWS[0]) -> tuple[float, float]:
    """The voltage as a step began, before any diffusion, and its uncertainty."""
    estimates = (
        _over_window(step, one) for one in reversed(WINDOWS) if one <= (window if step.time[0] else WINDOWS[0])
    )
    voltage, error = next((found for found in estimates if math.isfinite(found[0])), None) or _from_few_rows(step)
    if step.time[0] > 0:
        return voltage, error
    # A row at the switch itself is exact, unless the following rows show that it caught only part of the jump.
    overtaken = (voltage - step.voltage[0]) * np.sign(step.voltage[-1] - step.voltage[0]) > 3 * error
    return (voltage, error) if overtaken else (float(step.voltage[0]), _scatter(step))


def _over_window(step: Transient, window: float) -> tuple[float, float]:
    """By a parabola in √t. A straight line would miss the start by a tenth of the jump."""
    rows = step.rows((step.time >= DOUBLE_LAYER_TIME) & (step.time <= window))
    if len(np.unique(rows.time)) < MIN_IN_WINDOW or window > max(WINDOWS[0], step.time[-1] / 3):
        return math.nan, math.nan
    return _intercept(np.sqrt(rows.time), rows.voltage, 2)


def _from_few_rows(step: Transient) -> tuple[float, float]:
    """By a straight line in √t, with what a parabola would change as part of the uncertainty."""
    rows = step.rows(step.time >= DOUBLE_LAYER_TIME).rows(slice(4))
    if len(np.unique(rows.time)) < 4:
        return math.nan, math.nan
    (line, error), (bent, _) = (_intercept(np.sqrt(rows.time), rows.voltage, degree) for degree in (1, 2))
    return line, math.hypot(error, bent - line)


def _scatter(step: Transient) -> float:
    """The noise of one row, from fourth differences, which a smooth curve hardly enters."""
    return float(np.median(np.abs(np.diff(step.voltage, 4)))) / (0.6745 * 70**0.5) if len(step.time) > 8 else 0.0


def _intercept(x: np.ndarray, y: np.ndarray, degree: int) -> tuple[float, float]:
    powers = np.vander(x, degree + 1, increasing=True)
    inverse = np.linalg.pinv(powers)
    misses = y - powers @ (inverse @ y)
    return float(inverse[0] @ y), math.sqrt(misses @ misses / (len(x) - degree - 1) * (inverse[0] @ inverse[0]))
