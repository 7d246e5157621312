"""An edit, written out on a small model.

The solvers read the equations at one instant, and use them at every other. So an edit is written out on two models
that differ in everything that it could read by mistake, and must give the same equations at every time of both.
"""

import hashlib
from typing import Any

from pyomo.core import ConcreteModel, Constraint, Expression, Var, value
from pyomo.core.expr import StreamBasedExpressionVisitor, UnaryFunctionExpression
from pyomo.dae import DerivativeVar

from ..errors import InputError
from ..support.indices import time_position
from .assembly import add_cell
from .cell import Cell
from .mesh import Mesh
from .parts.edit import Edit, EditPart, parameters_of

MESH = Mesh(3, 3)
UNEQUAL_DURATIONS = (0.0, 0.03, 2e7)


def values_read(trial: "Trial", edit: Edit) -> tuple[str, ...]:
    """It also refuses an edit whose equations differ from one time to another."""

    def first_change(other: Trial) -> str | None:
        for t in list(other.m.time)[1::2]:
            for name, _ in sorted(trial.equations.items() ^ other.at(t).items()):
                return name
        return None

    cell, names = trial.cell, [name for name in parameters_of(trial.m) if name not in trial.part.own_parameters]
    if not first_change(Trial(cell, edit, UNEQUAL_DURATIONS, names)):
        return ()
    if changed := first_change(Trial(cell, edit, UNEQUAL_DURATIONS)):
        raise InputError(
            f"The edit must write the same equation at every time, but {changed} changes. It may read the value of a "
            "variable, or use t or m.duration. Use m.elapsed_seconds[t] for the time, and Expr_if for a condition."
        )
    return tuple(name for name in names if Trial(cell, edit, moved=[name]).equations != trial.equations)


class Trial:
    """The edit on a small model, with its equations as text. With several `durations`, no two values are alike."""

    def __init__(self, cell: Cell, edit: Edit, durations: Any = (1.0,), moved: Any = ()) -> None:
        m = self.m = ConcreteModel()
        self.cell, self.edit = cell, edit
        add_cell(m, cell, MESH, durations)
        for name in moved:
            parameter = m.parameters.component(name)
            parameter.fix(parameter.value * 0.99 + 1e-30)
        for component in m.component_objects(Var) if len(durations) > 1 else ():
            for count, variable in enumerate(component.values() if time_position(m, component) is not None else ()):
                variable.value += (-1) ** (count // 2) * 10.0**count if component is m.current else 1e-3 * (count + 1)
        self.part = EditPart(m, cell, MESH, edit)
        self.part.add_equations()
        self.equations = self.at(m.time.last())

    @property
    def fingerprint(self) -> str:
        text = repr([sorted(equations.items()) for equations in (self.at(0), self.equations)])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def at(self, t: float) -> dict[str, str]:
        """What holds at one time or has none, by its name less the time."""
        m, names, members = self.m, {}, []
        for component in m.component_objects((Var, DerivativeVar, Expression, Constraint), active=True):
            place, name = time_position(m, component), component.name
            for index, member in (
                component.items() if not name.endswith("_disc_eq") and component is not m.duration else ()
            ):
                rest = list(index) if isinstance(index, tuple) else [] if index is None else [index]
                if place is None or rest.pop(place) == t:
                    names[id(member)] = f"{name}{rest or ''}"
                    members.append(member)

        def leaf(_: Any, node: Any, __: Any) -> tuple[bool, str | None]:
            if id(node) in names:
                return False, names[id(node)]
            if hasattr(node, "is_expression_type") and node.is_expression_type():
                return True, None
            is_free = hasattr(node, "is_variable_type") and node.is_variable_type() and not node.fixed
            return False, node.name if is_free else repr(value(node, exception=False))

        def operation(node: Any, arguments: list[str]) -> str:
            kind = node.getname() if isinstance(node, UnaryFunctionExpression) else type(node).__name__
            return f"{kind}{getattr(node, 'strict', '')}({','.join(arguments)})"

        walker = StreamBasedExpressionVisitor(
            initializeWalker=lambda node: leaf(None, node, None), beforeChild=leaf, exitNode=operation
        )
        own, given = set(map(id, self.part.own_parameters.values())), (m.control, *m.parameters.component_objects(Var))
        given_ids, text = set(map(id, given)), {}
        for member in members:
            if member.ctype in (Expression, Constraint):
                text[names[id(member)]] = walker.walk_expression(member.expr) if getattr(member, "active", True) else ""
            elif id(member) in own or id(member.parent_component()) not in given_ids:
                text[names[id(member)]] = repr((member.bounds, member.fixed and member.value))
        return text
