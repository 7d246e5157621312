"""Reads a pyomo.dae model whose equations are the same at every point of its `time`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Var, is_fixed
from pyomo.core.expr import differentiate, identify_variables, replace_expressions
from pyomo.dae import DerivativeVar

from ...errors import InputError
from ...support.indices import time_position
from ..translate.components import refuse_unfollowed
from ..translate.graph import Graph
from ..translate.graph_reader import GraphReader
from .evaluator import Chain
from .linear import analyse
from .system import Dae, Slot

_ONE_CONDITION = "To march, each state needs one initial condition, of the form state[0] == value."


class DaeReader:
    """`control` is the fixed variable that changes with time, with one member or several at each. `parameters` are the
    fixed variables to keep symbolic. The block's `error_scale` suffix gives each unknown its weight and size.
    """

    def __init__(self, block: Block, control: Var, parameters: Mapping[str, Var], events: Sequence[Any] = ()) -> None:
        refuse_unfollowed(block)
        now, self._parameters = block.time.last(), list(parameters.values())
        variables = dict(_at_time(block, Var, now))
        controls = {slot: variable for slot, variable in variables.items() if variable.parent_component() is control}
        self._controls = list(controls.values())
        reader = GraphReader(self._parameters, self._controls)
        equations = [equation for _, equation in _at_time(block, Constraint, now) if _is_physics(equation)]
        outputs = [reader.read(_residual(equation)) for equation in equations]
        used = set(map(id, reader.variables.values()))
        outputs += map(reader.read, events)

        free = {slot: variable for slot, variable in variables.items() if not variable.fixed}
        rates = {slot: variable for slot, variable in free.items() if _is_rate(variable)}
        state_names = {rate.parent_component(): "" for rate in rates.values()}
        state_names = {rate: rate.get_state_var().getname(True, relative_to=block) for rate in state_names}
        state_of = {slot: slot._replace(component=state_names[rate.parent_component()]) for slot, rate in rates.items()}
        states = set(state_of.values())
        slots = [slot for slot in free if slot not in rates and (id(free[slot]) in used or slot in states)]
        if len(equations) != len(slots):
            raise InputError(
                f"The model is not square: at each time it has {len(equations)} equations in {len(slots)} unknowns."
            )

        columns = {slot: column for column, slot in enumerate(slots)}
        rate_columns = {slot: columns[state] for slot, state in state_of.items() if state in columns}
        rate_of = {column: rates[slot] for slot, column in rate_columns.items()}
        self._unknowns, size = [free[slot] for slot in slots], len(slots)
        differential = np.array([id(rate_of.get(column)) in used for column in range(size)], dtype=bool)
        self._inputs = [*self._unknowns, *map(rate_of.get, range(size)), *self._controls]
        starts = list(map(reader.read, self._start(block, slots, differential)))
        if any(map(reader.varies, starts)):
            raise InputError(_ONE_CONDITION)
        graph = reader.graph(self._inputs, outputs + starts)
        chain = Chain.through(graph, np.arange(2 * size))
        scales = [block.error_scale.get(variable.parent_component(), (1, 1)) for variable in self._unknowns]
        weights, sizes = np.array(scales, dtype=float).T.copy()
        self.dae = Dae(
            graph=graph,
            chain=chain,
            pattern=analyse(chain.rows[chain.rows < size], chain.columns[chain.rows < size] % size, size),
            slots=slots,
            control_slots=list(controls),
            rate_columns=rate_columns,
            differential=differential,
            weights=weights,
            sizes=sizes,
            parameter_names=list(parameters),
        )

    def graph(self, expressions: Sequence[Any]) -> Graph:
        """Expressions at the block's last time, with the same inputs as the equations."""
        reader = GraphReader(self._parameters, self._controls)
        outputs = list(map(reader.read, expressions))
        return reader.graph(self._inputs, outputs)

    def _start(self, block: Block, slots: list[Slot], differential: np.ndarray) -> list[Any]:
        """Each state is fixed at the start, or set there by a constraint of its own."""
        firsts = dict(_at_time(block, Var, block.time.first()))
        states = {column: firsts[slots[column]] for column in np.flatnonzero(differential).tolist()}
        constants: set[int] = set()
        conditions = [
            _solved(condition, constants)
            for component in block.component_objects(Constraint, active=True)
            if time_position(block, component) is None
            for condition in component.values()
            if condition.active
        ]
        given = dict(conditions)
        if len(given) < len(conditions) or given.keys() != {id(state) for state in states.values() if not state.fixed}:
            raise InputError(_ONE_CONDITION)
        start = [float(unknown.value or 0.0) for unknown in self._unknowns]
        for column, state in states.items():
            start[column] = given.get(id(state), state)
        return start


def _solved(condition: Any, constants: set[int]) -> tuple[int | None, Any]:
    """The id of the one free variable in a linear equation, and its value. None for any other constraint.

    `constants` are the expressions found to be fixed so far, since every node may start from the same long one.
    """
    if not condition.equality:
        return None, None
    sides = condition.expr.args[0], condition.expr.args[-1]
    for one, other in (sides, sides[::-1]):  # Python may swap the sides of ==
        if getattr(one, "is_variable_type", bool)() and not one.fixed and (id(other) in constants or is_fixed(other)):
            constants.add(id(other))
            return id(one), other
    residual = _residual(condition)
    free = list(identify_variables(residual, include_fixed=False))
    if len(free) != 1 or residual.polynomial_degree() != 1:
        return None, None
    slope = differentiate(residual, wrt=free[0], mode="reverse_symbolic")
    return id(free[0]), -replace_expressions(residual, {id(free[0]): 0.0}, remove_named_expressions=True) / slope


def _residual(equation: Any) -> Any:
    _, body, bound = equation.to_bounded_expression()
    return body - bound


def _at_time(block: Block, kind: type, t: float) -> Iterator[tuple[Slot, Any]]:
    for component in block.component_objects(kind, active=True):
        position, name = time_position(block, component), component.getname(True, relative_to=block)
        for index, member in component.items() if position is not None else ():
            index = index if isinstance(index, tuple) else (index,)
            if position is not None and index[position] == t:
                yield Slot(name, index[:position], index[position + 1 :]), member


def _is_physics(equation: Any) -> bool:
    if not equation.active or equation.parent_component().local_name.endswith("_disc_eq"):
        return False
    if not equation.equality:
        raise InputError(f"To march, every constraint must be an equation, but {equation.name} is an inequality.")
    return True


def _is_rate(variable: Any) -> bool:
    return isinstance(variable.parent_component(), DerivativeVar)
