"""Discharges for every combination of some parameters and rates."""

import logging
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from itertools import product
from textwrap import shorten
from typing import TYPE_CHECKING, Any, Literal

from pydantic import TypeAdapter, ValidationError

from .cell import CHOICES, Cell, as_cell
from .constants import SECONDS_PER_HOUR
from .errors import InputError, Interrupted, SolveError, unknown_name
from .model.assembly import Edit
from .model.edit_check import with_edit
from .model.laboratory import LABORATORY
from .model.mesh import Mesh
from .protocol.quantities import Measure, parse_load
from .simulation import runs
from .simulation.runs import DEFAULT_TOLERANCE, check_accuracy, simulate
from .support.checkpoint import Farm
from .support.display import Report
from .support.files import PathLike
from .support.results import Result
from .support.validation import one_or_several

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

MAX_CASES = 10_000
MAX_ROWS_SHOWN, MAX_NOTE_SHOWN = 60, 120
DEFAULT_RATES = ("C/5", "C/10", "C/20")
PLOTTED = {"capacity": "capacity_mAh_g", "energy": "energy_Wh_kg"}
RESULTS = (*PLOTTED.values(), "capacity_mAh_cm2", "mean_voltage_V", "duration_s", "mesh_error_V", "power_W_kg")

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """The result of `sweep`. Its `table` has a row for each case.

    Attributes:
        cell: The cell that the cases start from.
        varied: The values of each varied parameter, by name.
        rates: The loads, as they were written.
        tolerance: The numerical error that was allowed in the voltage, in V.
        mesh: The mesh that you gave, or None if each case chose its own.
        edited: Whether an `edit` changed the equations.
    """

    cell: Cell
    varied: dict[str, list[Any]]
    rates: list[str]
    tolerance: float
    mesh: Mesh | None
    _rows: list[Row]
    edited: bool = False

    _OPTIONAL_FILES = ("sweep.png",)

    def count(self, status: str) -> int:
        """The number of cases with a given status.

        Args:
            status: "ok", "invalid", "failed" or "not run". The `note` of a case's row gives the reason.
        """
        return sum(row["status"] == status for row in self._rows)

    @property
    def complete(self) -> bool:
        """Whether every case was tried."""
        return not self.count("not run")

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each case, as in sweep.csv."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def plot(self, ax: Any = None, quantity: Literal["capacity", "energy"] = "capacity") -> Any:
        """Draw the results against the varied quantity that takes the most values.

        Args:
            ax: The Matplotlib axes to draw on, which are returned. By default, new ones.
            quantity: "capacity" or "energy".
        """
        from .plots.sweep import plot_sweep

        if quantity not in PLOTTED:
            raise unknown_name("quantity", quantity, PLOTTED)
        return plot_sweep(self.table, self._units, PLOTTED[quantity], ax)

    def plot_ragone(self, ax: Any = None) -> Any:
        """The energy against the mean power, with a curve through the loads of each cell.

        Args:
            ax: The Matplotlib axes to draw on, which are returned. By default, new ones.
        """
        from .plots.sweep import plot_sweep

        return plot_sweep(self.table, self._units, PLOTTED["energy"], ax, ragone=True)

    def _files(self) -> dict[str, Any]:
        settings = {
            "simulated": True,
            "complete": self.complete,
            "varied": self.varied,
            "rates": self.rates,
            "tolerance_V": self.tolerance,
            "mesh": self.mesh and asdict(self.mesh),
            "edited_equations": self.edited,
            "edit_parameters": self.cell.edit_values,
            "cell": self.cell.model_dump(exclude_none=True),
        }
        return {"sweep.csv": self.table, "sweep.json": settings}

    def _figures(self) -> dict[str, bytes]:
        from .plots.style import png
        from .plots.sweep import overview

        return {"sweep.png": png(overview(self.table, self._units))}

    @property
    def _units(self) -> dict[str, str | None]:
        return {
            name: None if name in CHOICES else (self.cell.quantities | LABORATORY)[name].unit for name in self.varied
        }

    @property
    def _headline(self) -> str:
        others = [f"{self.count(status)} {status}" for status in ("invalid", "failed", "not run") if self.count(status)]
        shown = f" The first {MAX_ROWS_SHOWN} are shown." if len(self._rows) > MAX_ROWS_SHOWN else ""
        return ", ".join([f"Simulated {self.count('ok')} of {len(self._rows)} cases", *others]) + f".{shown}"

    def _report(self) -> Report:
        header = [*self.varied, "rate", *PLOTTED.values(), "status", "note"]
        rows = [[row[name] for name in header] for row in self._rows[:MAX_ROWS_SHOWN]]
        rows = [[None if value != value else value for value in row] for row in rows]  # NaN stays blank
        return Report(self._headline, [(header, [[*row[:-1], shorten(row[-1], MAX_NOTE_SHOWN)] for row in rows])])


