"""What `compare` returns."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.display import Report
from ...support.results import Result
from ..stored.point import Objective
from .verdict import Candidate, answer, is_beaten, remarks

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = "name", "parameters", "rmse_V", "criterion", "lead_of_best", "lead_needed", "left_out_rmse_V", "beaten"
KEY = (
    "The criterion counts like χ², with a penalty for each parameter, and lower is better. "
    "The lead is the evidence for the first fit against each other one."
)


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """Fits of the same data, best first.

    Attributes:
        experiments: The names of the experiments that were fitted.
        systematic: Whether even the closest fit leaves correlated residuals.
        independent_values: About how many independent measurements the rows are worth.
        simulated_data: Whether any of the data was simulated.
    """

    _ranked: list[Candidate]
    experiments: list[str]
    systematic: bool
    independent_values: float
    simulated_data: bool
    _objective: Objective
    _residuals: dict[str, list[tuple[np.ndarray, np.ndarray]]]

    _OPTIONAL_FILES = ("comparison.png",)

    @property
    def order(self) -> list[str]:
        """The fits' names, by the criterion. The first is not always a `winner`."""
        return [one.name for one in self._ranked]

    @property
    def indistinguishable(self) -> list[str]:
        """The fits that the first one does not beat."""
        return [entry["name"] for entry in self._entries[1:] if not entry["beaten"]]

    @property
    def winner(self) -> str | None:
        """The fit that beats all the others, or None if the data can't tell."""
        return None if self.indistinguishable else self.order[0]

    @property
    def verdict(self) -> str:
        """The answer, in plain words."""
        return answer(self._ranked, self.systematic, "the simulated data" if self.simulated_data else "the data")

    @property
    def notes(self) -> list[str]:
        """What you should know before you quote the verdict."""
        return list(remarks(self._ranked, self.experiments, self.systematic))

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each fit, as in comparison.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    @property
    def summary(self) -> dict[str, Any]:
        """As in comparison.json."""
        return {
            "verdict": self.verdict,
            "winner": self.winner,
            "indistinguishable": self.indistinguishable,
            "notes": self.notes,
            "fits": self._entries,
            "experiments": self.experiments,
            "simulated_data": self.simulated_data,
            "systematic_misfit": self.systematic,
            "independent_values": self.independent_values,
            "weighting": self._objective.weighting,
            "loss_scale_V": self._objective.loss_scale,
            "scatter": self._objective.scatter,
        }

    @property
    def _entries(self) -> list[dict[str, Any]]:
        best = self._ranked[0]
        return [
            asdict(one)
            | {"parameters": len(one.estimates), "left_out_rmse_V": one.left_out_rmse_V}
            | {"beaten": one is not best and is_beaten(one, best, self.systematic)}
            for one in self._ranked
        ]

    @property
    def _columns(self) -> dict[str, list[Any]]:
        entries = self._entries
        return {name: [entry[name] for entry in entries] for name in COLUMNS}

    def plot(self, ax: Any = None) -> Any:
        """The residuals of each fit, with a panel for each experiment. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on, one for each experiment that is to be shown.
        """
        from ...plots.comparison import plot_comparison

        return plot_comparison(self._curves, self._titles, ax)

    @property
    def _curves(self) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
        return {name: self._residuals[name] for name in self.order}

    @property
    def _titles(self) -> list[str]:
        return [name + " (simulated)" * self.simulated_data for name in self.experiments]

    def _files(self) -> dict[str, Any]:
        return {"comparison.json": self.summary, "comparison.csv": self._columns}

    def _figures(self) -> dict[str, bytes]:
        from ...plots.comparison import comparison_figure

        return {"comparison.png": comparison_figure(self._curves, self._titles, self.verdict)}

    def _report(self) -> Report:
        header = ["Fit", "Parameters", "RMSE [mV]", "Criterion", "Lead", "Lead needed", "Left out: RMSE [mV]"]
        rows = [
            [
                *(one.name, len(one.estimates), f"{one.rmse_V * 1e3:.2f}", f"{one.criterion:.1f}"),
                *(f"{lead:.1f}" if place else None for lead in (one.lead_of_best, one.lead_needed)),
                one.left_out_rmse_V and f"{one.left_out_rmse_V * 1e3:.2f}",
            ]
            for place, one in enumerate(self._ranked)
        ]
        shown = len(header) - (not self._ranked[0].left_out_each_V)
        return Report(self.verdict, [(header[:shown], [row[:shown] for row in rows])], [KEY, *self.notes])
