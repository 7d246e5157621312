"""What a fit has found. `Fit` adds what can be done with it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...cell import Cell
from ..assumptions.alternatives import Alternative, alternatives
from ..assumptions.fixed_values import FixedValues
from ..assumptions.suggestions import Suggestion, suggestions
from ..optimisers.minimise import Minimum
from ..optimisers.multistart import LocalMinimum
from ..uncertainty.bootstrap import Bootstrap
from ..uncertainty.covariance import Uncertainty, uncertainty
from ..uncertainty.identifiability import Parameter, parameters, without_intervals
from ..uncertainty.profiles import Profile
from .residuals import Comparison

if TYPE_CHECKING:
    import pandas as pd

NOTICEABLE = 0.3  # of the tolerance: a smaller misfit is numerical error
MIN_SHIFT = 0.02  # in a coordinate: an estimate that a fixed value moves less is not worth a line
FAR_RMSE = 0.1  # V: a model so far from the data gets no intervals
FAR_AMOUNT = 1.5  # nor one whose cells all need this many times its material, or that share of it


@dataclass(frozen=True, eq=False, repr=False)
class FitState:
    _start: Cell
    _minimum: Minimum
    tolerance: float
    experiments: dict[str, Comparison]
    minima: list[LocalMinimum] = field(default_factory=list)
    failed_starts: int = 0
    seed: int = 0
    failed_predictions: list[str] = field(default_factory=list)
    complete: bool = True
    profiles: dict[str, Profile] = field(default_factory=dict)
    resamples: Bootstrap | None = None

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        minimum = self._minimum
        return uncertainty(minimum.point, minimum.noise, self.tolerance, minimum.scatter.freedom)

    @property
    def _covariance(self) -> np.ndarray:
        """Of the estimated parameters' coordinates, without the amounts."""
        return self._uncertainty.covariance[: len(self.parameters), : len(self.parameters)]

    @property
    def _correlation(self) -> np.ndarray:
        return self._uncertainty.correlation[: len(self.parameters), : len(self.parameters)]

    @property
    def scatter(self) -> float:
        """The standard deviation, between cells, of the logarithm of their amount of material."""
        return self._minimum.scatter.value

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """By name. One that belongs to a single experiment is "name[experiment]"."""
        point = self._minimum.point
        if not self.converged:
            return without_intervals(point, "unconverged")
        if self._is_far or self._common_amount_is_far:
            return without_intervals(point, "misfit")
        return parameters(point, self._uncertainty, self.systematic, self._fixed.inherited_errors(self._start))

    @cached_property
    def fixed_values(self) -> dict[str, dict[str, float]]:
        """For each estimate that has an interval: how much it would change with each value that was held fixed.

        The change is that in its logarithm for a unit change in the fixed value's logarithm. For a parameter that may
        be zero or negative, the value itself takes the place of the logarithm.
        """
        if all(one.status != "determined" for one in self.parameters.values()):
            return {name: {} for name in self.parameters}
        changes = self._fixed.dependence
        return {name: changes[name] if one.status == "determined" else {} for name, one in self.parameters.items()}

    @cached_property
    def suggestions(self) -> list[Suggestion]:
        """The fixed parameters and switched-off parts whose freeing would mend the misfit, best first."""
        if not (self.converged and self.complete):
            return []
        return suggestions(self._fixed, self._minimum.noise, self.systematic, self.tolerance)

    @cached_property
    def _fixed(self) -> FixedValues:
        return FixedValues(self._minimum.point)

    @cached_property
    def _alternatives(self) -> list[Alternative]:
        suggested = {one.parameter for one in self.suggestions}
        found = alternatives(self._fixed, self._thresholds, self.tolerance) if self.complete else []
        return [one for one in found if one.parameter not in suggested]

    @property
    def _thresholds(self) -> np.ndarray:
        """The shift in each estimate's coordinate that matters: one that takes it well out of its interval."""
        reaches = (self._uncertainty.errors * self._uncertainty.quantiles)[: len(self.parameters)]
        determined = [one.status == "determined" for one in self.parameters.values()]
        return np.where(determined, np.hypot(reaches, MIN_SHIFT), np.inf)

    @property
    def _is_far(self) -> bool:
        return self.rmse > FAR_RMSE

    @property
    def _common_amount(self) -> float:
        """The geometric mean of the fitted cells' amounts."""
        point = self._minimum.point
        return float(np.exp(point.z[point.problem.amounts].mean()))

    @property
    def _common_amount_is_far(self) -> bool:
        return not 1 / FAR_AMOUNT < self._common_amount < FAR_AMOUNT

    @cached_property
    def cell(self) -> Cell:
        """The starting cell, with the shared estimates."""
        shared = [unknown for unknown in self._minimum.point.problem.estimated if unknown.owner is None]
        values = {
            one.name: float(np.clip(self.parameters[one.name].value, *self._start.bounds(one.name))) for one in shared
        }
        kind = "fitted to simulated data" if self.simulated_data else "fitted"
        kind += "" if self.converged else ", in a fit that did not converge"
        sources = {name: ", but it ".join(filter(None, [kind, self.parameters[name].note])) for name in values}
        uncertain = {name: size for name, size in self._start.uncertainties.items() if name not in values}
        return self._start.replace(**values, sources=sources, uncertainties=uncertain)

    @property
    def converged(self) -> bool:
        """Whether the fit reached a minimum."""
        return self._minimum.converged

    @property
    def method(self) -> str:
        """How the last step was taken: "simultaneous" or "reduced"."""
        return self._minimum.method

    @property
    def rmse(self) -> float:
        """In V: the root of the mean, over the fitted files, of each one's mean square."""
        return float(np.mean([one.rmse**2 for one in self.experiments.values() if not one.held_out])) ** 0.5

    @property
    def systematic(self) -> bool:
        """Whether the residuals are correlated, rather than plain noise."""
        return not self._minimum.noise.is_white and self.rmse > NOTICEABLE * self.tolerance

    @property
    def simulated_data(self) -> bool:
        """Whether any of the data is simulated."""
        return any(one.record.simulated for one in self.experiments.values())

    @property
    def correlation(self) -> "pd.DataFrame":
        """The correlations between the estimates."""
        import pandas as pd

        return pd.DataFrame(self._correlation, list(self.parameters), list(self.parameters))

    @property
    def table(self) -> "pd.DataFrame":
        """Every row of data beside the model, as in residuals.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, np.ndarray]:
        parts = [one.columns for one in self.experiments.values()]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
