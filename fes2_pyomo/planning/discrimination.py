"""What `discriminate` returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ..support.display import Report
from ..support.results import Result
from .diagnostics import STOPPED, nuisance_note, of_runs, sampling_warning
from .mechanisms import Mechanism
from .protocol_text import folded, runs_text
from .refit import Refit
from .scoring import Score
from .search import Settings

if TYPE_CHECKING:
    from ..plots.design import Rivalry

DECISIVE = 0.95  # the chance of a clear win


class Contest(NamedTuple):
    """Some runs, with each mechanism as the truth in turn. A stopped search has no refits."""

    scores: list[Score]
    refits: list[Refit]

    @property
    def hours(self) -> float:
        return max(score.hours for score in self.scores)


@dataclass(frozen=True, eq=False, repr=False)
class Discrimination(Result):
    """Runs that tell two mechanisms apart. Each dict is keyed by the name of the mechanism that is taken to be true.

    Attributes:
        tolerance: The numerical error that was allowed, in V.
        complete: False if the search was stopped.
    """

    _mechanisms: list[Mechanism]
    _plan: Contest
    _baseline: Contest | None
    _settings: Settings
    tolerance: float
    complete: bool = True

    _OPTIONAL_FILES = "design.png", "hours.csv", "hours.png"

    @property
    def runs(self) -> list[list[str]]:
        """The steps of each run, as `simulate` takes them."""
        return self._plan.scores[0].steps

    @property
    def hours(self) -> float:
        """The time that all the runs take, in h."""
        return self._plan.hours

    @property
    def separation(self) -> dict[str, float]:
        """How much larger a χ² to expect of the other mechanism than of the true one, on all the data."""
        return {name: refit.separation for name, refit in self._by_truth(self._plan)}

    @property
    def chance(self) -> dict[str, float | None]:
        """The probability that the true mechanism wins by 6 or more in χ², which is the least that `compare` asks.

        It is None where a fit has a systematic misfit.
        """
        return {name: self._chance(refit) for name, refit in self._by_truth(self._plan)}

    def _chance(self, refit: Refit) -> float | None:
        return None if any(one.has_misfit for one in self._mechanisms) else refit.chance

    @property
    def baseline_separation(self) -> dict[str, float]:
        """The same as `separation`, for the baseline."""
        return {name: refit.separation for name, refit in self._by_truth(self._baseline)}

    def _by_truth(self, contest: Contest | None) -> list[tuple[str, Refit]]:
        return [
            (one.name, refit) for one, refit in zip(self._mechanisms, contest.refits if contest else [], strict=False)
        ]

    @property
    def notes(self) -> list[str]:
        """What the figures assume, and any warnings, as they are printed."""
        first = self._plan.scores[0]
        notes = [
            "The figures are for fitting each mechanism to the earlier data and these runs together.",
            nuisance_note(*(one.problem for one in self._mechanisms)),
            sampling_warning(first),
            *(note for score in self._plan.scores for note in of_runs(score)),
            *self._doubts(),
            "" if self.complete else STOPPED,
        ]
        return list(dict.fromkeys(filter(None, notes)))

    def _doubts(self) -> Iterator[str]:
        for truth, rival, refit in zip(self._mechanisms, self._mechanisms[::-1], self._plan.refits, strict=False):
            if refit.chance < DECISIVE:
                yield (
                    f"If '{truth.name}' is true, these runs may not rule out '{rival.name}', which can imitate it. "
                    "More runs, more hours or a larger current may help, unless one is a special case of the other."
                )
        if misses := [
            f"'{one.name}' is off by {one.fit.rmse * 1e3:.2g} mV" for one in self._mechanisms if one.has_misfit
        ]:
            yield (
                f"The fits leave a systematic misfit: {' and '.join(misses)}. Such a misfit does not average "
                "out as noise does, so the χ² is too hopeful, and no chance is given. Expect a decision only if the "
                "misfits in the table are well above that."
            )
        for contest in filter(None, [self._plan, self._baseline]):
            if not all(refit.converged for refit in contest.refits):
                yield "A refit stopped before it had converged, so its χ² may be too large."
        if self._baseline and math.prod(self.baseline_separation.values()) > math.prod(self.separation.values()):
            yield (
                "The baseline separates the two better than the plan does. It need not keep to the plan's limits, and "
                "it may use up the salt or the material. Run it instead if you trust both fits that far."
            )

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of design.json."""
        problem, baseline = self._mechanisms[0].problem, self._baseline
        return {
            "complete": self.complete,
            **self._outline(self._plan),
            "baseline": baseline and self._outline(baseline),
            "notes": self.notes,
            "noise_V": problem.noise,
            "period_s": problem.period,
            "scatter": problem.scatter,
            "search": self._settings.summary,
            "tolerance_V": self.tolerance,
        }

    def _outline(self, contest: Contest) -> dict[str, Any]:
        outcomes = [
            {
                "true": truth.name,
                "refitted": rival.name,
                "separation": refit.separation,
                "chance": self._chance(refit),
                "rms_misfit_V": refit.rms_misfit,
                "largest_misfit_V": refit.largest_misfit,
                "refitted_values": {
                    name: number for name, number in refit.values.items() if name in rival.fit.parameters
                },
            }
            for truth, rival, refit in zip(self._mechanisms, self._mechanisms[::-1], contest.refits, strict=False)
        ]
        return {"runs": contest.scores[0].steps, "hours": contest.hours, "outcomes": outcomes}

    def plot(self, ax: Any = None) -> Any:
        """Draw the current, each mechanism's voltage, and the misfit that is left when the other is refitted to it.

        Args:
            ax: Three Matplotlib axes, or one for the misfits alone.
        """
        from ..plots.design import plot_discrimination

        return plot_discrimination(self._curves, self._mechanisms[0].problem.noise, ax)

    @property
    def _curves(self) -> dict[str, list["Rivalry"]]:
        from ..plots.design import Rivalry

        return {
            one.name: [Rivalry(*run.curves, *misfit) for run, misfit in zip(score.runs, refit.misfits, strict=True)]
            for one, score, refit in zip(self._mechanisms, *self._plan, strict=False)
        }

    def _files(self) -> dict[str, Any]:
        return {"design.json": self.summary}

    def _figures(self) -> dict[str, bytes]:
        from ..plots.design import discrimination_figure
        from ..plots.style import png

        return {"design.png": png(discrimination_figure(self._curves, self._mechanisms[0].problem.noise))}

    def _report(self) -> Report:
        first, problem = self._plan.scores[0], self._mechanisms[0].problem
        lines = [runs_text(self.runs, [run.hours for run in first.runs])]
        if self._baseline:
            runs = ("; ".join(folded(steps)) for steps in self._baseline.scores[0].steps)
            lines.append("\n  ".join([f"Baseline, {self._baseline.hours:.3g} h:", *runs]))
        lines.append(
            "The misfit that is left when the other mechanism is refitted to the true one, with "
            f"{problem.noise * 1e3:g} mV of noise and a sample every {problem.period:g} s."
        )
        rows = [
            [
                label,
                name,
                f"{refit.rms_misfit * 1e3:.3g}",
                f"{refit.largest_misfit * 1e3:.3g}",
                f"{refit.separation:,.{int(refit.separation < 10)}f}",
                _chance_text(self._chance(refit)),
            ]
            for label, contest in (("Plan", self._plan), ("Baseline", self._baseline))
            for name, refit in self._by_truth(contest)
        ]
        header = [
            "Runs",
            "True mechanism",
            "RMS [mV]",
            "Largest [mV]",
            "Extra χ²",
            "Chance of a clear win",
        ]
        return Report("\n\n".join(lines), [(header, rows)], self.notes)


def _chance_text(chance: float | None) -> str:
    return "unknown" if chance is None else "over 99%" if chance > 0.99 else f"{chance:.0%}"
