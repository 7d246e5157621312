"""What `gitt` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cell import QUANTITIES, Cell, cell_text
from ..records import Record
from ..support.display import Report
from ..support.results import Result
from .electrode import lithiation_per_charge
from .estimates import Columns

if TYPE_CHECKING:
    import pandas as pd

CELL_COLUMNS = {
    "intercalation_rate_constant": "intercalation_rate_constant",
    "solid_diffusivity": "solid_diffusivity_m2_s",
}
SHOWN = {
    "pulse": ("Pulse", "d"),
    "regime": ("Regime", "s"),
    "lithiation": ("Lithiation", ".4f"),
    "ocv_V": ("OCV [V]", ".4f"),
    "exchange_current_A_m2": ("i0 [A/m²]", ".3g"),
    "chemical_diffusivity_m2_s": ("Chemical D [m²/s]", ".2e"),
    "solid_diffusivity_m2_s": ("solid_diffusivity", ".2e"),
}
FIGURES = ("record.png", "ocv.png", "parameters.png")


@dataclass(frozen=True, eq=False, repr=False)
class Titration(Result):
    """The result of `gitt`. Its `table` has a row for each pulse.

    Attributes:
        record: The data that was analysed.
        cell: The cell that you gave, with the open-circuit voltage, rate constant and diffusivity from the pulses.
        notes: What was assumed, and what is doubtful.
    """

    record: Record
    cell: Cell
    _columns: Columns
    notes: list[str]

    _OPTIONAL_FILES = FIGURES

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each pulse, as in pulses.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw the relaxed voltages, and the cell's open-circuit voltage through them.

        Args:
            ax: The Matplotlib axes to draw on, which are returned. By default, new ones.
        """
        from ..plots.gitt import plot_ocv

        return plot_ocv(self._columns, self._curve(), self._name(), ax)

    def _curve(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The core's OCV against the record's charge, in mAh or mAh/cm²."""
        known = np.flatnonzero(np.isfinite(self._columns["lithiation"]))
        if not known.size:
            return None
        column, coulombs = ("charge_mAh", 3.6) if self.record.current_unit == "A" else ("charge_mAh_cm2", 3.6e4)
        filled = coulombs * lithiation_per_charge(self.cell, self.record.current_unit)
        theta = np.linspace(self.cell.min_lithiation, self.cell.max_lithiation, 400)
        charge = self._columns[column][known[0]] + (theta - self._columns["lithiation"][known[0]]) / filled
        return charge, self.cell.ocv.potential(theta)

    def _files(self) -> dict[str, Any]:
        summary = {
            "record": self.record.name,
            "simulated_data": self.record.simulated,
            "pulses": len(self._columns["pulse"]),
            "notes": self.notes,
        }
        return {"pulses.csv": self._columns, "cell.toml": cell_text(self.cell), "gitt.json": summary}

    def _figures(self) -> dict[str, bytes]:
        from ..plots.gitt import gitt_figures

        trace = self.record.time, self.record.voltage
        figures = gitt_figures(trace, self._columns, self._curve(), self._name(), self.cell.particle_radius)
        return dict(zip(FIGURES, figures, strict=True))

    def _name(self) -> str:
        return self.record.name + " (simulated)" * (self.record.simulated and self.record.name != "simulated")

    def _title(self) -> str:
        ocv, count = self._columns["ocv_V"], len(self._columns["pulse"])
        ocv = ocv[np.isfinite(ocv)]
        span = f", OCV from {ocv[0]:.3f} to {ocv[-1]:.3f} V" if ocv.size else ""
        return f"GITT of {self._name()}: {count} pulse{'s' * (count > 1)}{span}"

    def _rows(self) -> tuple[list[str], list[Any]]:
        columns = [
            ["" if form != "s" and np.isnan(value) else format(value, form) for value in self._columns[name]]
            for name, (_, form) in SHOWN.items()
        ]
        rests = np.where(self._columns["relaxed"], "", np.where(self._columns["rest_s"], "short", "none"))
        return [*(title for title, _ in SHOWN.values()), "Rest"], list(zip(*columns, rests, strict=True))

    def _report(self) -> Report:
        names = [*CELL_COLUMNS] * self.cell.intercalation + ["conversion_potential"] * self.cell.conversion
        values = [
            (name, getattr(self.cell, name), QUANTITIES[name].unit, self.cell.sources.get(name)) for name in names
        ]
        return Report(self._title(), [self._rows(), (["In the cell", "Value", "Unit", "Source"], values)], self.notes)

    def __str__(self) -> str:
        """Without the notes, which were logged as they arose."""
        return self._report()._replace(notes=()).text()
