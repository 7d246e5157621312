"""Puts the parts of the model together."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyomo.core import Block, Var

from ..cell import Cell
from ..errors import InputError
from .control import add_control
from .core import add_core
from .electrode import add_electrode
from .mesh import Mesh
from .reactions import add_reactions
from .shell import add_shell
from .sizes import add_sizes
from .time import add_time, collocate
from .variables import add_parameters, add_unknowns

Edit = Callable[[Block], Any]


def add_cell(
    m: Block,
    cell: Cell,
    mesh: Mesh,
    durations: Sequence[float],
    controls: Sequence[Sequence[float]],
    edit: Edit | None = None,
    shared: Mapping[str, Any] | None = None,
) -> None:
    """Write the square model of one experiment on a block. `edit` may change its equations."""
    add_time(m, durations)
    add_parameters(m, cell, shared or {})
    add_unknowns(m, cell, mesh)
    add_control(m, controls)
    add_sizes(m, cell)
    add_core(m, cell, mesh.core)
    add_shell(m, cell)
    add_reactions(m, cell)
    add_electrode(m, mesh.electrode)
    if edit:
        protocol = _protocol(m)
        edit(m)
        _check_parameters_untouched(m, cell)
        if _protocol(m) != protocol:
            raise InputError(
                "An edit changes equations, not the current or the durations. Those come from the protocol."
            )
    collocate(m)


def _protocol(m: Block) -> list[tuple[float, bool]]:
    return [(one.value, one.fixed) for whole in (m.current, m.control, m.duration) for one in whole.values()]


def _check_parameters_untouched(m: Block, cell: Cell) -> None:
    """The solvers take the values from the cell, so a value set here would silently change nothing."""
    for parameter in m.parameters.component_objects(Var):
        name = parameter.local_name
        if not parameter.fixed or parameter.value != cell.value(name, parameter.value):
            raise InputError(f"An edit changes equations, not parameters. Use cell.replace({name}=...) for this one.")
