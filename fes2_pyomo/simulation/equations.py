"""One time element of the Pyomo model, compiled. It serves every protocol, and every cell of the same structure."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel

from ..cell import Cell
from ..errors import SolveError
from ..model.assembly import Edit, add_cell
from ..model.mesh import Mesh
from ..model.outputs import columns, events, powers
from ..model.parts.edit import parameters_of
from ..solvers.dae.evaluator import values_by_row
from ..solvers.dae.reading import DaeReader
from ..support.interrupts import surviving_interrupt

MAX_KEPT = 8000  # unknowns, over all the meshes: each takes about 60 kB
BOUND_SLACK = 1e-4  # of a variable's largest size


class Outputs(NamedTuple):
    """Each has a row for each state. The powers are in W/m², and a profile has a column for each x."""

    columns: dict[str, np.ndarray]
    profiles: dict[str, np.ndarray]
    powers: dict[str, np.ndarray]
    rooms: dict[int, np.ndarray]  # by the place of each of `Equations.limits`


class Equations:
    def __init__(self, cell: Cell, mesh: Mesh, edit: Edit | None) -> None:
        self.mesh, self._made_from, m = mesh, (cell, mesh, edit), ConcreteModel()
        self._parts = add_cell(m, cell, mesh, [1.0], edit=edit)
        self._limits = [limit for part in self._parts for limit in part.limits(1)]
        self.limits = [(limit.direction, limit.reason) for limit in self._limits]
        self._reader = DaeReader(m, m.control, parameters_of(m), events(m, self._limits, 1))
        self.dae = self._reader.dae
        self.voltage, self.current = self.dae.column("voltage"), self.dae.column("current")
        bounds = [slot.series(m)[-1].bounds for slot in self.dae.slots]
        self._bounds = {column: pair for column, pair in enumerate(bounds) if pair != (None, None)}

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code can't be pickled or copied, so it is compiled again."""
        return _compiled, self._made_from

    def parameters(self, cell: Cell) -> np.ndarray:
        return np.array([cell.value(name) for name in self.dae.parameter_names])

    def columns(self, name: str) -> list[int]:
        """Where a variable stands among the unknowns, in the order of its nodes."""
        return [column for column, slot in enumerate(self.dae.slots) if slot.component == name]

    def check_bounds(self, values: np.ndarray) -> None:
        """A square system has no freedom to keep to a bound that an edit set, so passing one is a failure."""
        for column, (low, high) in self._bounds.items():
            series = values[:, column]
            for bound, worst, sign in ((low, series.min(), -1), (high, series.max(), 1)):
                if bound is not None and sign * (worst - bound) > BOUND_SLACK * np.abs(series).max() + 1e-14:
                    name = self.dae.slots[column].component
                    raise SolveError(f"the equations take {name} to {worst:.4g}, past its bound of {bound:g}")

    def outputs(self, cell: Cell, values: np.ndarray, rates: np.ndarray, controls: np.ndarray) -> Outputs:
        graph, places = self._outputs
        table = values_by_row(graph, np.hstack([values, rates, controls]), self.parameters(cell))
        return Outputs._make({name: table[:, place] for name, place in kind.items()} for kind in places)

    @cached_property
    def _outputs(self) -> tuple[Any, list[dict[Any, int | slice]]]:
        expressions: list[Any] = []

        def placed(output: Any) -> int | slice:
            start = len(expressions)
            expressions.extend(output if isinstance(output, list) else [output])
            return slice(start, len(expressions)) if isinstance(output, list) else start

        named = columns(self._parts, 1).items()
        places: list[dict[Any, int | slice]] = [
            {name: placed(output) for name, output in named if not isinstance(output, list)},
            {name: placed(output) for name, output in named if isinstance(output, list)},
            {name: placed(power) for name, power in powers(self._parts, 1).items()},
            {place: placed(limit.room) for place, limit in enumerate(self._limits)},
        ]
        return self._reader.graph(expressions), places


class Compiler:
    """Keeps the equations that it has compiled with one edit."""

    def __init__(self, edit: Edit | None) -> None:
        self.edit = edit
        self._kept: dict[Any, Equations] = {}

    def __call__(self, cell: Cell, mesh: Mesh) -> Equations:
        key = cell.structure, mesh, *map(cell.value, getattr(self.edit, "values_read", ()))
        with surviving_interrupt():
            equations = self._kept.pop(key, None) or Equations(cell, mesh, self.edit)
        self._kept[key] = equations
        while len(self._kept) > 2 and sum(kept.dae.size for kept in self._kept.values()) > MAX_KEPT:
            del self._kept[next(iter(self._kept))]
        return equations

    def __reduce__(self) -> tuple[Callable[..., "Compiler"], tuple[Edit | None]]:
        return compiler_for, (self.edit,)


_UNEDITED = Compiler(None)


def _compiled(cell: Cell, mesh: Mesh, edit: Edit | None) -> Equations:
    return compiler_for(edit)(cell, mesh)


def compiler_for(edit: Edit | None) -> Compiler:
    """An edit is compiled anew for each job, since what it refers to may have changed."""
    return _UNEDITED if edit is None else Compiler(edit)
