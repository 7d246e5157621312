"""Two fitted mechanisms, as problems of design."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..inference.comparison.same_data import named_fits
from ..inference.stored.fit import StoredFit
from .problem import DesignProblem, as_problem

MIN_NOISE = 0.003  # V: the default, unless the fits leave more


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The `problem` has the fit's cell and its shared parameters."""

    name: str
    fit: StoredFit
    problem: DesignProblem

    @property
    def has_misfit(self) -> bool:
        """Whether its residuals are systematic, rather than plain noise."""
        return self.fit._checked.systematic_misfit


def as_mechanisms(
    fits: Any, cutoff: float | None, noise: float | None, period: float, nuisance: bool, scatter: float | str | None
) -> list[Mechanism]:
    """They share the higher of their cut-offs, and by default the larger of their misfits as the noise."""
    if not isinstance(fits, Collection) or isinstance(fits, str) or len(fits) != 2:
        raise InputError("Give the two fits to tell apart, in a list or in a dict that names them.")
    named = named_fits(fits)
    for fit in named.values():
        fit._check_usable()
    cutoff = max(fit.cell.cutoff_voltage for fit in named.values()) if cutoff is None else cutoff
    noise = max(MIN_NOISE, *(float(f"{fit.rmse:.2g}") for fit in named.values())) if noise is None else noise

    def problem(fit: StoredFit) -> DesignProblem:
        if not fit.estimate:
            raise InputError(f"{fit.label} has no parameter that its experiments share, so it predicts no new one.")
        cell = fit.cell.replace(cutoff_voltage=cutoff)
        return as_problem(cell, fit.estimate, noise, period, edit=fit.edit, nuisance=nuisance, scatter=scatter)

    return [Mechanism(name, fit, problem(fit)) for name, fit in named.items()]
