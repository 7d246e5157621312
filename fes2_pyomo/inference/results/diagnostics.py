"""What a reader of the estimates must be told, in plain words."""

from collections.abc import Iterator

import numpy as np

from ..problem.case import REPORTED_MARGIN
from ..problem.inputs import fingerprint
from ..uncertainty.bootstrap import FEWEST_FOR_QUANTILES
from ..uncertainty.identifiability import listed
from .assumption_notes import of_doubtful_values, of_suggestions
from .record_notes import record_notes
from .state import FitState

LARGE_SCATTER = 0.1
COMMON, MIN_COMMON = 2.0, 0.01  # an offset that all the amounts share counts from so many deviations, and this size
MAX_TIED = 2  # parameters known only in combination that each get a sentence, which names their partners
BETTER = -1.0  # in χ²


def notes(fit: FitState) -> list[str]:
    """If the fit failed, the first says why."""
    parts = (
        _of_outcome,
        of_suggestions,
        _of_parameters,
        of_doubtful_values,
        _of_scatter,
        _of_experiments,
        _of_starts,
        _of_profiles,
        _of_bootstrap,
    )
    return [note for part in parts for note in part(fit)]


def _of_outcome(fit: FitState) -> Iterator[str]:
    if not fit.converged:
        advice = "Start again from its cell, try more starts, or estimate fewer parameters."
        yield f"The fit did not converge. {fit._minimum.failure or advice}"
    if fit._is_far:
        yield (
            "The model is far from the data, so no interval is given. "
            "Check the cell, its area and the units, and try more starts."
        )
    elif fit._common_amount_is_far and fit.converged:
        yield (
            f"The cells need {fit._common_amount:.3g} times the material of the cell that you gave, so no interval is "
            "given. Check its area and thickness and the current's unit, or estimate the area too."
        )
    elif fit.systematic and fit.converged:
        yield (
            "The misfit is systematic: the residuals are correlated from row to row, and the intervals are widened "
            "for that. They still assume that the model, and every fixed value, is right."
        )


def _of_parameters(fit: FitState) -> Iterator[str]:
    tied = [name for name, found in fit.parameters.items() if found.status == "combination"]
    if len(tied) > MAX_TIED:
        yield f"Each of {listed(tied)} is determined only in combination with other parameters."
    for name, found in fit.parameters.items():
        if found.note and not (name in tied and len(tied) > MAX_TIED):
            yield f"{name} {found.note}."


def _of_scatter(fit: FitState) -> Iterator[str]:
    if not (fit.converged and fit.scatter) or fit._common_amount_is_far:
        return
    point = fit._minimum.point
    amounts = point.z[point.problem.amounts]
    if len(amounts) == 1 and not fit._minimum.scatter.given:
        yield (
            f"The cell that you gave ends before the record does, so it was given {fit._common_amount:.4g} times "
            "its material. Check its area and thickness, or estimate the area too."
        )
    elif len(amounts) > 1 and abs(amounts.mean()) > max(COMMON * amounts.std(ddof=1), MIN_COMMON):
        yield (
            f"The cells agree better with each other than with the cell that you gave: they have "
            f"{fit._common_amount:.4g} times its material. Check its area and thickness, or estimate the area too."
        )
    elif fit.scatter > LARGE_SCATTER:
        yield (
            "Cells of one make rarely differ so much. The amounts may stand for an effect of the rate that the model "
            "lacks, so don't trust the shared cell's capacity. A scatter of 0 shows how the model does alone."
        )


def scatter_sentence(fit: FitState) -> str:
    """What was done about the differences between cells."""
    scatter, count = fit._minimum.scatter, len(fit._minimum.point.solutions)
    if not fit.converged or (count == 1 and not scatter.given):
        return ""
    if scatter.value:
        source = "as you gave it" if scatter.given else f"as found from these {count} cells"
        return (
            f"Each cell has its own amount of material. The scatter between cells is {scatter.value * 100:.2g}%, "
            f"{source}, and the intervals allow for it."
        )
    source = "you gave a scatter of 0" if scatter.given else "the data shows no difference between them"
    return f"All the cells have the same amount of material, since {source}."


def _of_experiments(fit: FitState) -> Iterator[str]:
    first_with: dict[bytes, str] = {}
    for name, one in fit.experiments.items():
        if one.after_end.any():
            before = (
                "" if one.after_end.all() else f" Over the other rows, the RMSE is {one.rmse_before_end * 1e3:.1f} mV."
            )
            yield (
                f"The model ends before the last {one.after_end.sum():,} of the {len(one.model):,} rows in '{name}'. "
                f"In the RMSE, those rows count with a voltage {REPORTED_MARGIN} V beyond the data's range.{before}"
            )
        if not one.held_out and (original := first_with.setdefault(fingerprint(one.record), name)) != name:
            yield f"'{name}' has the same rows as '{original}'. They count twice, which makes the intervals too tight."
    yield from dict.fromkeys(warning for one in fit.experiments.values() for warning in one.cell.warnings)
    yield from record_notes(fit.experiments.values(), fit.systematic)
    yield from fit.failed_predictions


def _of_starts(fit: FitState) -> Iterator[str]:
    if len(fit.minima) > 1:
        best, second = fit.minima[:2]
        yield (
            f"{best.starts} of {sum(found.starts for found in fit.minima) + fit.failed_starts} starts reached the best "
            f"minimum. The next best has an RMSE of {second.rmse * 1e3:.1f} mV. The intervals describe the best alone."
        )
    if fit.failed_starts:
        yield f"{fit.failed_starts} of the starts could not be solved."


def _of_profiles(fit: FitState) -> Iterator[str]:
    for name, profile in fit.profiles.items():
        if profile.rises.min() < BETTER:
            value = profile.values[np.argmin(profile.rises)]
            yield f"The profile of {name} found a better fit, at {value:.4g}. Start again from there."
        if profile.hemmed_in_by:
            yield f"The profile of {name} takes {listed(profile.hemmed_in_by)} to a bound, which narrows its interval."
        if profile.low is None or profile.high is None:
            yield (
                f"The profile of {name} was followed from {profile.values[0]:.3g} to {profile.values[-1]:.3g}. "
                "An open end means that it had not crossed the 95% level by there."
            )


def _of_bootstrap(fit: FitState) -> Iterator[str]:
    if not (resamples := fit.resamples):
        return
    if resamples.failed:
        yield f"{resamples.failed} of the bootstrap's data sets could not be fitted, and are left out."
    if resamples.count < FEWEST_FOR_QUANTILES:
        yield f"With only {resamples.count} data sets, the bootstrap's intervals assume a normal distribution."
    loose = [name for name in fit.parameters if name not in resamples.intervals]
    if loose and resamples.intervals:
        yield (
            f"The bootstrap's fits start at the estimates, and may not explore {listed(loose)}. "
            "Its other intervals can therefore be too tight: prefer the profiles."
        )
