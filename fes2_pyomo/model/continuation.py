"""A start from the end of an earlier run, which may have had another mesh."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.indices import index_sets, time_position
from .mesh import Mesh
from .modelling import Block

NEGLIGIBLE = 1e-12  # weight, as for the other nodes where two meshes share one


@dataclass(frozen=True)
class EarlierState:
    """The value of each state at each node of `mesh`, by `parameter_name`. `states` are the variables' names."""

    mesh: Mesh
    states: frozenset[str]
    values: dict[str, float]


def parameter_name(state: str, index: tuple[Any, ...]) -> str:
    """`index` is the variable's, less its time."""
    return "_".join(["earlier", *("".join(c if c.isalnum() else "_" for c in str(part)) for part in (state, *index))])


def start_from(m: Block, mesh: Mesh, earlier: EarlierState) -> None:
    """Replace every initial condition. The earlier values are parameters, so one compiled model serves a series."""
    from pyomo.core import Constraint, ConstraintList, Var
    from pyomo.dae import DerivativeVar

    states = {
        rate.get_state_var().getname(True, relative_to=m): rate.get_state_var()
        for rate in m.component_objects(DerivativeVar)
    }
    if differing := sorted(states.keys() ^ earlier.states):
        raise InputError(
            "A run can start only from a run with the same parts of the physics and the same edit. "
            f"Here {', '.join(differing)} is a state in only one of the two."
        )
    for constraint in list(m.component_objects(Constraint)):
        if time_position(m, constraint) is None:
            constraint.deactivate()
    for name, number in earlier.values.items():
        m.parameters.add_component(name, Var(initialize=number))
        m.parameters.component(name).fix()
    weights = {
        id(m.x): earlier.mesh.weights_at("x", mesh.electrode.nodes),
        id(m.r): earlier.mesh.weights_at("r", mesh.core.nodes),
    }
    m.continuation = ConstraintList()
    for name, state in states.items():
        place, axes = (
            time_position(m, state) or 0,
            [axis for axis in index_sets(state) if axis is not m.time for _ in range(axis.dimen)],
        )
        for index, variable in state.items():
            index = index if isinstance(index, tuple) else (index,)
            if index[place] == m.time.first():
                sources = map(_sources, (weights.get(id(axis)) for axis in axes), index[:place] + index[place + 1 :])
                variable.unfix()
                m.continuation.add(variable == sum(_term(m, name, nodes) for nodes in product(*sources)))


def _sources(weights: np.ndarray | None, node: Any) -> list[tuple[Any, float]]:
    """The earlier nodes that a node takes its value from, with their weights. Only x and r have a mesh."""
    if weights is None:
        return [(node, 1.0)]
    return [(earlier, weight) for earlier, weight in enumerate(weights[node].tolist()) if abs(weight) > NEGLIGIBLE]


def _term(m: Block, state: str, nodes: tuple[tuple[Any, float], ...]) -> Any:
    name = parameter_name(state, tuple(node for node, _ in nodes))
    if m.parameters.component(name) is None:
        raise InputError(f"The last state of the earlier run is incomplete: it lacks {name}.")
    return math.prod(weight for _, weight in nodes) * m.parameters.component(name)
