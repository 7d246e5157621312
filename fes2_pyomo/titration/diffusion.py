"""The chemical diffusivity from the voltage during a pulse. Both formulas give D/R², in 1/s."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfc

from .curve import Curve
from .pulses import Transient

MIN_ROWS = 4
SETTLING = 0.01  # of the pulse: what goes before belongs to the jump
SHORT_TIME = 0.05  # Dt/R² below which the centre of a sphere has felt nothing
MAX_INTERVAL = 10  # the ratio of its ends, beyond which a diffusivity is not worth giving


def transient(loaded: Transient, duration: float) -> Transient | None:
    """The rows of a pulse that diffusion shapes, if there are enough."""
    rows = loaded.rows(loaded.time >= SETTLING * duration)
    return rows.thinned() if len(np.unique(rows.time)) >= MIN_ROWS else None


def weppner_huggins(rows: Transient, duration: float, ocv_change: float) -> float:
    """The textbook formula, for a flat, deep solid with a straight OCV."""
    slope = np.polyfit(np.sqrt(rows.time), rows.voltage, 1)[0]
    return 4 / (9 * math.pi) * (ocv_change / duration / slope) ** 2 if slope * ocv_change > 0 else math.nan


def sphere_fit(rows: Transient, curve: Curve, theta: float, filling: float) -> float:
    """Fit V = offset + curve(θ at the surface) for a sphere that fills from θ at a constant rate, in θ per second."""

    def misfit(log_rate: float) -> float:
        rate = math.exp(log_rate)
        return float(np.var(rows.voltage - curve(theta + filling / rate * surface_rise(rate * rows.time))))

    grid = np.linspace(math.log(1e-6), math.log(30), 70) - math.log(rows.time[-1])
    misfits = np.array([misfit(log_rate) for log_rate in grid])
    best = int(misfits.argmin())
    plausible = np.flatnonzero(misfits <= misfits[best] * (1 + 4 / (len(rows.time) - 2)))
    if plausible[0] == 0 or plausible[-1] == len(grid) - 1 or np.ptp(grid[plausible]) > math.log(MAX_INTERVAL):
        return math.nan
    return math.exp(minimize_scalar(misfit, bounds=(grid[best - 1], grid[best + 1]), method="bounded").x)


def surface_rise(tau: np.ndarray) -> np.ndarray:
    """At the surface of a sphere under constant flux, against τ = Dt/R², in units where its mean rises by τ."""
    short, squares = np.minimum(tau, SHORT_TIME), _roots() ** 2
    early = (np.exp(short) * erfc(-np.sqrt(short)) - 1) / 3
    late = tau + 1 / 15 - 2 / 3 * np.exp(-np.outer(tau, squares)) @ (1 / squares)
    return np.where(tau < SHORT_TIME, early, late)


@cache
def _roots() -> np.ndarray:
    """Of tan λ = λ."""
    brackets = [(n * math.pi, (n + 0.5) * math.pi) for n in range(1, 7)]
    return np.array([brentq(lambda x: math.sin(x) - x * math.cos(x), *bracket) for bracket in brackets])
