"""Functions that Pyomo lacks. They take numbers and Pyomo expressions alike."""

import math
from functools import cache
from typing import Any

import numpy as np

from .modelling import exp, sqrt


def horner(coefficients: list[float], x: Any) -> Any:
    """A polynomial, lowest power first."""
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def ramp(x: Any) -> Any:
    """max(x, 0)."""
    return (x + abs(x)) / 2


def tail_argument(z: Any) -> Any:
    """Maps the real line into (−1, 1], where the tail's logit is nearly a polynomial."""
    return 6 / sqrt(z**2 + 9) - 1


def normal_tail(z: Any, argument: Any) -> Any:
    """P(Z > z) for a standard normal Z, given `tail_argument(z)`.

    Pyomo has no erf. Approximating the logit keeps the relative error small far into the tail, where moments cancel.
    """
    return 1 / (1 + exp(z * (3 / (argument + 1) + horner(_logit_coefficients(), argument))))


@cache
def _logit_coefficients() -> list[float]:
    z = 5 + 5 * np.polynomial.chebyshev.chebpts1(80)
    logit = np.array([math.log(math.erfc(-point / 2**0.5) / math.erfc(point / 2**0.5)) for point in z])
    argument = np.array([tail_argument(point) for point in z.tolist()])
    return np.polynomial.polynomial.polyfit(argument, logit / z - 3 / (argument + 1), 10, w=z + 1).tolist()
