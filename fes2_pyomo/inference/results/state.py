"""What a fit has found. `Fit` adds what can be done with it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...cell import Cell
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
        return uncertainty(self._minimum.point, self._minimum.noise, self.tolerance)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """By name. One that belongs to a single experiment is "name[experiment]"."""
        point = self._minimum.point
        return parameters(point, self._uncertainty, self.systematic) if self.converged else without_intervals(point)

    @cached_property
    def cell(self) -> Cell:
        """The starting cell, with the shared estimates."""
        shared = [unknown for unknown in self._minimum.point.problem.unknowns if unknown.owner is None]
        values = {
            one.name: float(np.clip(self.parameters[one.name].value, *self._start.bounds(one.name))) for one in shared
        }
        kind = "fitted to simulated data" if self.simulated_data else "fitted"
        kind += "" if self.converged else ", in a fit that did not converge"
        sources = {name: ", but it ".join(filter(None, [kind, self.parameters[name].note])) for name in values}
        return self._start.replace(**values, sources=sources)

    @property
    def converged(self) -> bool:
        return self._minimum.converged

    @property
    def method(self) -> str:
        """The problem that IPOPT solved: "simultaneous" or "reduced"."""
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
        return any(one.record.simulated for one in self.experiments.values())

    @property
    def correlation(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._uncertainty.correlation, list(self.parameters), list(self.parameters))

    @property
    def table(self) -> "pd.DataFrame":
        """Every row of data beside the model, as in residuals.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, np.ndarray]:
        parts = [one.columns for one in self.experiments.values()]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
