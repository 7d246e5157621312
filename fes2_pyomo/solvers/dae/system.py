"""The equations of a pyomo.dae model at one instant: F(y, dy/dt, control, parameters) = 0."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..kernel import jit
from ..translate.graph import Graph
from .evaluator import Chain, values_by_row
from .linear import Pattern

if TYPE_CHECKING:
    from pyomo.core import Block


class Slot(NamedTuple):
    """A variable, less its time."""

    component: str
    before: tuple[Any, ...]
    after: tuple[Any, ...]

    def series(self, block: "Block") -> list[Any]:
        component = block.find_component(self.component)
        return [component[*self.before, t, *self.after] for t in block.time]


@dataclass(frozen=True, eq=False)
class Dae:
    """Numbers and names alone, which `DaeReader` takes from a Pyomo model.

    An error e in an unknown y counts as weight · e / max(|y|, size).
    """

    graph: Graph  # from the unknowns, their rates and the control, to the residuals, the events and the start
    chain: Chain  # by the unknowns and their rates
    pattern: Pattern
    slots: list[Slot]
    control_slots: list[Slot]
    rate_columns: dict[Slot, int]
    differential: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray
    parameter_names: list[str]
    _chains: dict[tuple[str, ...], Chain] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        return len(self.slots)

    def column(self, name: str) -> int:
        """Where a variable indexed by time alone stands in y."""
        return self.slots.index(Slot(name, (), ()))

    def values_in(self, block: "Block", slots: Sequence[Slot] = ()) -> np.ndarray:
        """What a model with these equations holds, with a row for each of its times. By default, of the unknowns."""
        return np.array([[variable.value or 0.0 for variable in slot.series(block)] for slot in slots or self.slots]).T

    def events(self, y: np.ndarray, control: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """For each row of the first two."""
        outputs = values_by_row(self.graph, np.hstack([y, 0 * y, control]), parameters, jit.is_enabled())
        return outputs[:, self.size : -self.size]

    @cached_property
    def jacobian_tangents(self) -> np.ndarray:
        """The tangents of `chain` that are the entries of `pattern`, in ∂F/∂y and in ∂F/∂rate."""
        chain, pattern, size = self.chain, self.pattern, self.size
        own = chain.rows < size
        (by_rate, columns), keys = np.divmod(chain.columns[own], size), pattern.rows * size + pattern.columns
        order, tangents = np.argsort(keys), np.zeros((2, len(keys)), dtype=np.int64)
        tangents[by_rate, order[np.searchsorted(keys[order], chain.rows[own] * size + columns)]] = chain.tangents[own]
        return tangents

    def parameter_chain(self, names: Sequence[str]) -> Chain:
        if tuple(names) not in self._chains:
            seeds = np.array([self.graph.inputs + self.parameter_names.index(name) for name in names], dtype=int)
            self._chains[tuple(names)] = Chain.through(self.graph, seeds)
        return self._chains[tuple(names)]
