"""The covariance of the estimates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..problem.least_squares import Point
from .noise import Noise

LEVEL = 0.95
TAIL = (1 + LEVEL) / 2  # the probability below the upper end of an interval
UNDETERMINED = 0.5  # standard error of the logarithm: beyond it, linearising says nothing about the interval
VAGUE = 1e-4  # one over the standard deviation of a prior that only keeps the matrices invertible
WIDE = 10.0  # in the coordinates
NUMERICAL_SHARE = 0.02  # of the tolerance: the typical part of the numerical error that looks like a parameter


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """In the coordinates. `widening` is each variance over the one that the objective's curvature alone implies."""

    covariance: np.ndarray
    widening: np.ndarray
    quantiles: np.ndarray
    alone: np.ndarray  # the standard error of each, were all the others known
    by_amounts: np.ndarray  # how far each estimate moves for a change in the logarithm of each cell's true amount

    @cached_property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def correlation(self) -> np.ndarray:
        return (self.covariance / np.outer(self.errors, self.errors)).clip(-1, 1)


def misfit_unit(noise: Noise, tolerance: float) -> float:
    """The rise in the mean square, in V², that is worth one in χ²."""
    sizes, directions = np.linalg.eigh(noise.information)
    seen = sizes > 1e-12 * sizes[-1]
    if not seen.any():
        return tolerance**2
    along = np.einsum("ak,ab,bk->k", directions[:, seen], data_spread(noise, tolerance), directions[:, seen])
    return float(np.mean(along / sizes[seen]))


def uncertainty(point: Point, noise: Noise, tolerance: float, scatter_freedom: float = np.inf) -> Uncertainty:
    """The sandwich covariance, which holds for any weights and for correlated noise."""
    problem = point.problem
    of_priors = problem.column("prior_sd") ** -2
    precisions = of_priors + VAGUE**2
    rooted = point.rooted.matrix[: -len(point.z)]
    left, sizes, directions = np.linalg.svd(np.vstack([rooted, np.diag(np.sqrt(precisions))]), full_matrices=False)
    inverse = directions.T / sizes**2 @ directions

    def sandwich(spread: np.ndarray) -> np.ndarray:
        # Along a direction that the data can't see, the product is rounding error, which may be negative.
        values, vectors = np.linalg.eigh(directions @ spread @ directions.T / np.outer(sizes, sizes))
        half = directions.T / sizes @ vectors * np.sqrt(np.abs(values))
        return half @ half.T

    prior_spread = (of_priors * problem.prior_errors) ** 2
    spread = data_spread(noise, tolerance) / problem.unit**2 + np.diag(prior_spread + VAGUE**2)
    covariance = sandwich(spread)
    alone = np.sqrt(spread.diagonal()) / (np.sum(rooted**2, axis=0) + precisions)
    freedom = np.maximum(_freedom(point, noise, tolerance, scatter_freedom), min(2, scatter_freedom))
    by_amounts = (directions.T / sizes @ (left[: len(rooted)].T @ rooted[:, problem.amounts]))[: len(problem.estimated)]
    widening = covariance.diagonal() / inverse.diagonal()
    return Uncertainty(covariance, widening, stdtrit(freedom, TAIL), alone, by_amounts)


def _freedom(point: Point, noise: Noise, tolerance: float, scatter_freedom: float) -> np.ndarray:
    """Each file's variance, and the scatter, is itself an estimate: Satterthwaite's degrees of freedom."""
    problem = point.problem
    of_priors = problem.column("prior_sd") ** -2
    # A wide prior keeps rounding out of a confounded parameter's shares, and has no share itself.
    inverse = np.linalg.inv(noise.information / problem.unit + np.diag(of_priors + WIDE**-2))

    def variances(spread: np.ndarray, places: Any = slice(None)) -> np.ndarray:
        return np.sum(inverse[:, places] @ spread * inverse[:, places], axis=1).clip(0) / problem.unit**2

    from_priors = (inverse * of_priors * problem.prior_errors) ** 2
    estimated = np.array([*map(variances, noise.spreads, noise.places), from_priors[:, problem.amounts].sum(axis=1)])
    certain = variances((NUMERICAL_SHARE * tolerance) ** 2 * noise.information)
    certain += from_priors[:, : len(problem.estimated)].sum(axis=1)
    shares = estimated / (estimated.sum(axis=0) + certain + 1e-300)
    return 1 / np.maximum(np.sum(shares**2 / np.r_[noise.freedoms, scatter_freedom][:, None], axis=0), 1e-6)


def data_spread(noise: Noise, tolerance: float) -> np.ndarray:
    """The covariance of the misfit's half gradient, from the noise and the numerical error."""
    return noise.spread + (NUMERICAL_SHARE * tolerance) ** 2 * noise.information
