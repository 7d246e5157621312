"""What `fit` returns."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cell import Cell, cell_text
from ..errors import InputError, check_number, unknown_name
from ..files import PathLike, csv_text, json_text, write_files
from .bootstrap import MOST_SAMPLES, Bootstrap, resampled
from .checkpoint import Farm
from .comparison import Comparison
from .findings import findings
from .identifiability import Parameter, parameters, without_intervals
from .multistart import LocalMinimum
from .optimiser import Minimum
from .profiles import Profile, profile_likelihoods
from .report import as_html, as_text
from .summary import summarised
from .uncertainty import Uncertainty, uncertainty

if TYPE_CHECKING:
    import pandas as pd

NOTICEABLE = 0.3  # of the tolerance: a smaller misfit is numerical error
OPTIONAL_FILES = ("fit.png", "correlation.png", "minima.png", "profiles.png", "bootstrap.png", "bootstrap.csv")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The estimates, how well they are known, and each experiment beside the model."""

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
    def notes(self) -> list[str]:
        return findings(self)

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

    def profile(
        self,
        names: list[str] | None = None,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
    ) -> "Fit":
        """This fit, with the profile likelihoods of the named parameters, or of all, in `profiles`."""
        self._require_minimum("A profile")
        labels = list(self.parameters)
        names = [names] if isinstance(names, str) else names or labels
        for name in set(names) - set(labels):
            raise unknown_name("estimated parameter", name, labels)
        farm, places = Farm(workers, executor, checkpoint), [labels.index(name) for name in names]
        found = profile_likelihoods(self._minimum.point, self._uncertainty, places, self.tolerance, farm)
        return replace(self, profiles=self.profiles | found)

    def bootstrap(
        self,
        samples: int = 200,
        *,
        seed: int = 0,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
    ) -> "Fit":
        """This fit, with the estimates from resampled data in `resamples`."""
        self._require_minimum("A bootstrap")
        check_number("The number of bootstrap samples", samples, 2, MOST_SAMPLES, whole=True)
        check_number("seed", seed, 0, 2**63, whole=True)
        minimum, farm = self._minimum, Farm(workers, executor, checkpoint)
        determined = [name for name, one in self.parameters.items() if one.status == "determined"]
        found = resampled(minimum.point, minimum.noise, determined, samples, seed, self.tolerance, farm)
        return replace(self, resamples=found)

    def _require_minimum(self, analysis: str) -> None:
        if not self.converged:
            raise InputError(f"{analysis} starts from a minimum, and this fit did not converge. Fit again first.")

    def model(self) -> Any:
        """All the experiments in one Pyomo model, with the shared parameters and the objective, at this solution."""
        from .whole_model import fit_model

        return fit_model(self._minimum.point)

    @property
    def summary(self) -> dict[str, Any]:
        """As in fit.json."""
        return summarised(self, self._minimum, self._uncertainty)

    def plot(self, ax: Any = None) -> Any:
        """Data and model, with the residuals below. `ax` is a pair of axes, or one for the curves alone."""
        from ..plots.fit import plot_fit

        return plot_fit(list(self.experiments.values()), ax)

    def plot_correlation(self, ax: Any = None) -> Any:
        from ..plots.uncertainty import plot_correlation

        return plot_correlation(list(self.parameters), self._uncertainty.correlation, ax)

    def plot_minima(self, ax: Any = None) -> Any:
        """Where each start of a multistart ended."""
        from ..plots.uncertainty import plot_minima

        if not self.minima:
            raise InputError("This fit had one start. Give fit several, such as starts=20, to look for other minima.")
        return plot_minima(self.minima, ax)

    def plot_profile(self, name: str, ax: Any = None) -> Any:
        from ..plots.uncertainty import plot_profile

        if name not in self.profiles:
            raise unknown_name("profile", name, self.profiles or ["none yet: call profile() first"])
        return plot_profile(name, self.parameters[name], self.profiles[name], ax)

    def plot_bootstrap(self, name: str, ax: Any = None) -> Any:
        from ..plots.uncertainty import plot_resamples

        samples = self.resamples.samples if self.resamples else {}
        if name not in samples:
            raise unknown_name("resampled parameter", name, samples or ["none yet: call bootstrap() first"])
        return plot_resamples(name, self.parameters[name], samples[name], ax)

    def save(self, folder: PathLike, plots: bool = True) -> list[Path]:
        """Write fit.json, cell.toml, residuals.csv and the figures."""
        files: dict[str, str | bytes] = {
            "fit.json": json_text(self.summary),
            "cell.toml": cell_text(self.cell),
            "residuals.csv": csv_text(self._columns()),
        }
        if self.resamples:
            files["bootstrap.csv"] = csv_text(self.resamples.samples)
        if plots:
            from ..plots.fit import fit_figures

            files |= fit_figures(self)
        return write_files(folder, files, self.complete, replaces=OPTIONAL_FILES)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)
