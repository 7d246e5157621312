"""Whether the data tells the fits apart, in plain words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..uncertainty.identifiability import listed

PREDICTS_WORSE = 1.1  # times the RMSE of the experiments that were left out
LEANING = 2.0  # in χ²
MOVED = 0.1  # of the RMSE


@dataclass(frozen=True)
class Candidate:
    """One of the fits, with its entries in comparison.json."""

    name: str
    estimates: list[str]
    converged: bool
    far_from_data: bool
    rmse_V: float
    refitted_rmse_V: float
    criterion: float
    lead_of_best: float
    lead_needed: float
    amounts: list[float]
    left_out_each_V: list[float]

    @property
    def left_out_rmse_V(self) -> float | None:
        """None unless every experiment was left out and predicted."""
        mean_square = float(np.mean(np.square(self.left_out_each_V))) if self.left_out_each_V else math.nan
        return None if math.isnan(mean_square) else mean_square**0.5


def is_beaten(other: Candidate, best: Candidate, systematic: bool) -> bool:
    """Where even the best model is wrong, it must not lose at predicting either."""
    if not other.converged or best.far_from_data or (systematic and _predicts_better(other, best)):
        return False
    return other.lead_of_best > other.lead_needed


def is_confirmed(better: np.ndarray, worse: np.ndarray) -> bool:
    """From two fits' RMSE for each experiment that was left out."""
    return bool(len(better) and (PREDICTS_WORSE * better < worse).all())


def _predicts_better(one: Candidate, other: Candidate) -> bool:
    return PREDICTS_WORSE * (one.left_out_rmse_V or math.inf) < (other.left_out_rmse_V or 0)


def answer(ranked: list[Candidate], systematic: bool, data: str) -> str:
    best, *others = ranked
    rivals = [one for one in others if not is_beaten(one, best, systematic)]
    if best.far_from_data:
        return f"Even the best of these fits is far from {data}, so the ranking says nothing of the mechanism."
    if not rivals:
        return f"{data.capitalize()} favours '{best.name}' over {_names(others)}."
    if all(not one.converged for one in rivals):
        return f"'{best.name}' ranks first, but {_names(rivals)} did not converge, so there is no winner yet."
    words = f"{data.capitalize()} can't tell {_names([best, *rivals])} apart."
    if beaten := [one for one in others if one not in rivals]:
        words += f" It favours '{best.name}' over {_names(beaten)}."
    if all(len(best.estimates) < len(one.estimates) for one in rivals):
        words += f" '{best.name}' needs the fewest parameters."
    elif any(_predicts_better(one, best) for one in rivals):
        words += f" '{best.name}' fits best, but doesn't predict best."
    elif all(one.lead_of_best > LEANING for one in rivals):
        words += f" It leans towards '{best.name}', but not by enough to rule out chance."
    return words


def remarks(ranked: list[Candidate], experiments: list[str], systematic: bool) -> Iterator[str]:
    best, *others = ranked
    if systematic:
        yield (
            "Even the closest fit leaves correlated residuals, and the criterion allows for that. "
            "The true mechanism may be none of these."
        )
    if better := [one for one in others if _predicts_better(one, best)]:
        yield (
            f"The two rankings disagree: the experiments that were left out are predicted better by {_names(better)} "
            f"than by '{best.name}'."
        )
    if len(experiments) == 1:
        yield "There is only one experiment, so none can be left out."
    for one in ranked:
        if not one.converged:
            yield f"'{one.name}' did not converge, so its misfit may yet fall. Fit it again, with more starts."
        if abs(one.refitted_rmse_V - one.rmse_V) > MOVED * one.rmse_V + 1e-4:
            yield (
                f"With the weighting and scatter that all the fits share here, '{one.name}' has an RMSE of "
                f"{one.refitted_rmse_V * 1e3:.2f} mV, and the criterion uses that."
            )
        for name, error in zip(experiments, one.left_out_each_V, strict=False):
            if math.isnan(error):
                yield f"'{one.name}' could not predict '{name}' from the other experiments."
    if not best.far_from_data and any(one.converged and not is_beaten(one, best, systematic) for one in others):
        yield "To plan runs that could tell two fits apart, use fes2 design --discriminate."


def _names(candidates: list[Candidate]) -> str:
    return listed([f"'{one.name}'" for one in candidates])
