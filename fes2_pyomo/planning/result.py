"""What `design` and `score` return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cell import Cell
from ..support.display import Report
from ..support.results import Result
from .diagnostics import STOPPED, diagnostics
from .problem import Errors
from .protocol_text import runs_text
from .scoring import Score, covariance_from
from .search import Settings
from .tables import errors_table, variations_table
from .variations import Outcome, Variation

if TYPE_CHECKING:
    import pandas as pd

    from ..plots.design import RunCurves


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """Runs, and the standard errors to expect from fitting them. An error is None where the runs leave it open.

    Attributes:
        tolerance: The numerical error that was allowed, in V.
        shorter: The plans for the smaller numbers of hours, where several were given.
        complete: False if the search was stopped.
    """

    _score: Score
    _baseline: Score | None
    tolerance: float
    _searched: Settings | None = None
    _drawn: Sequence[Outcome] = ()
    shorter: tuple["Design", ...] = ()
    complete: bool = True
    _variations: Sequence[Variation] = ()

    _OPTIONAL_FILES = "design.png", "hours.csv", "hours.png"

    @property
    def cell(self) -> Cell:
        """The cell that the runs were planned for."""
        return self._score.problem.cell

    @property
    def runs(self) -> list[list[str]]:
        """The steps of each run, as `simulate` takes them."""
        return self._score.steps

    @property
    def hours(self) -> float:
        """The time that all the runs take, in h."""
        return self._score.hours

    @property
    def relative_error(self) -> Errors:
        """The standard error of each parameter's logarithm, or None for a parameter that is not above zero."""
        return self._relative(self._score.errors)

    @property
    def standard_error(self) -> Errors:
        """The standard error of each parameter, in its own unit."""
        return self._absolute(self._score.errors)

    @property
    def baseline_relative_error(self) -> Errors | None:
        """The same as `relative_error`, for the baseline."""
        return self._relative(self._baseline.errors) if self._baseline else None

    @property
    def information(self) -> "pd.DataFrame":
        """The Fisher information of the runs alone, less what goes to the resistance and the amounts where unknown.

        It is about the logarithm of each parameter, or about typical changes of one that may be zero.
        """
        root, of_nuisance = np.hsplit(self._score.root, [len(self._names)])
        root = root - of_nuisance @ (np.linalg.pinv(of_nuisance) @ root)
        return self._frame(root.T @ root)

    @property
    def correlation(self) -> "pd.DataFrame":
        """The correlations to expect between the estimates."""
        return self._frame(self._correlation)

    @property
    def notes(self) -> list[str]:
        """What the figures assume, and any warnings, as they are printed."""
        notes = diagnostics(self._score)
        if self._searched and self._baseline:
            ours, theirs = (one.problem.log_error(one.covariance) for one in (self._score, self._baseline))
            if theirs < ours:
                notes.append("The baseline scores better, but it need not keep to the plan's limits and reserves.")
        if stopped := sum(bool(one.ending_early) for one in self._drawn):
            notes.append(f"{stopped} of the {len(self._drawn)} cells drawn from the prior would reach the cut-off.")
        if not self.complete:
            notes.append(STOPPED)
        return notes

    @property
    def _correlation(self) -> np.ndarray:
        correlation = self._score.covariance / np.outer(self._score.errors, self._score.errors)
        return correlation[: len(self._names), : len(self._names)].clip(-1, 1)

    @property
    def _names(self) -> list[str]:
        return self._score.problem.estimated

    def _frame(self, matrix: np.ndarray) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(matrix, self._names, self._names)

    def _absolute(self, errors: np.ndarray) -> Errors:
        return self._of_estimated(self._score.problem.absolute(errors))

    def _relative(self, errors: np.ndarray) -> Errors:
        return self._of_estimated(self._score.problem.relative(errors))

    def _of_estimated(self, errors: Errors) -> Errors:
        return {name: errors[name] for name in self._names}

    @property
    def _compared(self) -> dict[str, np.ndarray]:
        """The errors of the coordinates, for the plan and for what it is set against."""
        prior_root = self._score.problem.prior_root
        columns = {
            "Plan": self._score.errors,
            "Worst draw": np.max([one.errors for one in self._drawn], axis=0) if self._drawn else None,
            "Baseline": self._baseline.errors if self._baseline else None,
            "Prior alone": np.sqrt(covariance_from(prior_root).diagonal()) if prior_root.any() else None,
        }
        return {label: errors for label, errors in columns.items() if errors is not None}

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of design.json."""
        score, baseline, problem = self._score, self._baseline, self._score.problem
        relative = {label: self._relative(errors) for label, errors in self._compared.items()}
        return {
            "complete": self.complete,
            **self._outline,
            "baseline_relative_error": self.baseline_relative_error,
            "prior_relative_error": relative.get("Prior alone"),
            "worst_draw_relative_error": relative.get("Worst draw"),
            "nuisance_standard_error": {
                name: error for name, error in problem.absolute(score.errors).items() if name not in self._names
            },
            "scatter": problem.scatter,
            "variations": [self._variation_summary(one) for one in self._variations],
            "notes": self.notes,
            "correlation": self._correlation,
            "noise_V": problem.noise,
            "period_s": problem.period,
            "samples": len(score.root),
            "baseline": baseline
            and {
                "runs": baseline.steps,
                "hours": baseline.hours,
                "standard_error": self._absolute(baseline.errors),
                "notes": diagnostics(baseline),
            },
            "search": self._searched and self._search_summary(self._searched),
            "shorter": [plan._outline for plan in self.shorter],
            "tolerance_V": self.tolerance,
            "meshes": [run.solution.mesh_summary for run in score.runs],
            "mesh_error": score.mesh_error,
            "edited_equations": problem.compiler.edit is not None,
            "cell": self.cell.model_dump(exclude_none=True),
        }

    @property
    def _outline(self) -> dict[str, Any]:
        errors = {"relative_error": self.relative_error, "standard_error": self.standard_error}
        return {"runs": self.runs, "hours": self.hours, **errors}

    def _variation_summary(self, variation: Variation) -> dict[str, Any]:
        problem, baseline = variation.plan.problem, variation.baseline
        return {
            "parameter": variation.name,
            "value": variation.value,
            "relative_error": self._of_estimated(problem.relative(variation.plan.errors)),
            "standard_error": self._of_estimated(problem.absolute(variation.plan.errors)),
            "baseline_relative_error": baseline and self._of_estimated(problem.relative(baseline.errors)),
            "runs_ending_early": variation.plan.ending_early,
        }

    def _search_summary(self, settings: Settings) -> dict[str, Any]:
        problem = self._score.problem
        return {
            "criterion": problem.criterion,
            "interest": [problem.names[place] for place in problem.interest],
            **settings.summary,
            "draws": [{name: one.problem.cell.value(name) for name in self._names} for one in self._drawn],
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the current, the voltage and its sensitivity to each parameter, with the runs end to end.

        Args:
            ax: Three Matplotlib axes, or one for the sensitivities alone.
        """
        from ..plots.design import plot_runs

        return plot_runs(self._curves, self._legend, ax)

    @property
    def _legend(self) -> list[str]:
        unknowns = self._score.problem.unknowns[: len(self._names)]
        return [f"{one.name}, for a change of {one.step:g}" if one.step else one.name for one in unknowns]

    @property
    def _curves(self) -> list["RunCurves"]:
        from ..plots.design import RunCurves

        return [RunCurves(*run.curves, run.point_sensitivities[:, : len(self._names)]) for run in self._score.runs]

    def _files(self) -> dict[str, Any]:
        names, plans = self._names, [*self.shorter, self]
        table = {"hours": [plan.hours for plan in plans]}
        for error in ("standard_error", "relative_error"):
            table |= {f"{name}_{error}": [getattr(plan, error)[name] for plan in plans] for name in names}
        return {"design.json": self.summary, **({"hours.csv": table} if self.shorter else {})}

    def _figures(self) -> dict[str, bytes]:
        from ..plots.design import by_hours, overview
        from ..plots.style import png

        def shown(errors: np.ndarray) -> np.ndarray:
            return np.array(list(self._relative(errors).values()), dtype=float)

        names, plans = self._names, [*self.shorter, self]
        compared = {label: shown(errors) for label, errors in self._compared.items()}
        figures = {"design.png": png(overview(self._curves, self._legend, names, compared, self._correlation))}
        if self.shorter:
            hours, errors = [plan.hours for plan in plans], [shown(plan._score.errors) for plan in plans]
            baseline = (self._baseline.hours, compared["Baseline"]) if self._baseline else None
            figures["hours.png"] = png(by_hours(hours, names, errors, baseline))
        return figures

    def _report(self) -> Report:
        problem, count = self._score.problem, len(self._score.runs)
        title = (
            f"{runs_text(self.runs, [run.hours for run in self._score.runs])}\n\n"
            f"Expected standard errors from {count} run{'s' * (count > 1)} in {self.hours:.3g} h, with "
            f"{problem.noise * 1e3:g} mV of noise and a sample every {problem.period:g} s."
        ) + (f" The baseline takes {self._baseline.hours:.3g} h." if self._baseline else "")
        columns = {f"In {plan.hours:.3g} h": plan._score.errors for plan in self.shorter} | self._compared
        varied = [variations_table(self._variations)] if self._variations else []
        return Report(title, [errors_table(problem, columns), *varied], self.notes)