def sweep(
    cell: Cell | PathLike,
    vary: Mapping[str, Any] | None = None,
    rates: str | Iterable[str] = DEFAULT_RATES,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: Mesh | None = None,
    edit: Edit | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Sweep:
    """Discharge to the cut-off at each rate, for every combination of the values in `vary`: {"porosity": [0.4, 0.5]}.

    A case that is invalid or fails gets a row that says why. On Ctrl-C, the exception's `partial` is what was done.

    Args:
        cell: The cell that the cases start from, or the name of its preset or file.
        vary: The values that each parameter takes: numbers in the unit that `fes2 cell` lists, or texts with a unit.
        rates: The loads: currents, powers or resistances, as in "C/5", "2 mA/cm2", "1 W" or "10 Ohm".
        tolerance: The numerical error to allow in the voltage, in V.
        mesh: A mesh to use as it is, with no check of its error.
        edit: A function that changes the Pyomo model.
        workers: The number of local processes. The default is one for each core.
        executor: A `concurrent.futures` executor to use in their place.
        checkpoint: A folder that keeps each finished case, so that the same call resumes.
    """
    cell, edit = with_edit(as_cell(cell), edit)
    varied = _checked_values(cell, {} if vary is None else vary)
    loads = {str(rate).strip(): _load(str(rate)) for rate in one_or_several(rates)}
    check_accuracy(tolerance, mesh)
    check_case_count(len(loads) * math.prod(map(len, varied.values())))
    rows, cases = _cases(cell, varied, loads)
    result = Sweep(cell, varied, list(loads), tolerance, mesh, rows, bool(edit))
    if warned := [warnings[0] for changed, _ in cases.values() if (warnings := changed.warnings)]:
        log.warning("%d of the cases have a warning in their notes. The first is: %s", len(warned), warned[0])
    places = {repr([rows[place][name] for name in (*varied, "rate")]): place for place in cases}
    identity = cell, cell.edit_values, list(varied), tolerance, mesh, edit and edit.fingerprint
    jobs = {name: cases[place] for name, place in places.items()}
    job = partial(_discharge, tolerance=tolerance, mesh=mesh, edit=edit)
    try:
        for name, outcome in Farm(workers, executor, checkpoint).each("Cases", job, jobs, identity):
            rows[places[name]].update(outcome)
    except KeyboardInterrupt:
        raise Interrupted(result) from None
    except SolveError as error:
        raise SolveError(str(error), result) from None
    if result.count("invalid") == len(rows):
        raise InputError(f"No case of this sweep is valid. The first: {rows[0]['note']}")
    if result.count("ok") < len(rows):
        log.warning("%d of %d cases gave no result. Their rows say why.", len(rows) - result.count("ok"), len(rows))
    return result


def check_case_count(count: int) -> None:
    if not 1 <= count <= MAX_CASES:
        raise InputError(f"This sweep has {count:,} cases, and needs from 1 to {MAX_CASES:,}.")


def _load(text: str) -> Measure:
    if (load := parse_load(text)).kind == "V":
        raise InputError(f"A sweep discharges at a current, a power or a resistance, not at '{text}'.")
    return load


def _checked_values(cell: Cell, vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A value of the wrong kind is a slip, and stops the sweep. One that is out of range only costs its cases."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary maps names to values, as in {{'porosity': [0.4, 0.5]}}, not {vary!r:.60}.")
    varied, numbers = {}, cell.quantities | LABORATORY
    for name, values in vary.items():
        if name not in numbers and name not in CHOICES:
            raise unknown_name("parameter to vary", name, [*numbers, *CHOICES])
        kind: Any = Cell.model_fields[name].annotation if name in CHOICES else float
        reader = TypeAdapter(kind, config={"allow_inf_nan": False})
        given = [
            numbers[name].in_own_unit(name, value) if name in numbers else value for value in one_or_several(values)
        ]
        try:
            varied[name] = list(dict.fromkeys(map(reader.validate_python, given)))
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"{name} = {problem['input']!r:.60}: {problem['msg'].replace('Input', 'it')}.") from None
        if not varied[name]:
            raise InputError(f"{name} has no values to take.")
    return varied


