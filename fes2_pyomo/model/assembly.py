"""Puts the parts of the model together."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.core import Block, Constraint, Expression, RangeSet, Suffix, Var

from .cell import Cell
from .continuation import start_from
from .control import Cycler
from .mesh import Mesh
from .part import Part
from .parts.edit import Edit, EditPart
from .time import add_time, collocate

__all__ = ["Edit", "add_cell", "add_parameters"]


def add_cell(
    m: Block,
    cell: Cell,
    mesh: Mesh,
    durations: Sequence[float],
    controls: Sequence[Sequence[float]] = (),
    edit: Edit | None = None,
    shared: Mapping[str, Any] | None = None,
) -> list[Part]:
    """Write the square model of one experiment on a block, and return its parts.

    `controls` has a row for each point of `m.time`, or none for a rest. `shared` gives expressions for parameters.
    """
    shared = shared or {}
    add_time(m, durations)
    add_parameters(m, cell, shared)
    m.x = RangeSet(0, mesh.x - 1)
    m.error_scale = Suffix(doc="(weight, size): an error e in y counts as weight · e / max(|y|, size) volts")
    parts: list[Part] = [Cycler(m, cell, mesh)]
    parts += [kind(m, cell, mesh, parts) for kind in cell.parts]
    for part in parts:
        part.add_unknowns()
    for part in parts:
        part.add_equations()
    for variable, number in zip(m.control.values(), (number for row in controls for number in row), strict=False):
        variable.fix(number)
    if edit:
        parts.append(added := EditPart(m, cell, mesh, edit))
        added.add_equations()
    if cell._earlier:
        start_from(m, mesh, cell._earlier)
    if edit:
        _set_edit_parameters(m, cell, added.own_parameters, shared)
    collocate(m)
    return parts


def _set_edit_parameters(m: Block, cell: Cell, variables: dict[str, Any], shared: Mapping[str, Any]) -> None:
    m.shared_values = Constraint([name for name in variables if name in shared])
    for name, variable in variables.items():
        variable.fix(cell.value(name) if name in cell.quantities else variable.value)
        if name in shared:
            variable.unfix()
            m.shared_values[name] = variable == shared[name]


def add_parameters(m: Block, cell: Cell, shared: Mapping[str, Any]) -> None:
    """Each is a fixed variable under `m.parameters`, in the cell's units, unless `shared` gives an expression."""
    p = m.parameters = Block()
    for name in cell.model_parameters:
        doc = cell.quantities[name].description
        if name in shared:
            p.add_component(name, Expression(expr=shared[name], doc=doc))
        else:
            p.add_component(name, Var(initialize=cell.value(name), doc=doc))
            p.component(name).fix()
