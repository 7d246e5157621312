"""The equations of a pyomo.dae model at one instant, compiled: F(y, dy/dt, control, parameters) = 0."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pyomo.core import Block, Constraint, Var
from pyomo.dae import DerivativeVar

from ...errors import InputError
from ...support.indices import time_position
from ..translate.components import refuse_unfollowed
from ..translate.shapes import ShapeReader
from .linear import Pattern, StagePattern
from .rowwise import Rowwise


class Slot(NamedTuple):
    """A variable, less its time."""

    component: str
    before: tuple[Any, ...]
    after: tuple[Any, ...]

    def series(self, block: Block) -> list[Any]:
        component = block.find_component(self.component)
        return [component[*self.before, t, *self.after] for t in block.time]


class Dae:
    """Read from a block whose equations are the same at every point of its `time`.

    `control` is the fixed variable that changes with time, with one member or several at each. `parameters` are the
    fixed variables to keep symbolic.

    The block's `error_scale` suffix gives each unknown a weight and a size: an error e in y counts as
    weight · e / max(|y|, size).
    """

    def __init__(self, block: Block, control: Var, parameters: Mapping[str, Var], events: Sequence[Any] = ()) -> None:
        refuse_unfollowed(block)
        self.block, now = block, block.time.last()
        self._reader = ShapeReader(inline=False)
        equations = [equation for _, equation in _at_time(block, Constraint, now) if _is_physics(equation)]
        groups = self._reader.groups(equation.body - equation.upper for equation in equations)
        used = set(map(id, self._reader.variables))
        variables = dict(_at_time(block, Var, now))
        controls = {slot: variable for slot, variable in variables.items() if variable.parent_component() is control}
        self.control_slots = list(controls)
        free = {slot: variable for slot, variable in variables.items() if not variable.fixed}
        rates = {slot: variable for slot, variable in free.items() if _is_rate(variable)}
        state_of = {slot: slot._replace(component=_state_name(block, rate)) for slot, rate in rates.items()}
        self.slots = [
            slot for slot in free if slot not in rates and (id(free[slot]) in used or slot in state_of.values())
        ]
        self.size = len(self.slots)
        if len(equations) != self.size:
            raise InputError(
                f"The model is not square: at each time it has {len(equations)} equations in {self.size} unknowns."
            )

        self._position = {slot: index for index, slot in enumerate(self.slots)}
        self.rate_columns = {slot: self._position[state] for slot, state in state_of.items() if state in self._position}
        self.differential = np.zeros(self.size, dtype=bool)
        self.differential[[column for slot, column in self.rate_columns.items() if id(rates[slot]) in used]] = True
        unknowns = [free[slot] for slot in self.slots]
        self.guess = np.array([variable.value or 0.0 for variable in unknowns], dtype=float)
        scales = [block.error_scale.get(variable.parent_component(), (1, 1)) for variable in unknowns]
        self.weights, self.sizes = np.array(scales, dtype=float).T
        self.parameter_names = list(parameters)

        sizes = {"y": self.size, "rate": self.size, "control": len(controls), "parameters": len(parameters)}
        y, rate, u, p = self._inputs = [ca.SX.sym(name, size) for name, size in sizes.items()]
        self._symbols = dict(
            zip(
                map(id, [*unknowns, *controls.values(), *parameters.values()]),
                ca.vertcat(y, u, p).elements(),
                strict=True,
            )
        )
        rate_symbols = rate.elements()
        self._symbols |= {id(rates[slot]): rate_symbols[column] for slot, column in self.rate_columns.items()}
        self._residual = self._reader.symbolic(groups, partial(_symbol, self._symbols))
        self.residual = Rowwise(ca.Function("residual", self._inputs, [ca.densify(self._residual)]))
        self.events = self.compile(events)
        self.stage_events = Rowwise(self.events)
        self._differentiate()
        self.start = self._initial_states()
        self._by_parameters: dict[tuple[str, ...], Rowwise] = {}

    def column(self, component: Var) -> int:
        """Where a variable indexed by time alone stands in y."""
        return self._position[Slot(component.local_name, (), ())]

    def compile(self, expressions: Sequence[Any], with_rates: bool = False) -> ca.Function:
        """Expressions at the block's last time, as a function of (y, control, parameters), or of all four inputs."""
        groups = self._reader.groups(expressions)
        y, _, control, p = self._inputs
        return ca.Function(
            "outputs",
            self._inputs if with_rates else [y, control, p],
            [ca.densify(self._reader.symbolic(groups, partial(_symbol, self._symbols)))],
        )

    def values_in(self, block: Block, slots: Sequence[Slot] = ()) -> np.ndarray:
        """What a model with these equations holds, with a row for each of its times. By default, of the unknowns."""
        return np.array([[variable.value or 0.0 for variable in slot.series(block)] for slot in slots or self.slots]).T

    def by_parameters(self, names: Sequence[str]) -> Rowwise:
        """∂F/∂p for the named parameters, one after another."""
        key = tuple(names)
        if key not in self._by_parameters:
            slopes = ca.jacobian(self._residual, self._chosen(names))
            self._by_parameters[key] = Rowwise(ca.Function("by_parameters", self._inputs, [ca.densify(slopes)]))
        return self._by_parameters[key]

    def dependence(self, names: Sequence[str]) -> np.ndarray:
        """Whether each equation holds each of the named parameters."""
        return ca.DM(ca.jacobian_sparsity(self._residual, self._chosen(names)), 1).full() != 0

    def _chosen(self, names: Sequence[str]) -> ca.SX:
        return ca.vertcat(*(self._inputs[3][self.parameter_names.index(name)] for name in names))

    @cached_property
    def start_by_parameters(self) -> ca.Function:
        p = self._inputs[3]
        return ca.Function("start_by_parameters", [p], [ca.jacobian(self.start(p), p)])

    @cached_property
    def event_gradients(self) -> ca.Function:
        y, _, control, p = self._inputs
        events = self.events(y, control, p)
        return ca.Function("event_gradients", [y, control, p], [ca.jacobian(events, y), ca.jacobian(events, p)])

    def _differentiate(self) -> None:
        y, rate = self._inputs[:2]
        by_value, by_rate = ca.jacobian(self._residual, y), ca.jacobian(self._residual, rate)
        sparsity = by_value.sparsity() + by_rate.sparsity()
        if ca.sprank(sparsity) < self.size:
            raise InputError("The model is structurally singular: some unknown has no equation to fix it.")
        slopes = [ca.project(by_value, sparsity), ca.project(by_rate, sparsity)]
        self.jacobian = Rowwise(ca.Function("jacobian", self._inputs, slopes))
        self.pattern = Pattern(np.array(sparsity.row()), np.array(sparsity.get_col()), self.size)

    @cached_property
    def stage_pattern(self) -> StagePattern:
        y, rate = self._inputs[:2]
        has_rate = ca.project(
            ca.DM(ca.jacobian_sparsity(self._residual, rate), 1), self.jacobian.function.sparsity_out(0)
        )
        return StagePattern(self.pattern, np.flatnonzero(has_rate.nonzeros()))

    def _initial_states(self) -> ca.Function:
        """The states at the start, from the parameters. Each is fixed there, or set by a constraint of its own."""
        block, p = self.block, self._inputs[3]
        conditions = [
            condition
            for component in block.component_objects(Constraint, active=True)
            if time_position(block, component) is None
            for condition in component.values()
            if condition.active
        ]
        firsts = dict(_at_time(block, Var, block.time.first()))
        states = {column: firsts[self.slots[column]] for column in np.flatnonzero(self.differential).tolist()}
        free = {column: state for column, state in states.items() if not state.fixed}
        unknown = ca.SX.sym("start", len(free))
        reader = ShapeReader(inline=False)
        groups = reader.groups(condition.body - condition.upper for condition in conditions if condition.equality)
        symbols = self._symbols | dict(zip(map(id, free.values()), unknown.elements(), strict=True))
        residual = reader.symbolic(groups, partial(_symbol, symbols))
        slope = ca.jacobian(residual, unknown)
        rows, columns = slope.sparsity().get_triplet()
        if not len(conditions) == len(set(rows)) == len(set(columns)) == len(rows) == len(free) or ca.depends_on(
            slope, unknown
        ):
            raise InputError("To march, each state needs one initial condition, of the form state[0] == value.")
        start = ca.SX(self.guess)
        for column, state in states.items():
            if state.fixed:
                start[column] = state.value
        at_zero = ca.substitute(residual, unknown, ca.SX.zeros(len(free)))
        start[np.array(list(free))[columns].tolist()] = -at_zero[rows] / ca.vcat(slope.nonzeros())
        return ca.Function("start", [p], [ca.densify(start)])


def _symbol(symbols: dict[int, ca.SX], variable: Any) -> Any:
    if id(variable) in symbols:
        return symbols[id(variable)]
    if not variable.fixed:
        raise InputError(f"To march, each equation must hold at one time, but one reaches {variable.name}.")
    return variable.value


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


def _state_name(block: Block, rate: Any) -> str:
    return rate.parent_component().get_state_var().getname(True, relative_to=block)
