"""The Pyomo model at one instant, as the solvers take it. It serves every protocol and every cell of one structure."""

import sys
from collections.abc import Callable
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ..cell import Cell
from ..errors import SolveError
from ..model.mesh import Mesh
from ..model.outputs import columns, events, powers
from ..model.part import Edit, Limit, Part
from ..solvers.dae.evaluator import Chain, values_by_row
from ..solvers.dae.linear import Pattern
from ..solvers.dae.system import Dae, Slot
from ..solvers.translate.graph import Graph
from ..support.cache import cache_key, read_cached, source_checksum, write_cached
from ..support.indices import index_sets
from ..support.interrupts import surviving_interrupt
from ..support.packing import packed, unpacked

if TYPE_CHECKING:
    from ..solvers.dae.reading import DaeReader

T = TypeVar("T")

MAX_KEPT = 20_000  # unknowns, over all the meshes: each takes up to 20 kB
BOUND_SLACK = 1e-4  # of a variable's largest size


class Outputs(NamedTuple):
    """Each has a row for each state. The powers are in W/m², and a profile has a column for each x."""

    columns: dict[str, np.ndarray]
    profiles: dict[str, np.ndarray]
    powers: dict[str, np.ndarray]
    rooms: dict[int, np.ndarray]  # by the place of each of `Equations.limits`


class _System(NamedTuple):
    dae: Dae
    limits: list[tuple[int, str]]  # the direction and the reason of each
    bounds: dict[int, tuple[float | None, float | None]]  # by column, for the unknowns that have any
    axes: dict[str, list[tuple[str, int]]]  # of each variable, but for the time: their names and lengths


class _Outputs(NamedTuple):
    graph: Graph
    places: list[dict[Any, int | list[int]]]  # among the graph's outputs, for each field of `Outputs`


class Equations:
    """Those of a model with no edit are kept on disk. An edit may write anything on a mesh that nobody has tried, so
    its equations are always read from Pyomo, and only their machine code is kept.
    """

    def __init__(self, cell: Cell, mesh: Mesh, edit: Edit | None) -> None:
        self.mesh, self._cell, self._edit = mesh, cell, edit
        self.dae, self.limits, self._bounds, self.axes = self._stored(self._read_system)
        self.voltage, self.current = self.dae.column("voltage"), self.dae.column("current")
        self._columns: dict[str, list[int]] = {}
        for column, slot in enumerate(self.dae.slots):
            self._columns.setdefault(slot.component, []).append(column)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made afresh, so that it need not hold a Pyomo model."""
        return _compiled, (self._cell, self.mesh, self._edit)

    def parameters(self, cell: Cell) -> np.ndarray:
        return np.array([cell.value(name) for name in self.dae.parameter_names])

    def columns(self, name: str) -> list[int]:
        """Where a variable stands among the unknowns, in the order of its nodes."""
        return self._columns.get(name, [])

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
    def _outputs(self) -> _Outputs:
        found = self._stored(self._read_outputs)
        vars(self).pop("_model", None)  # it takes far more memory than what was read from it
        return found

    def _stored(self, read: Callable[[], T]) -> T:
        key = None if self._edit else cache_key(read.__name__, self._cell.structure, self.mesh, _model_identity())
        if key and (content := read_cached(key)):
            return unpacked(content, (_System, _Outputs, Dae, Graph, Chain, Pattern, Slot))
        from pyomo.common.gc_manager import PauseGC

        with PauseGC():
            found = read()
        if key:
            write_cached(key, packed(found))
        return found

    @cached_property
    def _model(self) -> tuple[list[Part], list[Limit], "DaeReader"]:
        from pyomo.core import ConcreteModel

        from ..model.assembly import add_cell
        from ..model.parts.edit import parameters_of
        from ..solvers.dae.reading import DaeReader

        m = ConcreteModel()
        # One instant is enough, but an edit may treat the first time apart, as many pyomo.dae models do.
        parts = add_cell(m, self._cell, self.mesh, [1.0] if self._edit else [], edit=self._edit)
        limits = [limit for part in parts for limit in part.limits(m.time.last())]
        return parts, limits, DaeReader(m, m.control, parameters_of(m), events(m, limits, m.time.last()))

    def _read_system(self) -> _System:
        parts, limits, reader = self._model
        m = parts[0].m
        axes = {
            name: [(axis.name, len(axis)) for axis in index_sets(m.find_component(name)) if axis is not m.time]
            for name in dict.fromkeys(slot.component for slot in reader.dae.slots)
        }
        bounds = [slot.series(m)[-1].bounds for slot in reader.dae.slots]
        bounded = {column: pair for column, pair in enumerate(bounds) if pair != (None, None)}
        return _System(reader.dae, [(limit.direction, limit.reason) for limit in limits], bounded, axes)

    def _read_outputs(self) -> _Outputs:
        parts, limits, reader = self._model
        now, expressions = parts[0].m.time.last(), list[Any]()

        def placed(output: Any) -> int | list[int]:
            start = len(expressions)
            expressions.extend(output if isinstance(output, list) else [output])
            return list(range(start, len(expressions))) if isinstance(output, list) else start

        named = columns(parts, now).items()
        places: list[dict[Any, int | list[int]]] = [
            {name: placed(output) for name, output in named if not isinstance(output, list)},
            {name: placed(output) for name, output in named if isinstance(output, list)},
            {name: placed(power) for name, power in powers(parts, now).items()},
            {place: placed(limit.room) for place, limit in enumerate(limits)},
        ]
        return _Outputs(reader.graph(expressions), places)


def _model_identity() -> tuple[Any, ...]:
    """The source, and the model's constants as they are now, since a script may have tried another value of one."""
    package = __name__.partition(".")[0]
    constants = {
        f"{name}.{key}": value
        for name, module in list(sys.modules.items())
        if name.startswith(f"{package}.model.") and "edit" not in name  # those load late, and no edit is stored
        for key, value in vars(module).items()
        if isinstance(value, float)
    }
    return source_checksum("model", "simulation", "solvers", "support"), sorted(constants.items()), _pyomo_version()


@cache
def _pyomo_version() -> bytes:
    """The file that holds it. Importing Pyomo, or asking `importlib.metadata`, would take longer than a run."""
    package: Any = find_spec("pyomo")
    return (Path(package.origin).parent / "version" / "info.py").read_bytes()


class Compiler:
    """Keeps the equations that it has compiled with one edit."""

    def __init__(self, edit: Edit | None) -> None:
        self.edit = edit
        self._kept: dict[Any, Equations] = {}
        self._last: tuple[Cell | None, Any] = None, None  # a cell, with its structure, which is slow to work out

    def __call__(self, cell: Cell, mesh: Mesh) -> Equations:
        last, structure = self._last
        if cell is not last:
            structure = cell.structure, *map(cell.value, getattr(self.edit, "values_read", ()))
            self._last = cell, structure
        key = structure, mesh
        if equations := self._kept.pop(key, None):
            self._kept[key] = equations
            return equations
        with surviving_interrupt():
            equations = self._kept[key] = Equations(cell, mesh, self.edit)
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
