"""What a reader of the estimates must be told, in plain words."""

from collections.abc import Iterator

import numpy as np

from ..problem.inputs import fingerprint
from ..uncertainty.bootstrap import FEWEST_FOR_QUANTILES
from ..uncertainty.identifiability import listed
from .record_notes import record_notes
from .state import FitState

POOR_FIT = 0.1  # V
BETTER = -1.0  # in χ²


def findings(fit: FitState) -> list[str]:
    notes = (
        [] if fit.converged else ["The fit did not converge. Start again from its cell, or estimate fewer parameters."]
    )
    notes += [f"{name} {found.note}." for name, found in fit.parameters.items() if found.note]
    return [*notes, *_of_misfit(fit), *_of_experiments(fit), *_of_starts(fit), *_of_profiles(fit), *_of_bootstrap(fit)]


def _of_misfit(fit: FitState) -> Iterator[str]:
    if fit.rmse > POOR_FIT:
        yield "The model is far from the data. Check the cell, its area and the units, and try more starts."
    if fit.systematic and fit.converged:
        yield (
            "The misfit is systematic: the residuals are correlated from row to row, and the intervals are widened "
            "for that. They still take the model, and every parameter held fixed, to be right."
        )


def _of_experiments(fit: FitState) -> Iterator[str]:
    first_with: dict[bytes, str] = {}
    for name, one in fit.experiments.items():
        if one.after_end.any():
            before = (
                "" if one.after_end.all() else f" Over the other rows, the RMSE is {one.rmse_before_end * 1e3:.1f} mV."
            )
            yield (
                f"The model gives out before the last {one.after_end.sum():,} of the {len(one.model):,} rows in "
                f"'{name}'. Those rows count against it, with a voltage well beyond the data's range.{before}"
            )
        yield from record_notes(one, fit.systematic)
        if not one.held_out and (original := first_with.setdefault(fingerprint(one.record), name)) != name:
            yield f"'{name}' has the same rows as '{original}'. They count twice, which makes the intervals too tight."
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
