"""Open-circuit voltages: U of the core against its lithiation θ, and that of conversion against its extent.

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
UNCOVERED = 0.05  # of the extent: what a table may leave out at either end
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
        if self.polynomial is None:
            _check_table("lithiation", self.lithiation or (), self.voltage or ())
        return self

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


class ConversionTable(Settings):
    """The potential of conversion against its extent, which runs from 0 to 1."""

    extent: tuple[float, ...] = Field(min_length=2, max_length=100_000)
    voltage: tuple[float, ...]

    @model_validator(mode="after")
    def _is_one_falling_curve(self) -> Self:
        _check_table("extent", self.extent, self.voltage)
        if min(self.extent) > UNCOVERED or max(self.extent) < 1 - UNCOVERED:
            raise ValueError(f"the extent must run from 0 to 1, not from {min(self.extent):g} to {max(self.extent):g}.")
        return self

    def potential(self, extent: Any) -> Any:
        """In V."""
        return _spline(self.extent, self.voltage).potential(extent)


def _check_table(name: str, shares: tuple[float, ...], volts: tuple[float, ...]) -> None:
    if len(shares) != len(volts):
        raise ValueError(f"{name} and voltage must be lists of one length.")
    share, voltage = _sorted(shares, volts)
    if share[0] < 0 or share[-1] > 1:
        raise ValueError(f"{name} is a share of the whole, from 0 to 1.")
    if np.any(np.diff(share) == 0):
        raise ValueError(f"the {name} {share[np.argmin(np.diff(share))]:g} stands twice in the table.")
    rise = voltage - np.minimum.accumulate(voltage)
    if rise.max() > LARGEST_RISE:
        raise ValueError(
            f"the voltage must fall as the {name} grows, but has risen by {rise.max() * 1e3:.0f} mV at {name} "
            f"{share[rise.argmax()]:g}. A noisy table is smoothed if you give it as a CSV file."
        )


def _sorted(shares: Any, volts: Any) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(np.array(shares))
    return np.array(shares)[order], np.array(volts)[order]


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
        return _spline(ocv.lithiation, ocv.voltage)
    # A polynomial about θ = 0 cancels badly where it is used.
    centre = ocv.centre or 0.5
    curve = Polynomial(ocv.polynomial)(Polynomial([centre - ocv.centre, 1]))
    integral = -(Polynomial([centre, 1]) * curve.deriv()).integ()
    return _PolynomialCurve(centre, *(np.real(part.coef).tolist() for part in (curve, integral)))


@lru_cache(maxsize=16)
def _spline(shares: tuple[float, ...], volts: tuple[float, ...]) -> _SplineCurve:
    """Follow the table with a falling spline, adding knots where it misses most."""
    from scipy.interpolate import PchipInterpolator

    theta, voltage = _sorted(shares, volts)
    by_row = np.interp(np.linspace(0, len(theta) - 1, 800), np.arange(len(theta)), theta)
    samples = np.union1d(by_row, theta if len(theta) < 800 else [])
    targets = PchipInterpolator(theta, voltage)(samples)
    knots = theta[[0, -1]]
    while True:
        curve = _spline_through(samples, targets, knots)
        misses = np.abs(curve.potential(samples) - targets)
        if misses.max() < SPLINE_TOLERANCE or len(knots) == MAX_KNOTS:
            break
        knots = _halved(knots, np.bincount(_pieces(knots, samples), misses**4).argmax())
    if misses.max() > 1e-3:
        log.warning(
            "The smooth curve through the table of voltages misses it by up to %.1f mV, near %.3f.",
            misses.max() * 1e3,
            samples[misses.argmax()],
        )
    return curve


def smoothed(share: np.ndarray, voltage: np.ndarray) -> Any:
    """The falling curve through noisy rows, in order of `share`, with as many knots as the noise justifies."""
    knots, count, fits = share[[0, -1]], len(share), []
    while len(knots) <= min(MAX_KNOTS, max(count // 2, 2)):
        curve = _spline_through(share, voltage, knots)
        misses = voltage - curve.potential(share)
        fits.append((count * np.log(np.mean(misses**2) + 1e-12) + len(knots) * np.log(count), len(knots), curve))
        # A piece needs a knot where its misses run together, which noise doesn't do.
        runs = np.bincount(_pieces(knots, share)[1:], misses[1:] * misses[:-1], len(knots) - 1)
        rows = np.bincount(_pieces(knots, share), minlength=len(knots) - 1)
        knots = _halved(knots, np.where(rows > 2, runs / np.sqrt(rows + 1), -np.inf).argmax())
    return min(fits)[2].potential


def _pieces(knots: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.clip(np.searchsorted(knots, samples) - 1, 0, None)


def _halved(knots: np.ndarray, piece: Any) -> np.ndarray:
    return np.insert(knots, piece + 1, (knots[piece] + knots[piece + 1]) / 2)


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
