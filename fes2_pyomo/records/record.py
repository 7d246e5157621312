"""What every reader returns."""

from dataclasses import KW_ONLY, dataclass, field, replace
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
    """A test as rows of time, current and voltage.

    Args:
        time: In s, from 0. Two rows may share a time.
        current: Positive on discharge.
        current_unit: "A", "A/m2", "A/kg" or "C".
        voltage: In V. It is NaN in a row that has no measurement, and such a row is never fitted.
        name: What messages and results call the record.
        simulated: Whether the rows come from a simulation.
        notes: What the reader said about the file.
        switches: The times, in s, at which the cycler is known to have begun a step. One may precede the first row.
        history: The rows that came before a selected part, at negative times. A fit runs their current first.
        mass_loading: In kg/m², if the current was given for each gram and converted to A/m² with this loading.
            A simulation or a fit then keeps the current for each gram.
    """

    time: np.ndarray
    current: np.ndarray
    current_unit: str
    voltage: np.ndarray
    name: str
    simulated: bool = False
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    switches: np.ndarray = field(default_factory=lambda: np.zeros(0))
    history: "Record | None" = None
    mass_loading: float | None = None

    def __post_init__(self) -> None:
        for column in ("time", "current", "voltage"):
            object.__setattr__(self, column, np.asarray(getattr(self, column), dtype=float))
        object.__setattr__(self, "switches", np.unique(np.asarray(self.switches, dtype=float)))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def table(self) -> "pd.DataFrame":
        """The table that `fes2 read` prints."""
        import pandas as pd

        current_column = CURRENT_COLUMNS[self.current_unit]
        return pd.DataFrame({"time_s": self.time, current_column: self.current, "voltage_V": self.voltage})

    @property
    def measured(self) -> np.ndarray:
        """Marks the rows that have a voltage."""
        return ~np.isnan(self.voltage)

    def checked(self, needs_voltage: bool = False) -> "Record":
        """This record, or an InputError that names its first bad row.

        Args:
            needs_voltage: Refuse a record in which no row has a voltage.
        """
        if self.current_unit not in CURRENT_COLUMNS:
            raise unknown_name("unit of a record's current", self.current_unit, CURRENT_COLUMNS)
        if self.time.ndim != 1 or not self.time.shape == self.current.shape == self.voltage.shape:
            raise InputError(f"'{self.name}' needs one current for each time, and one voltage or NaN.")
        columns = {"time": self.time, "current": self.current, "voltage": np.where(self.measured, self.voltage, 0)}
        for quantity, values in columns.items():
            for row in np.flatnonzero(~(np.abs(values) <= MAX_VALUE)):
                fault = f"has the {quantity} {values[row]:g}, which is too large or not a finite number"
                raise InputError(f"Row {row + 1} of '{self.name}' {fault}. Correct it.")
        for row in np.flatnonzero(np.diff(self.time) < 0):
            raise InputError(f"Row {row + 2} of '{self.name}' goes back in time. The time must not run backwards.")
        if needs_voltage and not self.measured.any():
            raise InputError(f"'{self.name}' has no finite voltage in any row. Name its column with --voltage.")
        return self

    def rows(self, start: int, stop: int) -> "Record":
        """Some of the rows, with their time from 0. Unless they start at the first row, they have no history.

        Args:
            start: The first row, counted from 0.
            stop: The row after the last.
        """
        part, origin = slice(start, stop), self.time[start]
        if start:
            switches, history = self.switches[self.switches >= origin], None
        else:
            switches, history = np.append(self.switches, 0.0) if origin > 0 else self.switches, self.history
        time, current, voltage = self.time[part], self.current[part], self.voltage[part]
        cut = replace(self, time=time, current=current, voltage=voltage, switches=switches, history=history)
        return cut.later_by(-origin)

    def later_by(self, seconds: float) -> "Record":
        """The same record on another clock.

        Args:
            seconds: What is added to each time.
        """
        history = self.history and self.history.later_by(seconds)
        return replace(self, time=self.time + seconds, switches=self.switches + seconds, history=history)

    def with_history(self) -> "Record":
        """One record of the history's rows and then these, on this record's clock."""
        earlier = self.history
        if earlier is None:
            return self
        if earlier.current_unit != self.current_unit or earlier.time[-1] > self.time[0]:
            raise InputError(f"The history of '{self.name}' must come before it, in the same unit. Or set it to None.")
        names = "time", "current", "voltage", "switches"
        return replace(
            self, **{name: np.r_[getattr(earlier, name), getattr(self, name)] for name in names}, history=None
        )

    def _summary(self) -> str:
        hours = self.time[-1] / 3600 if len(self) else 0
        return f"{self.name}: {len(self):,} {'simulated ' * self.simulated}rows over {hours:.4g} h"

    def __repr__(self) -> str:
        return f"<Record {self._summary()}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<p><b>{escape(self._summary())}</b></p><ul>{notes}</ul>{self.table.to_html(max_rows=10)}"
