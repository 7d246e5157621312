"""One experiment beside the fitted model, row by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cell import Cell
from ...constants import SECONDS_PER_HOUR
from ...protocol.quantities import Current
from ...protocol.records import Followed
from ...records import Record


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`model` is the voltage at each row of the record. Rows `after_end` come after the model has ended.

    For an experiment that is held out, `model` is the blind prediction, and `shape` is the voltage once the cell's own
    `amount` of material is allowed for. `capacity_error` is the shared cell's charge down to the record's last voltage,
    over the measured charge, less 1.
    """

    given: Record  # with the rows that have no voltage
    drawn: Followed
    cell: Cell
    model: np.ndarray
    after_end: np.ndarray
    held_out: bool
    details: dict[str, Any]
    amount: float | None = None
    capacity_error: float | None = None
    shape: np.ndarray | None = None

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
        return _rms(self.residuals)

    @property
    def rmse_before_end(self) -> float:
        """Over the rows that the model reaches."""
        return _rms(self.residuals[~self.after_end])

    @property
    def shape_rmse(self) -> float | None:
        """Of a held-out experiment, with its own amount of material."""
        return None if self.shape is None else _rms(self.shape - self.record.voltage)

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "name": self.record.name,
            "simulated": self.record.simulated,
            "held_out": self.held_out,
            "rows": len(self.record),
            "rmse_V": self.rmse,
            "shape_rmse_V": self.shape_rmse,
            "amount": self.amount,
            "capacity_error": self.capacity_error,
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
        own_amount = np.full(len(record), np.nan) if self.shape is None else self.shape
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
            "own_amount_model_V": own_amount if self.held_out else self.model,
        }


def _rms(values: np.ndarray) -> float:
    return float(np.mean(values**2)) ** 0.5 if len(values) else np.nan
