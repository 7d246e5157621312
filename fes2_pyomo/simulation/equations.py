"""One time element of the Pyomo model, compiled. It serves every protocol, and every cell of the same structure."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Var

from ..cell import Cell
from ..model.assembly import Edit, add_cell
from ..model.control import Control
from ..model.mesh import Mesh
from ..model.outputs import EVENTS, events, outputs
from ..solvers.dae.system import Dae
from ..solvers.translate.shapes import evaluate_rows
from ..support.interrupts import surviving_interrupt

MAX_KEPT = 8000  # unknowns, over all the meshes: each takes about 60 kB


class Equations:
    def __init__(self, cell: Cell, mesh: Mesh, edit: Edit | None) -> None:
        self.mesh, self._cell = mesh, cell
        m = self._model = ConcreteModel()
        add_cell(m, cell, mesh, [1.0], [Control()] * 4, edit)
        self._parameters = list(m.parameters.component_objects(Var))
        watched = events(m, cell, mesh, 1)
        self.dae = Dae(m, m.control, self._parameters, [watched[name] for name in EVENTS])
        self.voltage, self.current = self.dae.column(m.voltage), self.dae.column(m.current)

    def parameters(self, cell: Cell) -> np.ndarray:
        """One that an edit added keeps its own value."""
        return np.array([cell.value(parameter.local_name, parameter.value) for parameter in self._parameters])

    def columns(self, name: str) -> list[int]:
        """Where a variable stands among the unknowns, in the order of its nodes."""
        return [column for column, slot in enumerate(self.dae.slots) if slot.component == name]

    def outputs(self, cell: Cell, values: np.ndarray, controls: np.ndarray) -> dict[str, np.ndarray]:
        """Each has a row for each row of `values`. A profile has a column for each x."""
        function, places = self._outputs
        table = evaluate_rows(function, values, controls, self.parameters(cell))[0]
        return {name: table[:, place] for name, place in places.items()}

    @cached_property
    def _outputs(self) -> tuple[Any, dict[str, int | slice]]:
        expressions: list[Any] = []
        places: dict[str, int | slice] = {}
        for name, output in outputs(self._model, self._cell, self.mesh, 1).items():
            is_profile = isinstance(output, list)
            places[name] = slice(len(expressions), len(expressions) + len(output)) if is_profile else len(expressions)
            expressions += output if is_profile else [output]
        return self.dae.compile(expressions), places


class Compiler:
    """Keeps the equations that it has compiled with one edit."""

    def __init__(self, edit: Edit | None) -> None:
        self.edit = edit
        self._kept: dict[Any, Equations] = {}

    def __call__(self, cell: Cell, mesh: Mesh) -> Equations:
        key = cell.structure, mesh
        with surviving_interrupt():
            equations = self._kept.pop(key, None) or Equations(cell, mesh, self.edit)
        self._kept[key] = equations
        while len(self._kept) > 2 and sum(kept.dae.size for kept in self._kept.values()) > MAX_KEPT:
            del self._kept[next(iter(self._kept))]
        return equations

    def __reduce__(self) -> tuple[Callable[..., "Compiler"], tuple[Edit | None]]:
        return compiler_for, (self.edit,)


_UNEDITED = Compiler(None)


def compiler_for(edit: Edit | None) -> Compiler:
    """An edit is compiled anew for each job, since what it refers to may have changed."""
    return _UNEDITED if edit is None else Compiler(edit)
