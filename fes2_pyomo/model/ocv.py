"""The open-circuit voltage U of the core, as a function of its lithiation θ.

The curves use only arithmetic and abs(), so they take numbers, arrays and Pyomo expressions alike.
"""

import logging
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import Field, model_validator

from ..support.validation import Settings
from .functions import horner, ramp

log = logging.getLogger(__name__)

MAX_KNOTS = 40
SPLINE_TOLERANCE = 2e-4  # V
LARGEST_RISE = 5e-3  # V: noise in a table, rather than a table that runs the wrong way
MIN_SLOPE = 1e-3  # V per unit of θ: keeps the diffusivity positive on a plateau


class Ocv(Settings):
    """A polynomial in θ − `centre`, lowest power first, or a table of `lithiation` and `voltage`."""

    polynomial: tuple[float, ...] | None = Field(default=None, min_length=2, max_length=21)
    centre: float = 0.0
    lithiation: tuple[float, ...] | None = Field(default=None, min_length=2, max_length=100_000)
    voltage: tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _is_one_falling_curve(self) -> Self:
        if (self.polynomial is None) == (self.lithiation is None and self.voltage is None):
            raise ValueError("give either polynomial, or lithiation and voltage.")
        if self.polynomial is not None:
            return self
        if len(self.lithiation or ()) != len(self.voltage or ()):
            raise ValueError("lithiation and voltage must be lists of one length.")
        theta, voltage = self._sorted_table()
        if theta[0] < 0 or theta[-1] > 1:
            raise ValueError("lithiation is the filled share of the core's sites, from 0 to 1.")
        if np.any(np.diff(theta) == 0):
            raise ValueError(f"the lithiation {theta[np.argmin(np.diff(theta))]:g} stands twice in the table.")
        rise = voltage - np.minimum.accumulate(voltage)
        if rise.max() > LARGEST_RISE:
            raise ValueError(
                f"the voltage must fall as the core fills, but has risen by {rise.max() * 1e3:.0f} mV "
                f"at lithiation {theta[rise.argmax()]:g}."
            )
        return self

    def _sorted_table(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(np.array(self.lithiation))
        return np.array(self.lithiation)[order], np.array(self.voltage)[order]

    @property
    def span(self) -> tuple[float, float]:
        """The lithiations that the curve covers."""
        return (min(self.lithiation), max(self.lithiation)) if self.lithiation else (0.0, 1.0)

    def potential(self, theta: Any) -> Any:
        """U(θ), in V."""
        return _curve(self).potential(theta)

    def diffusion_integral(self, theta: Any) -> Any:
        """−∫ θ U′(θ) dθ, in V, up to a constant."""
        return _curve(self).diffusion_integral(theta)


@dataclass(frozen=True)
class _PolynomialCurve:
    centre: float
    coefficients: list[float]
    integral_coefficients: list[float]

    def potential(self, theta: Any) -> Any:
        return horner(self.coefficients, theta - self.centre)

    def diffusion_integral(self, theta: Any) -> Any:
        return horner(self.integral_coefficients, theta - self.centre)


@dataclass(frozen=True)
class _SplineCurve:
    """A quadratic spline, straight beyond its ends: −U′ is `slope`, plus a ramp from each knot."""

    intercept: float
    slope: float
    ramps: list[tuple[float, float]]

    def potential(self, theta: Any) -> Any:
        bends = sum(bend / 2 * ramp(theta - knot) ** 2 for knot, bend in self.ramps)
        return self.intercept - self.slope * theta - bends

    def diffusion_integral(self, theta: Any) -> Any:
        bends = sum(ramp(theta - knot) ** 2 * (bend / 3) * (theta + knot / 2) for knot, bend in self.ramps)
        return self.slope / 2 * theta**2 + bends


@lru_cache(maxsize=16)
def _curve(ocv: Ocv) -> _PolynomialCurve | _SplineCurve:
    if ocv.polynomial is None:
        return _fit_spline(*ocv._sorted_table())
    # A polynomial about θ = 0 cancels badly where it is used.
    centre = ocv.centre or 0.5
    curve = Polynomial(ocv.polynomial)(Polynomial([centre - ocv.centre, 1]))
    integral = -(Polynomial([centre, 1]) * curve.deriv()).integ()
    return _PolynomialCurve(centre, *(np.real(part.coef).tolist() for part in (curve, integral)))


def _fit_spline(theta: np.ndarray, voltage: np.ndarray) -> _SplineCurve:
    """Follow the table with a falling spline, adding knots where it misses most."""
    from scipy.interpolate import PchipInterpolator

    by_row = np.interp(np.linspace(0, len(theta) - 1, 800), np.arange(len(theta)), theta)
    samples = np.union1d(by_row, theta if len(theta) < 800 else [])
    targets = PchipInterpolator(theta, voltage)(samples)
    knots = theta[[0, -1]]
    while True:
        curve = _spline_through(samples, targets, knots)
        misses = np.abs(curve.potential(samples) - targets)
        if misses.max() < SPLINE_TOLERANCE or len(knots) == MAX_KNOTS:
            break
        piece = np.clip(np.searchsorted(knots, samples) - 1, 0, None)
        worst = np.bincount(piece, misses**4).argmax()
        knots = np.insert(knots, worst + 1, (knots[worst] + knots[worst + 1]) / 2)
    if misses.max() > 1e-3:
        log.warning(
            "The smooth curve through the OCV table misses it by up to %.1f mV, near lithiation %.3f.",
            misses.max() * 1e3,
            samples[misses.argmax()],
        )
    return curve


def _spline_through(samples: np.ndarray, targets: np.ndarray, knots: np.ndarray) -> _SplineCurve:
    from scipy.optimize import lsq_linear

    # The unknowns are the intercept and −U′ at each knot, so that bounds make the curve fall.
    bends = np.diff(np.diff(np.eye(len(knots))) / np.diff(knots), prepend=0, append=0)
    basis = np.column_stack([np.ones_like(samples), -(ramp(samples[:, None] - knots) ** 2) @ bends.T / 2])
    basis[:, 1] -= samples
    # The triangular factor has the same least squares in far fewer rows.
    reduced = np.asarray(np.linalg.qr(np.column_stack([basis, targets]), mode="r"))
    lowest = np.array([-np.inf] + [MIN_SLOPE] * len(knots))
    best = lsq_linear(reduced[:, :-1], reduced[:, -1], bounds=(lowest, np.inf), method="bvls").x
    ramps = list(zip(knots.tolist(), (best[1:] @ bends).tolist(), strict=True))
    return _SplineCurve(float(best[0]), float(best[1]), ramps)
