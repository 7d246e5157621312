"""What every reader returns."""

from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

CURRENT_COLUMNS = {"A": "current_A", "A/m2": "current_A_m2", "A/kg": "current_A_kg", "C": "current_C"}
MAX_VALUE = 1e15  # of any time, current or voltage: beyond it lie instruments' codes for an overflow


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A test as time (s, from 0), current (discharge positive) and voltage (V). Two rows may share a time."""

    time: np.ndarray
    current: np.ndarray
    current_unit: str
    voltage: np.ndarray
    name: str
    simulated: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("time", "current", "voltage"):
            object.__setattr__(self, field, np.asarray(getattr(self, field), dtype=float))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def table(self) -> "pd.DataFrame":
        """The table that `fes2 read` prints."""
        import pandas as pd

        current_column = CURRENT_COLUMNS[self.current_unit]
        return pd.DataFrame({"time_s": self.time, current_column: self.current, "voltage_V": self.voltage})

    def checked(self, needs_voltage: bool = False) -> "Record":
        """This record, or an InputError that names its first bad row.

        Args:
            needs_voltage: Refuse a record in which no row has a voltage.
        """
        if self.current_unit not in CURRENT_COLUMNS:
            raise unknown_name("unit of a record's current", self.current_unit, CURRENT_COLUMNS)
        if self.time.ndim != 1 or not self.time.shape == self.current.shape == self.voltage.shape:
            raise InputError(f"'{self.name}' needs one current for each time, and one voltage or NaN.")
        columns = {"time": self.time, "current": self.current, "voltage": np.nan_to_num(self.voltage, posinf=np.inf)}
        for quantity, values in columns.items():
            for row in np.flatnonzero(~(np.abs(values) <= MAX_VALUE)):
                fault = f"has the {quantity} {values[row]:g}, which is too large or not a finite number"
                raise InputError(f"Row {row + 1} of '{self.name}' {fault}. Correct it.")
        for row in np.flatnonzero(np.diff(self.time) < 0):
            raise InputError(f"Row {row + 2} of '{self.name}' goes back in time. The time must not run backwards.")
        if needs_voltage and np.isnan(self.voltage).all():
            raise InputError(f"'{self.name}' has no finite voltage in any row. Name its column with --voltage.")
        return self

    def rows(self, start: int, stop: int) -> "Record":
        """The rows from `start` up to `stop`, with their time from 0."""
        part = slice(start, stop)
        time = self.time[part] - self.time[start]
        return replace(self, time=time, current=self.current[part], voltage=self.voltage[part])

    def _summary(self) -> str:
        hours = self.time[-1] / 3600 if len(self) else 0
        return f"{self.name}: {len(self):,} {'simulated ' * self.simulated}rows over {hours:.4g} h"

    def __repr__(self) -> str:
        return f"<Record {self._summary()}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<p><b>{escape(self._summary())}</b></p><ul>{notes}</ul>{self.table.to_html(max_rows=10)}"
