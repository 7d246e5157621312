"""What `fit` returns."""

import json
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import Any

from ...cell import cell_text
from ...errors import InputError, check_number, unknown_name
from ...support.checkpoint import Farm
from ...support.display import Report
from ...support.files import PathLike, json_text
from ...support.results import Result
from ..prediction.predicting import Predicting
from ..stored.fit import StoredFit
from ..stored.records import RESIDUALS, UNFITTED, unfitted_rows
from ..uncertainty.bootstrap import MAX_SAMPLES, resampled
from ..uncertainty.profiles import profile_likelihoods
from .diagnostics import notes
from .report import report
from .state import FitState
from .summary import advice, findings


class Fit(FitState, Predicting, Result):
    """The estimates, how well they are known, and each experiment beside the model.

    Attributes:
        tolerance: The numerical error that was allowed, in V.
        experiments: By name, each one's record, model voltage, RMSE, amount and capacity error.
        minima: The distinct minima that several starts found, best first.
        failed_starts: How many starts could not be solved.
        seed: Of the starts.
        failed_predictions: Why any experiment that is held out has no prediction.
        complete: False if the work was stopped early.
        profiles: By name, the profile likelihoods that `profile` has added.
        resamples: The estimates from the data sets of `bootstrap`.
    """

    _OPTIONAL_FILES = (
        *("fit.png", "correlation.png", "minima.png", "profiles.png", "bootstrap.png"),
        *("bootstrap.csv", UNFITTED),
    )

    @property
    def notes(self) -> list[str]:
        """What you should know before you use the estimates. If the fit failed, the first note says why."""
        return notes(self)

    def profile(
        self,
        names: list[str] | None = None,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
    ) -> "Fit":
        """This fit, with the profile likelihoods in `profiles`.

        Args:
            names: The estimates to profile. By default all are.
            workers: How many processes run the jobs. By default there is one for each core.
            executor: Runs the jobs in place of those processes, such as on a cluster.
            checkpoint: A folder that keeps each finished job, so that the same call can resume.
        """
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
        """This fit, with the estimates from resampled data in `resamples`.

        Args:
            samples: How many data sets to fit.
            seed: Of the resampling.
            workers: How many processes run the jobs. By default there is one for each core.
            executor: Runs the jobs in place of those processes, such as on a cluster.
            checkpoint: A folder that keeps each finished job, so that the same call can resume.
        """
        self._require_minimum("A bootstrap")
        check_number("The number of bootstrap samples", samples, 2, MAX_SAMPLES, whole=True)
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
        from ..adapters.whole_model import fit_model

        return fit_model(self._minimum.point)

    @property
    def summary(self) -> dict[str, Any]:
        """As in fit.json."""
        return findings(self, self._minimum) | advice(self)

    def plot(self, ax: Any = None) -> Any:
        """Data and model, with the residuals below.

        Args:
            ax: A pair of Matplotlib axes, or one for the curves alone. By default a new figure is made.
        """
        from ...plots.fit import plot_fit

        return plot_fit(list(self.experiments.values()), ax)

    def plot_correlation(self, ax: Any = None) -> Any:
        """The correlations between the estimates.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.
        """
        from ...plots.uncertainty import plot_correlation

        return plot_correlation(list(self.parameters), self._correlation, ax)

    def plot_minima(self, ax: Any = None) -> Any:
        """Where each start of a multistart ended.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.
        """
        from ...plots.uncertainty import plot_minima

        if not self.minima:
            raise InputError("This fit had one start. Give fit several, such as starts=20, to look for other minima.")
        return plot_minima(self.minima, ax)

    def plot_profile(self, name: str, ax: Any = None) -> Any:
        """The profile likelihood of one parameter, beside its linearised interval.

        Args:
            name: The parameter's name.
            ax: The Matplotlib axes to draw on. By default a new figure is made.
        """
        from ...plots.uncertainty import plot_profile

        if name not in self.profiles:
            raise unknown_name("profile", name, self.profiles or ["none yet: call profile() first"])
        return plot_profile(name, self.parameters[name], self.profiles[name], ax)

    def plot_bootstrap(self, name: str, ax: Any = None) -> Any:
        """The bootstrap's estimates of one parameter.

        Args:
            name: The parameter's name.
            ax: The Matplotlib axes to draw on. By default a new figure is made.
        """
        from ...plots.uncertainty import plot_resamples

        samples = self.resamples.samples if self.resamples else {}
        if name not in samples:
            raise unknown_name("resampled parameter", name, samples or ["none yet: call bootstrap() first"])
        return plot_resamples(name, self.parameters[name], samples[name], ax)

    @cached_property
    def _stored(self) -> StoredFit:
        """As `load_fit` would open it, so that a live fit and a saved one predict alike."""
        edit = self._minimum.point.problem.compiler.edit
        return StoredFit(json.loads(json_text(findings(self, self._minimum))), None, edit, self._tables())

    def _tables(self) -> dict[str, Any]:
        unfitted = unfitted_rows(one.given for one in self.experiments.values())
        return {RESIDUALS: self._columns()} | ({UNFITTED: unfitted} if len(unfitted["row"]) else {})

    def _files(self) -> dict[str, Any]:
        files = {"fit.json": self.summary, "cell.toml": cell_text(self.cell), **self._tables()}
        return files | ({"bootstrap.csv": self.resamples.samples} if self.resamples else {})

    def _figures(self) -> dict[str, bytes]:
        from ...plots.fit import fit_figures

        return fit_figures(self)

    def _report(self) -> Report:
        return report(self)
