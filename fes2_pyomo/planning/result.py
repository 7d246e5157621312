"""What `design` and `score` return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cell import Cell
from ..constants import SECONDS_PER_HOUR
from ..support.display import Report
from ..support.results import Result
from .diagnostics import diagnostics
from .limits import Limits
from .problem import Errors
from .protocol_text import runs_text
from .scoring import Score, ScoredRun, covariance_from
from .tables import errors_table, variations_table
from .variations import Outcome, Variation

if TYPE_CHECKING:
    import pandas as pd

    from ..plots.design import RunCurves


@dataclass(frozen=True)
class Searched:
    """How a plan was found. `cells` were drawn from the prior."""

    limits: Limits
    starts: int
    seed: int
    cells: list[Cell]


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """Runs, and the standard errors to expect from fitting them. An error is None where the runs leave it open."""

    _score: Score
    _baseline: Score | None
    tolerance: float
    _searched: Searched | None = None
    _drawn: Sequence[Outcome] = ()
    shorter: tuple["Design", ...] = ()  # the plans for the smaller numbers of hours, where several were given
    complete: bool = True
    _variations: Sequence[Variation] = ()

    _OPTIONAL_FILES = "design.png", "hours.csv", "hours.png"

    @property
    def cell(self) -> Cell:
        return self._score.problem.cell

    @property
    def runs(self) -> list[list[str]]:
        """The steps of each run, as `simulate` takes them."""
        return _steps(self._score)

    @property
    def hours(self) -> float:
        """That the runs take, in all."""
        return self._score.hours

    @property
    def relative_error(self) -> Errors:
        """The standard error of each parameter's logarithm. None too for one that isn't above zero."""
        return self._relative(self._score.errors)

    @property
    def standard_error(self) -> Errors:
        """In each parameter's own unit."""
        return self._absolute(self._score.errors)

    @property
    def baseline_relative_error(self) -> Errors | None:
        return self._relative(self._baseline.errors) if self._baseline else None

    @property
    def information(self) -> "pd.DataFrame":
        """Fisher's, of the runs alone: about logarithms, or typical changes for parameters that may be zero."""
        root, of_nuisance = np.hsplit(self._score.root, [len(self._names)])
        root = root - of_nuisance @ (np.linalg.pinv(of_nuisance) @ root)
        return self._frame(root.T @ root)

    @property
    def correlation(self) -> "pd.DataFrame":
        return self._frame(self._correlation)

    @property
    def notes(self) -> list[str]:
        notes = diagnostics(self._score)
        if self._searched and self._baseline:
            ours, theirs = (one.problem.log_error(one.covariance) for one in (self._score, self._baseline))
            if theirs < ours:
                notes.append("The baseline scores better, but is not held to the plan's limits or its reserves.")
        if stopped := sum(bool(one.ending_early) for one in self._drawn):
            notes.append(f"{stopped} of the {len(self._drawn)} drawn cells would reach the cut-off in some step.")
        if not self.complete:
            notes.append("The search was stopped. This is its best plan so far, and its score may be unchecked.")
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
        """As in design.json."""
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
                "runs": _steps(baseline),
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

    def _search_summary(self, searched: Searched) -> dict[str, Any]:
        limits, problem = searched.limits, self._score.problem
        return {
            "criterion": problem.criterion,
            "interest": [problem.names[place] for place in problem.interest],
            "hours": limits.hours,
            "max_steps": limits.steps,
            "max_current_A_m2": limits.strongest,
            "min_step_s": limits.shortest,
            "cutoff_V": limits.cutoff,
            "starts": searched.starts,
            "seed": searched.seed,
            "draws": [{name: cell.value(name) for name in self._names} for cell in searched.cells],
        }

    def plot(self, ax: Any = None) -> Any:
        """The runs end to end: current, voltage, and when each parameter shows.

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

        def curves(run: ScoredRun) -> RunCurves:
            path = run.solution.trajectory
            times = np.r_[0, path.stage_times]
            return RunCurves(
                times / SECONDS_PER_HOUR,
                run.solution.current,
                run.solution.voltage,
                run.point_sensitivities[:, : len(self._names)],
            )

        return list(map(curves, self._score.runs))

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


def _steps(score: Score) -> list[list[str]]:
    return [[step.text for step in run.solution.schedule.protocol] for run in score.runs]
