"""Schwarz's criterion, for correlated residuals and for cells that differ in their amount of material.

A difference in misfit counts in units of what the noise could make of it: the variance of the noise along the
difference between the two fitted curves. That doesn't shrink as correlated rows get denser.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from ..problem.least_squares import Point
from ..stored.point import Objective
from ..uncertainty.covariance import NUMERICAL_SHARE, TAIL
from ..uncertainty.noise import Noise, estimate_noise
from .same_data import MIN_SCATTER

STRONG = 6.0  # in χ²: noise alone favours the wrong one of two given curves by so much less than once in a hundred
NUMERICAL = 0.3  # of the tolerance: a smaller gain in the misfit may be numerical error
MIN_PENALTY = 2.0  # Akaike's


@dataclass(frozen=True, eq=False)
class Criterion:
    """The noise is that which the `closest` fit leaves."""

    closest: Point
    objective: Objective

    @cached_property
    def noise(self) -> Noise:
        return estimate_noise(self.closest)

    @property
    def independent_values(self) -> float:
        """About how many the rows are worth."""
        return sum(map(self.noise.correlation.independent, self.noise.files))

    @property
    def penalty(self) -> float:
        """For each estimated parameter."""
        return max(math.log(self.independent_values), MIN_PENALTY)

    @property
    def is_systematic(self) -> bool:
        return not self.noise.is_white and self.closest.rmse > NUMERICAL * self.objective.tolerance

    def score(self, point: Point) -> float:
        """Lower is better. Only differences have a meaning."""
        of_misfit = (mean_square(point) - mean_square(self.closest)) / self._unit(point, self.closest)
        return of_misfit + self._of_priors(point) + self.penalty * len(point.problem.estimated)

    def needed_lead(self, better: Point, worse: Point, is_confirmed: bool) -> float:
        """Where both models are wrong, chance moves the lead more the further their curves are apart (Vuong, 1989).

        A lead that `is_confirmed` by every experiment that was left out needs no such allowance.
        """
        if is_confirmed:
            return STRONG
        quantile = float(stdtrit(self.noise.freedoms.sum(), TAIL))
        distance = float(np.sum((_weighted(better) - _weighted(worse)) ** 2)) / self._unit(better, worse)
        return max(STRONG * (quantile / ndtri(TAIL)) ** 2, 2 * quantile * distance**0.5 * self.is_systematic)

    def lead(self, better: Point, worse: Point) -> float:
        """How much better one fits than the other. More parameters count against it, but fewer are no evidence."""
        gain = mean_square(worse) - mean_square(better)
        gain *= abs(gain) > (NUMERICAL * self.objective.tolerance) ** 2
        extra = max(len(better.problem.estimated) - len(worse.problem.estimated), 0)
        of_priors = self._of_priors(worse) - self._of_priors(better)
        return gain / self._unit(better, worse) + of_priors - self.penalty * extra

    def _unit(self, one: Point, other: Point) -> float:
        """The difference in the mean square, in V², that is worth one in χ²."""
        noise, difference = self.noise, _weighted(one) - _weighted(other)
        along = difference * np.sqrt(np.concatenate(self.closest.problem.weights)) * noise.row_deviations
        variance = along @ noise.correlation.times(along[:, None])[:, 0] / (difference @ difference + 1e-300)
        return float(variance) + (NUMERICAL_SHARE * self.objective.tolerance) ** 2

    def _of_priors(self, point: Point) -> float:
        """−2 ln likelihood of the user's priors and of the amounts. Unless it was given, each fit has its scatter."""
        count, amounts = len(point.problem.estimated), point.z[point.problem.amounts]
        of_user = float(np.sum(point.misfits[-len(point.z) :][:count] ** 2))
        if not self.objective.given:
            return of_user + len(amounts) * math.log(np.mean(amounts**2) + MIN_SCATTER**2)
        return of_user + float(np.sum(point.misfits[-len(amounts) :] ** 2))


def mean_square(point: Point) -> float:
    """Of the residuals, in V², with their weights and under the loss."""
    return float(np.sum(_weighted(point) ** 2))


def _weighted(point: Point) -> np.ndarray:
    return point.misfits[: -len(point.z)] * point.problem.unit**0.5
