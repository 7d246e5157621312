"""What `simulate` returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..cell import Cell
from ..constants import SECONDS_PER_HOUR
from ..errors import InputError, check_number
from ..model.mesh import Mesh
from ..support.display import Report
from ..support.results import Result
from . import tables
from .endings import why_ended
from .restart import final_state
from .solution import Solution

if TYPE_CHECKING:
    import pandas as pd

    from ..records import Record


class StepEnd(NamedTuple):
    """How a step ended.

    `ended_by` is "time", "cutoff", "current", "charge", "power" or "exhausted". It is "incomplete" where the solve
    stopped.
    """

    step: int
    text: str
    ended_by: str
    reason: str
    duration_s: float
    capacity_mAh_g: float
    voltage_V: float


class Sampling(NamedTuple):
    period_s: float = 0.0  # for rows wherever the curve needs them
    noise_V: float = 0.0
    seed: int = 0

    @classmethod
    def checked(cls, period: float, noise: float, seed: int) -> "Sampling":
        check_number("period", period, 1e-6, 1e9, "s")
        check_number("noise", noise, 0, 1, "V")
        check_number("seed", seed, 0, 2**63, whole=True)
        return cls(period, noise, seed)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """A simulated run, as `simulate` returns it.

    Attributes:
        tolerance: The numerical error that was allowed in the voltage, in V.
        mesh_error: The estimated error of the mesh, in V. It is None for a mesh that you gave, which is not checked.
        solver: "march" or "ipopt".
        edited: Whether an `edit` changed the equations.
        complete: False if a failed solve or Ctrl-C stopped the run.
    """

    _solution: Solution
    tolerance: float
    mesh_error: float | None = None
    solver: str = "march"
    edited: bool = False
    complete: bool = True
    _sampling: Sampling = Sampling()

    _OPTIONAL_FILES = ("simulation.png",)

    @property
    def cell(self) -> Cell:
        """The cell that was simulated."""
        return self._solution.cell

    @property
    def mesh(self) -> Mesh:
        """The mesh that was used. Pass it to `simulate` to skip the check of the mesh in a similar run."""
        return self._solution.mesh

    @property
    def capacity(self) -> float:
        """The net charge delivered, in mAh/g."""
        return float(self._solution.element_charges.sum()) / SECONDS_PER_HOUR / self.cell.mass_loading

    @property
    def _grams(self) -> float:
        return self.cell.mass_loading * self.cell.area * self.cell.value("amount") * 1e3

    @property
    def duration(self) -> float:
        """The length of the run, in s."""
        return float(self._solution.trajectory.edges[-1])

    @property
    def ended_by(self) -> str:
        """What ended the last step that ran."""
        return self.steps[-1].ended_by

    @cached_property
    def steps(self) -> list[StepEnd]:
        """Each step that ran, and why it ended."""
        solution, path = self._solution, self._solution.trajectory
        of_element = solution.schedule.steps[path.segments]
        durations = np.bincount(of_element, path.durations)
        capacities = np.bincount(of_element, solution.element_charges) / SECONDS_PER_HOUR / self.cell.mass_loading
        last_elements = np.flatnonzero(np.diff(of_element, append=-1)).tolist()
        voltages = path.by_element(solution.voltage)[:, -1]
        ends = []
        for last in last_elements:
            step = int(of_element[last])
            cut_off = not self.complete and last == last_elements[-1]
            why = ("incomplete", "the solve stopped") if cut_off else why_ended(solution, last, durations[step])
            figures = float(durations[step]), float(capacities[step]), float(voltages[last])
            ends.append(StepEnd(step, solution.schedule.protocol[step].text, *why, *figures))
        return ends

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `table`, as arrays."""
        period, noise, seed = self._sampling
        solution = self._solution
        rows = tables.sampled_rows(solution, period) if period else tables.dense_rows(solution, self.tolerance)
        columns = tables.time_series(solution, rows)
        if noise:
            columns["voltage_V"] += np.random.default_rng(seed).normal(0, noise, len(rows.elements))
        return columns

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The time series, as in timeseries.csv."""
        return _frame(self.columns)

    def sample(self, period: float = 60.0, noise: float = 0.0, seed: int = 0) -> "Simulation":
        """This run as a cycler would log it: at even times, and at the end of each step.

        Args:
            period: The time between rows, in s.
            noise: The standard deviation of Gaussian noise to add to the voltage, in V.
            seed: The seed of that noise.
        """
        return replace(self, _sampling=Sampling.checked(period, noise, seed))

    def record(self, name: str = "simulated") -> "Record":
        """The table as data for `fit`, labelled simulated.

        Args:
            name: What messages and results call the record.
        """
        from ..records import Record

        time, current, voltage = (self.columns[column] for column in ("time_s", "current_A_m2", "voltage_V"))
        switches = np.cumsum([step.duration_s for step in self.steps[:-1]])
        return Record(time, current, "A/m2", voltage, name, simulated=True, switches=switches)

    def profiles(self, times: Any = None) -> "pd.DataFrame":
        """The state across the electrode, with a row for each time and x, as in profiles.csv.

        Args:
            times: In s, from the start. By default, six even times.
        """
        return _frame(tables.electrode_profiles(self._solution, self._times(times)))

    def core_profiles(self, times: Any = None) -> "pd.DataFrame":
        """The lithiation in the cores, with a row for each time, x and r, as in core_profiles.csv.

        Args:
            times: In s, from the start. By default, six even times.
        """
        return _frame(tables.core_profiles(self._solution, self._times(times)))

    def _times(self, times: Any) -> np.ndarray:
        times = np.linspace(0, self.duration, 6) if times is None else np.atleast_1d(np.asarray(times, dtype=float))
        if not np.all((times >= 0) & (times <= self.duration * (1 + 1e-9))):
            raise InputError(f"The times must lie within the run, from 0 to {self.duration:g} s.")
        return times

    @property
    def summary(self) -> dict[str, Any]:
        """The totals and the settings, as in summary.json."""
        return {
            "simulated": True,
            "complete": self.complete,
            "capacity_mAh_g": self.capacity,
            "capacity_mAh": self.capacity * self._grams,
            "theoretical_capacity_mAh_g": self.cell.theoretical_capacity,
            "energy_Wh_kg": float(self.columns["energy_Wh_kg"][-1]),
            "duration_s": self.duration,
            "final_voltage_V": self.steps[-1].voltage_V,
            "max_temperature_K": float(self.columns["temperature_K"].max()),
            "ended_by": self.ended_by,
            "reason": self.steps[-1].reason,
            "conversion_extent": float(self.columns["conversion_extent"][-1]),
            "lithium_imbalance": float(self.columns["lithium_imbalance"][-1]),
            "warnings": self.cell.warnings,
            "solver": self.solver,
            "tolerance_V": self.tolerance,
            "mesh": self._solution.mesh_summary,
            "mesh_error_V": self.mesh_error,
            "edited_equations": self.edited,
            "edit_parameters": self.cell.edit_values,
            "sampling": self._sampling._asdict() if self._sampling.period_s else None,
            "protocol": [step.text for step in self._solution.schedule.protocol],
            "steps": [step._asdict() for step in self.steps],
            "cell": self.cell.model_dump(exclude_none=True),
            "final_state": final_state(self._solution),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the voltage, against capacity for one discharge and against time otherwise.

        Args:
            ax: The Matplotlib axes to draw on, which are returned. By default, new ones.
        """
        from ..plots.simulation import plot_voltage

        return plot_voltage(self.columns, ax)

    def plot_losses(self, ax: Any = None) -> Any:
        """Draw the losses, stacked between the voltage and the equilibrium potential.

        Args:
            ax: The Matplotlib axes to draw on, which are returned. By default, new ones.
        """
        from ..plots.simulation import plot_losses

        return plot_losses(self.columns, ax)

    def _files(self) -> dict[str, Any]:
        return {
            "timeseries.csv": self.columns,
            "summary.json": self.summary,
            "profiles.csv": tables.electrode_profiles(self._solution, self._times(None)),
            "core_profiles.csv": tables.core_profiles(self._solution, self._times(None)),
        }

    def _figures(self) -> dict[str, bytes]:
        from ..plots.simulation import overview
        from ..plots.style import png

        return {
            "simulation.png": png(overview(self.columns, tables.electrode_profiles(self._solution, self._times(None))))
        }

    def __str__(self) -> str:
        last, count = self.steps[-1], len(self._solution.schedule.protocol)
        where = f" in step {last.step + 1} of {count}" if count > 1 else ""
        hottest = self._solution.outputs.columns["temperature_K"].max() if self.cell.heat_capacity else None
        return (
            f"Simulated {self.capacity:.5g} mAh/g in {self.duration / SECONDS_PER_HOUR:.4g} h, "
            f"ending at {last.voltage_V:.4f} V{where}: {last.reason}. "
            f"That is {self.capacity * self._grams:.5g} mAh. "
            f"The theoretical capacity is {self.cell.theoretical_capacity:.4g} mAh/g."
        ) + (f" The highest temperature was {hottest:.1f} K." if hottest else "")

    def __repr__(self) -> str:
        return f"<{self}>"

    def _report(self) -> Report:
        shown = self.steps if len(self.steps) <= 10 else self.steps[:5] + self.steps[-5:]
        rows = [
            (end.step + 1, end.text, end.duration_s, end.capacity_mAh_g, end.voltage_V, end.reason) for end in shown
        ]
        return Report(str(self), [(["Step", "", "Time [s]", "Capacity [mAh/g]", "End [V]", "Ended because"], rows)])


def _frame(columns: dict[str, np.ndarray]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)
