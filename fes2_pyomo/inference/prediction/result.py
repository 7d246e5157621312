"""What `predict` returns."""

import math
from dataclasses import asdict, astuple, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cell import Cell
from ...constants import SECONDS_PER_HOUR
from ...simulation import Simulation
from ...support.display import Report
from ...support.results import Result
from .bands import Band
from .new_amount import NewAmount
from .runs import TOTALS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Interval:
    """A predicted value with its 95% band.

    Attributes:
        value: That of the fitted cell.
        low: The band's lower end, or None where the fit is too far from its data to give one.
        high: The band's upper end, or None likewise.
    """

    value: float
    low: float | None
    high: float | None

    def __getitem__(self, key: str) -> Any:
        """So that it reads like its entry in prediction.json."""
        return asdict(self)[key]


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """What a new cell will do, with 95% bands.

    Attributes:
        simulation: The run of the fitted cell itself, with its losses and profiles.
        simulated_data: Whether the fit was made to simulated data.
        warnings: Where the prediction goes beyond the data, or its bands may not hold.
        notes: What the bands rest on.
    """

    simulation: Simulation
    _totals: np.ndarray
    _limits: np.ndarray | None
    _band: Band | None
    _amount: NewAmount
    simulated_data: bool
    warnings: list[str]
    notes: list[str]

    _OPTIONAL_FILES = ("prediction.png",)

    def _interval(self, name: str) -> Interval:
        place = TOTALS.index(name)
        low, high = (None, None) if self._limits is None else self._limits[:, place].tolist()
        return Interval(float(self._totals[place]), low, high)

    @property
    def cell(self) -> Cell:
        """The cell at the centre of the bands."""
        return self.simulation.cell

    @property
    def capacity_mAh(self) -> Interval:
        """The net charge delivered."""
        return self._interval("capacity_mAh")

    @property
    def capacity_mAh_g(self) -> Interval:
        """The same, for each gram of active material that the fitted cell nominally holds."""
        grams = 1e3 * self.cell.mass_loading * self.cell.area
        value, low, high = (end and end / grams for end in astuple(self.capacity_mAh))
        return Interval(value, low, high)

    @property
    def energy_Wh(self) -> Interval:
        """The net energy delivered."""
        return self._interval("energy_Wh")

    @property
    def duration_s(self) -> Interval:
        """The time to the end of the protocol, or to where the cell stops it."""
        return self._interval("duration_s")

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `table`, as arrays."""
        time, voltage = (self.simulation.columns[name] for name in ("time_s", "voltage_V"))
        band = self._band or Band(time, voltage, *np.full((2, len(time)), np.nan))
        return {
            "time_s": band.time,
            "voltage_V": band.voltage,
            "voltage_low_V": band.low,
            "voltage_high_V": band.high,
            "after_model_ends": (band.time > time[-1]).astype(int),
            "simulated": np.ones(len(band.time), dtype=int),
        }

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The voltage and its band, as in prediction.csv."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    @property
    def summary(self) -> dict[str, Any]:
        """As in prediction.json."""
        run, amount = self.simulation.summary, self._amount
        return {
            **{name: asdict(self._interval(name)) for name in TOTALS},
            "capacity_mAh_g": asdict(self.capacity_mAh_g),
            "warnings": self.warnings,
            "notes": self.notes,
            "scatter": {"source": amount.source, "low": amount.low, "high": amount.high},
            "simulated_data": self.simulated_data,
            **{
                name: run[name]
                for name in ("ended_by", "reason", "protocol", "tolerance_V", "edited_equations", "cell")
            },
        }

    def plot(self, ax: Any = None) -> Any:
        """The voltage and its band, against time. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on.
        """
        from ...plots.prediction import plot_prediction

        return plot_prediction(self.columns, self.simulated_data, ax)

    def _files(self) -> dict[str, Any]:
        return {"prediction.json": self.summary, "prediction.csv": self.columns}

    def _figures(self) -> dict[str, bytes]:
        from ...plots.prediction import prediction_figure

        caution = " See the warnings." * bool(self.warnings)
        return {"prediction.png": prediction_figure(self.columns, self.simulated_data, self._answer + caution)}

    @property
    def _answer(self) -> str:
        capacity, low, high = _rounded(self.capacity_mAh)
        band = f"95%: {low} to {high}" if low else "no band"
        hours = _rounded(self.duration_s, SECONDS_PER_HOUR)[0]
        net = "a net " * any(step.capacity_mAh_g < 0 for step in self.simulation.steps)
        return f"A new cell is predicted to give {net}{capacity} mAh ({band}) in {hours} h."

    def _report(self) -> Report:
        last, count = self.simulation.steps[-1], len(self.simulation._solution.schedule.protocol)
        where = f" in step {last.step + 1} of {count}" * (count > 1)
        ending = f" The fitted cell ends at {last.voltage_V:.3f} V{where}: {last.reason}."
        rows = [
            ["Capacity", *_rounded(self.capacity_mAh), "mAh"],
            [None, *_rounded(self.capacity_mAh_g), "mAh/g"],
            ["Energy", *_rounded(self.energy_Wh), "Wh"],
            ["Duration", *_rounded(self.duration_s, SECONDS_PER_HOUR), "h"],
        ]
        remarks = [f"Warning: {warning}" for warning in self.warnings] + self.notes
        remarks += ["The fit was made to simulated data."] * self.simulated_data
        return Report(self._answer + ending, [(["", "Value", "95% from", "to", "Unit"], rows)], remarks)


def _rounded(interval: Interval, scale: float = 1.0) -> list[str | None]:
    """To two digits of the band's width, and three to five of the value."""
    size = max(abs(end or 0) for end in astuple(interval)) / scale or 1.0
    width = size / 100 if interval.low is None or interval.high is None else (interval.high - interval.low) / scale
    places = max(1 - math.floor(math.log10(min(max(width, size / 1000), size / 10))), 0)
    return [None if end is None else f"{end / scale:.{places}f}" for end in astuple(interval)]
