"""A user's edit, as one more part: what it adds to the model becomes parameters, columns and losses."""

import re
from typing import TYPE_CHECKING, Any

from pyomo.core import Block, Expression, Var
from pyomo.dae import DerivativeVar

from ...errors import InputError
from ...support.indices import index_sets, time_position
from ..mesh import Mesh
from ..part import Edit, Part, Quantity

if TYPE_CHECKING:
    from ..cell import Cell

LOSS = re.compile(r"loss_(\w+)_V")
REACH = 1e8  # how many times its own size a parameter with no bounds may move
STEP_AT_ZERO = 0.01  # the typical change of one that starts at zero and has no bounds


class EditPart(Part):
    def __init__(self, m: Block, cell: "Cell", mesh: Mesh, edit: Edit) -> None:
        super().__init__(m, cell, mesh)
        self._edit = edit
        self.own_parameters: dict[str, Any] = {}
        self.components: list[Any] = []

    def add_equations(self) -> None:
        m = self.m
        before = {id(component): component for component in m.component_objects()}
        protocol, values = (
            self._state_of(m.current, m.control, m.duration),
            self._state_of(*self.p.component_objects(Var)),
        )
        self._edit(m)
        if any(state != (variable.value, variable.fixed) for variable, state in protocol):
            raise InputError(
                "An edit changes equations, not the current or the durations. Those come from the protocol."
            )
        # The solvers take the values from the cell, so a value set here would silently change nothing.
        for name in (variable.local_name for variable, state in values if state != (variable.value, variable.fixed)):
            raise InputError(f"An edit changes equations, not parameters. Use cell.replace({name}=...) for this one.")
        self.components = [component for component in m.component_objects() if id(component) not in before]
        for component in self.components:
            self._check(component)
        self.own_parameters = {
            name: variable
            for name, variable in parameters_of(m).items()
            if id(variable.parent_component()) not in before
        }
        for name, variable in self.own_parameters.items():
            self._check_parameter(name, variable)

    def outputs(self, t: float) -> dict[str, Any]:
        return {name: output for name, output in self._at(t).items() if not LOSS.fullmatch(name)}

    def losses(self, t: float) -> dict[str, Any]:
        """One along x is weighted by the reactions' current there."""
        m, found = self.m, {}
        for name, drop in self._at(t).items():
            if named := LOSS.fullmatch(name):
                found[named[1]] = self.power(m.flux, t, drop) if isinstance(drop, list) else m.current[t] * drop
        return found

    def _at(self, t: float) -> dict[str, Any]:
        """Each variable and expression that it added over time alone, or over time and x."""
        m, found = self.m, {}
        for component in self.components:
            if component.ctype not in (Var, Expression) or isinstance(component, DerivativeVar):
                continue
            name, axes = component.getname(True, relative_to=m), [id(axis) for axis in index_sets(component)]
            if axes == [id(m.time)] and t in component:
                found[name] = component[t]
            elif sorted(axes) == sorted([id(m.time), id(m.x)]):
                indices = [(t, x) if axes[0] == id(m.time) else (x, t) for x in m.x]
                if all(index in component for index in indices):
                    found[name] = [component[index] for index in indices]
        return found

    @staticmethod
    def _state_of(*components: Any) -> list[tuple[Any, tuple[Any, bool]]]:
        return [(one, (one.value, one.fixed)) for component in components for one in component.values()]

    def _check(self, component: Any) -> None:
        m, name = self.m, component.getname(True, relative_to=self.m)
        if isinstance(component, DerivativeVar) and [*map(id, component.get_continuousset_list())] != [id(m.time)]:
            raise InputError(
                f"{name} is not a first derivative in m.time, and the solvers take no other. "
                "For a second derivative, make the first one a state of its own."
            )
        if component.ctype is Block and time_position(m, component) is not None:
            raise InputError(
                f"The block {name} is indexed by time. Index its variables and constraints by time instead."
            )

    def _check_parameter(self, name: str, variable: Any) -> None:
        m, component = self.m, variable.parent_component()
        if not variable.fixed or variable.value is None:
            raise InputError(
                f"The edit's parameter {name} must be fixed at a value. To estimate it, give its name to fit."
            )
        if any(axis is m.time or axis is m.x or axis is m.r for axis in index_sets(component)):
            raise InputError(
                f"The edit's parameter {component.local_name} is indexed by time or by the mesh, whose points change "
                "from one solve to the next. Write an Expression of a few parameters instead."
            )
        quantity_of(variable).check(name, variable.value)


def parameters_of(m: Block) -> dict[str, Any]:
    """Each variable under `m.parameters`, by its name there."""
    return {one.getname(True, relative_to=m.parameters): one for one in m.parameters.component_data_objects(Var)}


def quantity_of(variable: Any) -> Quantity:
    """From its value, its bounds, and the unit in brackets at the end of its doc.

    One that is positive, and that no bound lets go below zero, varies by its logarithm.
    """
    value, (low, high), doc = float(variable.value), variable.bounds, variable.parent_component().doc or ""
    unit = re.search(r"\[([^][]*)]\s*$", doc)
    if value > 0 and (low or 0) >= 0:
        step, low = None, low or value / REACH
    else:
        step = abs(value) or (STEP_AT_ZERO if low is None or high is None else (high - low) / 10)
        low = -REACH * step if low is None else low
    high = REACH * (step or value) if high is None else high
    return Quantity(unit[1] if unit else "", low, high, doc, step, start=value)
