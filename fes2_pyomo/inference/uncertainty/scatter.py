"""How much the cells differ in their amount of material.

The logarithms of the amounts are a random effect: normal about zero, with the scatter as their standard deviation.
It is found by restricted maximum likelihood, from the amounts that the data alone would give, and their covariance.
"""

from dataclasses import dataclass

import numpy as np

from ..problem.least_squares import NO_SCATTER_AT_KNEE, Point
from .covariance import data_spread
from .noise import Noise

SIGNIFICANT = 5.0  # in −2 ln likelihood, over cells that agree: chance alone gives that about once in a hundred fits
NUMERICAL = 0.3  # of the tolerance in V: the numerical error of an amount's logarithm
CANDIDATES = np.geomspace(NO_SCATTER_AT_KNEE, 5, 1000)


@dataclass(frozen=True)
class Scatter:
    """`freedom` is the degrees of freedom of an estimate. It is infinite for a value that was given, or is zero.

    `contrasts` are what the data says: independent combinations of the amounts' logarithms, each with its error.
    """

    value: float
    given: bool = False
    freedom: float = np.inf
    contrasts: tuple[tuple[float, float], ...] = ()


def found_scatter(point: Point, noise: Noise, tolerance: float) -> tuple[Scatter, bool]:
    """From a point near a minimum. Also whether the data rules out that the cells agree."""
    amounts, covariance = _amounts_from_the_data(point, noise, tolerance)
    variances, directions = np.linalg.eigh(covariance)
    variances, squares = variances.clip(0) + (NUMERICAL * tolerance) ** 2, (amounts @ directions) ** 2

    def deviance(scatter: np.ndarray) -> np.ndarray:
        totals = variances + scatter[:, None] ** 2
        return np.sum(np.log(totals) + squares / totals, axis=1)

    deviances = deviance(CANDIDATES)
    significant = bool(deviance(np.zeros(1))[0] - deviances.min() > SIGNIFICANT)
    # Where the evidence is weak the likeliest value may be zero, and the amounts' own spread stands in for it.
    value = float(CANDIDATES[deviances.argmin()] if significant else np.average(squares, weights=1 / variances) ** 0.5)
    freedom = max(float(np.sum((value**2 / (value**2 + variances)) ** 2)), 1.0)
    contrasts = tuple(zip(np.sqrt(squares).tolist(), np.sqrt(variances).tolist(), strict=True))
    return Scatter(value, freedom=freedom, contrasts=contrasts), significant


def _amounts_from_the_data(point: Point, noise: Noise, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """One Gauss–Newton step without the amounts' priors, and its sandwich covariance."""
    problem, count = point.problem, len(point.z)
    precisions = problem.column("prior_sd") ** -2
    precisions[problem.amounts] = 0
    # A linear model holds for steps of about one in the coordinates, and none may cross a bound.
    vague = np.where(problem.on_a_bound(point.z), 1e8, 1.0)
    jacobian, misfits = point.jacobian.matrix[:-count], point.jacobian.projected(point.misfits)[:-count]
    gradient = misfits @ jacobian + precisions * (point.z - problem.column("prior"))
    inverse = np.linalg.inv(jacobian.T @ jacobian + np.diag(precisions + vague))[problem.amounts]
    spread = data_spread(noise, tolerance) / problem.unit**2 + np.diag(precisions + vague)
    return point.z[problem.amounts] - inverse @ gradient, inverse @ spread @ inverse.T
