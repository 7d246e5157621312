"""One experiment beside the fitted model, row by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cell import Cell
from ...constants import SECONDS_PER_HOUR
from ...protocol.quantities import Current
from ...protocol.records import Followed, followed
from ...records import Record
from ...simulation.solution import Solution
from ..problem.inputs import Experiment
from ..problem.least_squares import Case
from ..problem.response import gave_out, past_the_end


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`model` is the voltage at each row of the record. Rows `after_end` come after the model has given out."""

    drawn: Followed
    cell: Cell
    model: np.ndarray
    after_end: np.ndarray
    held_out: bool
    details: dict[str, Any]

    @property
    def record(self) -> Record:
        """The rows that were fitted."""
        return self.drawn.rows

    @property
    def residuals(self) -> np.ndarray:
        """Model less data, in V."""
        return self.model - self.record.voltage

    @property
    def rmse(self) -> float:
        return float(np.mean(self.residuals**2)) ** 0.5

    @property
    def rmse_before_end(self) -> float:
        """Over the rows that the model reaches."""
        reached = self.residuals[~self.after_end]
        return float(np.mean(reached**2)) ** 0.5 if len(reached) else np.nan

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "name": self.record.name,
            "simulated": self.record.simulated,
            "held_out": self.held_out,
            "rows": len(self.record),
            "rmse_V": self.rmse,
            "max_error_V": float(np.abs(self.residuals).max()),
            "mean_error_V": float(self.residuals.mean()),
            "rows_after_model_ends": int(self.after_end.sum()),
            "rmse_before_model_ends_V": self.rmse_before_end,
            **self.details,
        }

    @property
    def columns(self) -> dict[str, np.ndarray]:
        record = self.record
        to_density = Current(1.0, self.drawn.profile.unit).density(self.cell)
        density, charge = self.drawn.current * to_density, self.drawn.passed * to_density
        return {
            "experiment": np.full(len(record), record.name, dtype=object),
            "time_s": record.time,
            "current_A_m2": density,
            "capacity_mAh_g": charge / SECONDS_PER_HOUR / self.cell.mass_loading,
            "charge_mAh": charge * self.cell.area / 3.6,
            "data_V": record.voltage,
            "model_V": self.model,
            "residual_V": self.residuals,
            "after_model_ends": self.after_end.astype(int),
        }


def compare(experiment: Experiment, every_row: Case, solution: Solution) -> Comparison:
    model = every_row.residuals(solution) + every_row.seen.voltage
    after_end = past_the_end(solution, every_row.seen) & gave_out(solution)
    details = {"weight": experiment.weight, "set": dict(experiment.set), "mesh": solution.mesh_summary}
    return Comparison(followed(experiment.record), solution.cell, model, after_end, experiment.held_out, details)
