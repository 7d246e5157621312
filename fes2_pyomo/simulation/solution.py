"""A cell's response to a schedule, on one mesh."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..cell import Cell
from ..errors import Interrupted, SolveError
from ..model.continuation import EarlierState, parameter_name
from ..model.control import Control
from ..model.mesh import Mesh
from ..model.modelling import Block
from ..model.part import Edit
from ..model.parts.particles import give_sizes_variables
from ..solvers.dae import radau
from ..solvers.dae.march import march
from ..solvers.dae.replay import replay
from ..solvers.dae.sensitivity import sensitivities
from ..solvers.dae.trajectory import NO_SOLUTION, Trajectory
from .equations import Equations, Outputs
from .schedule import Schedule

POINTS_AT_ONCE = 1000
ELEMENT_SHARE = 0.25  # of the tolerance, for each element: their errors add up
FOLD_STEEPNESS = 100.0  # V: the voltage's rate times the step's duration, where a power can no longer be given


@dataclass(frozen=True, eq=False)
class Solution:
    cell: Cell
    schedule: Schedule
    equations: Equations
    trajectory: Trajectory

    @property
    def mesh(self) -> Mesh:
        return self.equations.mesh

    @property
    def voltage(self) -> np.ndarray:
        """At each point of the trajectory."""
        return self.trajectory.values[:, self.equations.voltage]

    @cached_property
    def current(self) -> np.ndarray:
        """In A/m², at each point of the trajectory. One that was set is free of the solver's rounding."""
        control, solved = Control(*self.trajectory.control.T), self.trajectory.values[:, self.equations.current]
        return np.where(control.is_current, control.set_current(self.cell) / self.cell.value("amount"), solved)

    @cached_property
    def outputs(self) -> Outputs:
        """At each point of the trajectory. In a long run, profiles or all the rates at once would fill the memory."""
        path, found = self.trajectory, Outputs({}, {}, {}, {})
        for first in range(0, len(path.values), POINTS_AT_ONCE):
            points = np.arange(first, min(first + POINTS_AT_ONCE, len(path.values)))
            part = self.equations.outputs(self.cell, path.values[points], path.rates(points), path.control[points])
            kinds: list[Any] = [(found.columns, part.columns), (found.powers, part.powers), (found.rooms, part.rooms)]
            for whole, kind in kinds:
                for name, series in kind.items():
                    whole.setdefault(name, np.empty(len(path.values)))[points] = series
        return found

    @property
    def mesh_summary(self) -> dict[str, Any]:
        return {**asdict(self.mesh), "elements": len(self.trajectory.durations)}

    @cached_property
    def element_charges(self) -> np.ndarray:
        """In C/m², positive on discharge."""
        return radau.element_means(self.current[1:]) * self.trajectory.durations

    def sensitivities(self, names: Sequence[str]) -> np.ndarray:
        """Of the voltage, with a row for each point and a column for each named parameter."""
        equations = self.equations
        with np.errstate(all="ignore"):
            return sensitivities(
                equations.dae, equations.parameters(self.cell), self.trajectory, names, equations.voltage
            )[0]

    @property
    def final_state(self) -> EarlierState:
        dae, last = self.equations.dae, self.trajectory.values[-1].tolist()
        states = [(dae.slots[column], last[column]) for column in sorted(dae.rate_columns.values())]
        values = {parameter_name(slot.component, slot.before + slot.after): value for slot, value in states}
        return EarlierState(self.mesh, frozenset(slot.component for slot, _ in states), values)

    def replayed(self, cell: Cell, precision: float) -> "Solution":
        """Another cell on the same time elements."""
        trajectory = replay(self.equations.dae, self.equations.parameters(cell), self.trajectory, precision)
        return replace(self, cell=cell, trajectory=trajectory)

    def write(self, block: Block, edit: Edit | None, shared: dict[str, Any] | None = None) -> None:
        """Build the whole model on a block, on these time elements, and initialise it with this solution."""
        from ..model.assembly import add_cell

        trajectory = self.trajectory
        add_cell(block, self.cell, self.mesh, trajectory.durations.tolist(), trajectory.control.tolist(), edit, shared)
        trajectory.load_into(block, self.equations.dae)
        block.current.set_values(dict(zip(block.time, self.current.tolist(), strict=True)))
        give_sizes_variables(block)


def solve_on(equations: Equations, cell: Cell, schedule: Schedule, tolerance: float) -> Solution:
    """March with error control in time. A failure carries the solution so far."""
    try:
        trajectory = march(equations.dae, equations.parameters(cell), schedule.segments, ELEMENT_SHARE * tolerance)
        equations.check_bounds(trajectory.values)
        _check_folds(trajectory, equations.voltage)
    except (SolveError, Interrupted) as error:
        error.partial = error.partial and Solution(cell, schedule, equations, error.partial)
        raise
    return Solution(cell, schedule, equations, trajectory)


def _check_folds(path: Trajectory, voltage: int) -> None:
    """At the largest power that a cell can give, its voltage falls with no bound on the rate. Else the solve failed."""
    for segment in (segment for segment, event in path.endings.items() if event == NO_SOLUTION):
        own = np.flatnonzero(path.segments == segment)
        # The very last elements straddle the fold, so their rates may have either sign.
        duration, rate = path.durations[own].sum(), path.rates(radau.STAGES * (own[-4:] + 1))[:, voltage].min()
        if duration and -rate * duration < FOLD_STEEPNESS:
            raise SolveError("the time elements shrank to nothing")
