"""What `gitt` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cell import QUANTITIES, Cell, cell_text
from ..records import Record
from ..support.display import html_table, text_table
from ..support.files import PathLike, csv_text, json_text, write_files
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
class Titration:
    """The figures of each pulse, the cell that they make, and `notes` on what was assumed or doubtful."""

    record: Record
    cell: Cell
    _columns: Columns
    notes: list[str]

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each pulse, as in pulses.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def plot(self, ax: Any = None) -> Any:
        """The relaxed voltages, and the cell's OCV through them."""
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

    def save(self, folder: PathLike, plots: bool = True) -> list[Path]:
        """Write pulses.csv, cell.toml, gitt.json and the figures."""
        summary = {
            "record": self.record.name,
            "simulated_data": self.record.simulated,
            "pulses": len(self._columns["pulse"]),
            "notes": self.notes,
        }
        files: dict[str, str | bytes] = {
            "pulses.csv": csv_text(self._columns),
            "cell.toml": cell_text(self.cell),
            "gitt.json": json_text(summary),
        }
        if plots:
            from ..plots.gitt import gitt_figures

            trace = self.record.time, self.record.voltage
            figures = gitt_figures(trace, self._columns, self._curve(), self._name(), self.cell.particle_radius)
            files |= zip(FIGURES, figures, strict=True)
        return write_files(folder, files, replaces=FIGURES)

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

    def __str__(self) -> str:
        names = [*CELL_COLUMNS] * self.cell.intercalation + ["conversion_potential"] * self.cell.conversion
        values = [
            (name, getattr(self.cell, name), QUANTITIES[name].unit, self.cell.sources.get(name)) for name in names
        ]
        in_cell = text_table(["In the cell", "Value", "Unit", "Source"], values)
        return "\n\n".join([self._title(), text_table(*self._rows()), in_cell])

    def __repr__(self) -> str:
        return "\n".join([str(self), "", *self.notes])

    def _repr_html_(self) -> str:
        return html_table(self._title(), *self._rows(), self.notes)
