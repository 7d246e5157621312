"""What a reader of the estimates must be told, in plain words."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .result import Fit

POOR_FIT = 0.1  # V
BETTER = -1.0  # in χ²


def findings(fit: "Fit") -> list[str]:
    notes = (
        [] if fit.converged else ["The fit did not converge. Start again from its cell, or estimate fewer parameters."]
    )
    notes += [f"{name} {found.note}." for name, found in fit.parameters.items() if found.note]
    if fit.rmse > POOR_FIT:
        notes.append("The model is far from the data. Check the cell, its area and the units, and try more starts.")
    if fit.systematic:
        notes.append(
            "The misfit is systematic: the residuals are correlated from row to row, and the intervals are widened "
            "for that. They still take the model, and every parameter held fixed, to be right."
        )
    for name, comparison in fit.experiments.items():
        if comparison.after_end.any():
            notes.append(
                f"The model gives out before the last {comparison.after_end.sum():,} of the {len(comparison.model):,} "
                f"rows in '{name}'. Those rows count against it, with a voltage well beyond the data's range."
            )
    if len(fit.minima) > 1:
        best, second = fit.minima[:2]
        notes.append(
            f"{best.starts} of {sum(found.starts for found in fit.minima) + fit.failed_starts} starts reached the best "
            f"minimum. The next best has an RMSE of {second.rmse * 1e3:.3g} mV. The intervals describe the best alone."
        )
    if fit.failed_starts:
        notes.append(f"{fit.failed_starts} of the starts could not be solved.")
    for name, profile in fit.profiles.items():
        if profile.rises.min() < BETTER:
            value = profile.values[np.argmin(profile.rises)]
            notes.append(f"The profile of {name} found a better fit, at {value:.4g}. Start again from there.")
    if fit.resamples and fit.resamples.failed:
        notes.append(f"{fit.resamples.failed} of the bootstrap's data sets could not be fitted, and are left out.")
    return notes
