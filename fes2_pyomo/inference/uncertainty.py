"""How well the data determines each parameter."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..cell import QUANTITIES
from .noise import Noise
from .problem import Point
from .search import next_step

LEVEL = 0.95
UNDETERMINED = 0.5  # standard error of the logarithm: beyond it, linearising says nothing about the interval
VAGUE = 1e-4  # one over the standard deviation of a prior that only keeps the matrices invertible
NUMERICAL_SHARE = 0.02  # of the tolerance: the typical part of the numerical error that looks like a parameter
STRONG_CORRELATION = 0.99


@dataclass(frozen=True)
class Parameter:
    """An estimate with its 95% interval, which is None where the data leaves it open.

    `status` is "determined", "unseen", "combination" or "bound". `relative_error` is the standard error of the
    logarithm, and None for a parameter that may be zero.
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


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """In the coordinates. `widening` is each variance over the one that the objective's curvature alone implies."""

    covariance: np.ndarray
    widening: np.ndarray
    quantiles: np.ndarray
    alone: np.ndarray  # the standard error of each, were all the others known

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @property
    def correlation(self) -> np.ndarray:
        return (self.covariance / np.outer(self.errors, self.errors)).clip(-1, 1)


def misfit_unit(noise: Noise, tolerance: float) -> float:
    """The rise in the mean square, in V², that is worth one in χ²."""
    sizes, directions = np.linalg.eigh(noise.information)
    seen = sizes > 1e-12 * sizes[-1]
    if not seen.any():
        return tolerance**2
    along = np.einsum("ak,ab,bk->k", directions[:, seen], _spread(noise, tolerance), directions[:, seen])
    return float(np.mean(along / sizes[seen]))


def uncertainty(point: Point, noise: Noise, tolerance: float) -> Uncertainty:
    """The sandwich covariance, which holds for any weights and for correlated noise."""
    problem = point.problem
    precisions = problem.column("prior_sd") ** -2 + VAGUE**2
    rooted = np.sqrt(np.concatenate(problem.weights) / problem.unit)[:, None] * np.vstack(point.slopes)
    _, sizes, directions = np.linalg.svd(np.vstack([rooted, np.diag(np.sqrt(precisions))]), full_matrices=False)
    inverse = directions.T / sizes**2 @ directions

    def sandwich(spread: np.ndarray) -> np.ndarray:
        # Along a direction that the data can't see, the product is rounding error, which may be negative.
        values, vectors = np.linalg.eigh(directions @ spread @ directions.T / np.outer(sizes, sizes))
        half = directions.T / sizes @ vectors * np.sqrt(np.abs(values))
        return half @ half.T

    spread = _spread(noise, tolerance) / problem.unit**2 + np.diag(precisions)
    covariance = sandwich(spread)
    # Each file's variance is itself an estimate: Satterthwaite's degrees of freedom.
    by_file = np.array([sandwich(own / problem.unit**2).diagonal() for own in noise.spreads])
    independent = np.array([noise.correlation.independent(rows) for rows in noise.files])
    freedoms = np.maximum(independent * (1 - len(point.z) / independent.sum()), 2)
    freedom = covariance.diagonal() ** 2 / (np.sum(by_file**2 / freedoms[:, None], axis=0) + 1e-300)
    alone = np.sqrt(spread.diagonal()) / (np.sum(rooted**2, axis=0) + precisions)
    quantiles = stdtrit(freedom.clip(2, 1e6), (1 + LEVEL) / 2)
    return Uncertainty(covariance, covariance.diagonal() / inverse.diagonal(), quantiles, alone)


def _spread(noise: Noise, tolerance: float) -> np.ndarray:
    return noise.spreads.sum(axis=0) + (NUMERICAL_SHARE * tolerance) ** 2 * noise.information


def parameters(point: Point, known: Uncertainty) -> dict[str, Parameter]:
    unknowns, found = point.problem.unknowns, {}
    headed_for = point.z + next_step(point)[0]
    for place, unknown in enumerate(unknowns):
        z, error = float(point.z[place]), float(known.errors[place])
        large = UNDETERMINED * (max(1, abs(z) / 4) if unknown.step else 1)
        links = np.abs(known.correlation[place]) * (np.arange(len(unknowns)) != place)
        near = min(1e-3 + 0.1 * error, 0.05)
        sides = [side for side in ("low", "high") if abs(z - getattr(unknown, side)) < near]
        sides = [side for side in sides if abs(headed_for[place] - getattr(unknown, side)) < 1e-3]
        if sides:
            status = "bound"
            note = f"sits on its {sides[0]}er bound, so the data would move it further if it could".replace(
                "higher", "upper"
            )
        elif known.alone[place] > large:
            status, note = "unseen", "is not determined: its effect on these voltages is lost in the noise and misfit"
        elif error > large:
            partners = [other.label for other, link in zip(unknowns, links, strict=True) if link >= 0.8 * links.max()]
            status, note = "combination", f"is determined only in combination with {_listed(partners)}"
        else:
            partners = [other.label for other, link in zip(unknowns, links, strict=True) if link > STRONG_CORRELATION]
            status, note = "determined", f"trades off closely with {_listed(partners)}" if partners else ""
            if error > 0.7 * unknown.prior_sd:
                note = "is set mostly by its prior"
        reach = float(known.quantiles[place]) * error
        limits = unknown.value(max(z - reach, unknown.low)), unknown.value(min(z + reach, unknown.high))
        low, high, spread = (*limits, error) if status == "determined" else (None, None, None)
        found[unknown.label] = Parameter(
            unknown.value(z),
            low,
            high,
            spread and spread * unknown.slope(z),
            None if unknown.step else spread,
            QUANTITIES[unknown.name].unit,
            status,
            note,
        )
    return found


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
