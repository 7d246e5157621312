"""The covariance of the estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ..problem.least_squares import Point
from .noise import Noise

LEVEL = 0.95
UNDETERMINED = 0.5  # standard error of the logarithm: beyond it, linearising says nothing about the interval
VAGUE = 1e-4  # one over the standard deviation of a prior that only keeps the matrices invertible
NUMERICAL_SHARE = 0.02  # of the tolerance: the typical part of the numerical error that looks like a parameter


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """In the coordinates. `widening` is each variance over the one that the objective's curvature alone implies."""

    covariance: np.ndarray
    widening: np.ndarray
    quantiles: np.ndarray
    alone: np.ndarray  # the standard error of each, were all the others known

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
    along = np.einsum("ak,ab,bk->k", directions[:, seen], _spread(noise, tolerance), directions[:, seen])
    return float(np.mean(along / sizes[seen]))


def uncertainty(point: Point, noise: Noise, tolerance: float) -> Uncertainty:
    """The sandwich covariance, which holds for any weights and for correlated noise."""
    problem = point.problem
    of_priors = problem.column("prior_sd") ** -2
    precisions = of_priors + VAGUE**2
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
    # The vague prior is left out: it would make the variance of a confounded parameter seem exactly known.
    certain = (NUMERICAL_SHARE * tolerance / problem.unit) ** 2 * noise.information + np.diag(of_priors)
    shares = by_file / (by_file.sum(axis=0) + sandwich(certain).diagonal() + 1e-300)
    freedom = 1 / np.maximum(np.sum(shares**2 / noise.freedoms[:, None], axis=0), 1e-6)
    alone = np.sqrt(spread.diagonal()) / (np.sum(rooted**2, axis=0) + precisions)
    quantiles = stdtrit(np.maximum(freedom, 2), (1 + LEVEL) / 2)
    return Uncertainty(covariance, covariance.diagonal() / inverse.diagonal(), quantiles, alone)


def _spread(noise: Noise, tolerance: float) -> np.ndarray:
    return noise.spreads.sum(axis=0) + (NUMERICAL_SHARE * tolerance) ** 2 * noise.information
