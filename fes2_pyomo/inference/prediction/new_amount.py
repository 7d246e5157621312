"""How much material a new cell may hold.

A few cells say little of their scatter, and one says almost nothing. So every scatter is weighed by how well it
explains the fitted amounts, and by a wide prior. With many cells this gives Student's interval.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, softmax

from ...support.display import significant
from ..stored.summary import Summary
from ..uncertainty.covariance import TAIL

TYPICAL_SCATTER, PRIOR_SD = 0.025, 1.0  # the prior: its median, and the deviation of its logarithm
SCATTERS = np.geomspace(1e-5, 3, 600)
NORMAL_QUANTILE = float(ndtri(TAIL))


@dataclass(frozen=True)
class NewAmount:
    """The logarithm of the amount lies within ± `reach`, at 95%. The scatter lies from `low` to `high`."""

    reach: float
    low: float
    high: float
    source: str  # "given", "found" or "assumed"


def new_amount(summary: Summary, given: float | None) -> NewAmount:
    if given is None and summary.scatter.source == "given":
        given = summary.scatter.value
    if given is not None:
        return NewAmount(NORMAL_QUANTILE * given, given, given, "given")
    sizes, errors = np.reshape(summary.scatter.contrasts, (-1, 2)).T
    variances = SCATTERS[:, None] ** 2 + errors**2
    of_prior = (np.log(SCATTERS / TYPICAL_SCATTER) / PRIOR_SD) ** 2
    weights = softmax(-(np.sum(np.log(variances) + sizes**2 / variances, axis=1) + of_prior) / 2)
    reach = brentq(lambda reach: weights @ ndtr(reach / SCATTERS) - TAIL, 0, 10 * SCATTERS[-1])
    low, high = np.interp([1 - TAIL, TAIL], np.cumsum(weights), SCATTERS).tolist()
    is_seen = len(sizes) > 1 and errors.min() < 2 * max(TYPICAL_SCATTER, summary.scatter.value)
    return NewAmount(reach, low, high, "found" if is_seen else "assumed")


def amount_sentence(amount: NewAmount, summary: Summary) -> str:
    if amount.source == "given" and not amount.high:
        return "You gave a scatter of 0, so the bands hold only for a cell with exactly the same amount of material."
    if amount.source == "given":
        return f"The bands allow for a scatter of {_percent(amount.high)} in the cells' material, as you gave it."
    count, span = len(summary.fitted), f"{_percent(amount.low)} to {_percent(amount.high)}"
    if amount.source == "found":
        basis = f"These {count} cells, with a wide prior, put the scatter in material between cells at {span}."
    else:
        basis = f"This fit doesn't show how much cells differ in material, so a scatter of {span} is assumed."
    return (
        f"{basis} The bands allow for a new cell with up to {_percent(math.expm1(amount.reach))} more or less. "
        "If you know the scatter, give it."
    )


def _percent(share: float) -> str:
    return f"{significant(share * 100, 2)}%"