def _cases(
    cell: Cell, varied: dict[str, list[Any]], loads: dict[str, Measure]
) -> tuple[list[Row], dict[int, tuple[Cell, str]]]:
    """A row for every case, and the cell and rate of each valid one, by its row."""
    rows: list[Row] = []
    cases = {}
    for values in product(*varied.values()):
        changes = dict(zip(varied, values, strict=True))
        try:
            changed, status, note = cell.replace(**changes), "not run", ""
        except InputError as error:
            changed, status, note = None, "invalid", str(error)
        for rate, load in loads.items():
            row = {**changes, "rate": rate, **dict.fromkeys(("c_rate", "current_A_m2", *RESULTS), math.nan)}
            if changed:
                row.update(_current_columns(changed, load.density(changed)) if load.kind == "A" else {})
                cases[len(rows)] = changed, rate
            rows.append({**row, "ended_by": "", "status": status, "note": note, "simulated": 1})
    return rows, cases


def _current_columns(cell: Cell, density: float) -> Row:
    return {"c_rate": density / cell.one_c, "current_A_m2": density}


def _silence(_: logging.LogRecord) -> bool:
    return False


def _discharge(case: tuple[Cell, str], tolerance: float, mesh: Mesh | None, edit: Edit | None) -> Row:
    cell, rate = case
    # The row holds a case's warnings, which would otherwise be printed once for each case.
    runs.log.addFilter(_silence)
    try:
        run = simulate(cell, f"Discharge at {rate}", tolerance=tolerance, mesh=mesh, edit=edit)
        energy = float(run.columns["energy_Wh_kg"][-1])
    except InputError as error:
        return {"status": "invalid", "note": str(error)}
    except Exception as error:  # whatever it is, it must not cost the other cases
        return {"status": "failed", "note": str(error) if isinstance(error, SolveError) else repr(error)}
    finally:
        runs.log.removeFilter(_silence)
    notes = [] if run.duration and run.ended_by == "cutoff" else [f"It ended because {run.steps[-1].reason}."]
    notes += cell.warnings
    if run.mesh_error is not None and run.mesh_error > tolerance:
        notes.append("The numerical error is above the tolerance even on the finest mesh.")
    hours = run.duration / SECONDS_PER_HOUR or math.nan
    return {
        **({} if _load(rate).kind == "A" else _current_columns(cell, run.capacity * cell.mass_loading / hours)),
        "power_W_kg": energy / hours,
        "capacity_mAh_g": run.capacity,
        "energy_Wh_kg": energy,
        "capacity_mAh_cm2": run.capacity * cell.mass_loading / 10,
        "mean_voltage_V": energy / run.capacity if run.capacity else math.nan,
        "duration_s": run.duration,
        "mesh_error_V": math.nan if run.mesh_error is None else run.mesh_error,
        "ended_by": run.ended_by,
        "status": "ok",
        "note": " ".join(notes),
    }
