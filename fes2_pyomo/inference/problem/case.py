"""An experiment, made ready to be simulated."""

from dataclasses import dataclass, replace

import numpy as np

from ...cell import Cell
from ...errors import InputError
from ...protocol.records import Profile, followed
from ...simulation.schedule import Schedule, schedule
from ...simulation.solution import Solution
from .inputs import Experiment
from .knee import DischargeEnd, find_knee
from .observations import Observations
from .unknowns import Unknown

WINDOW_MARGIN = 2.0  # V beyond the data: so far a trial cell is followed, however poor it is
REPORTED_MARGIN = 0.4  # V beyond the data: the voltage that stands for a cell that has ended


@dataclass(frozen=True, eq=False)
class Case:
    """`unknowns` are the places of those that act on it. In a fit, the last is its amount."""

    name: str
    cell: Cell
    profile: Profile
    observations: Observations
    weight: float
    unknowns: list[int]
    knee: DischargeEnd | None
    voltage_range: tuple[float, float]  # with the history's
    margin: float = WINDOW_MARGIN

    @property
    def window(self) -> tuple[float, float]:
        return self.voltage_range[0] - self.margin, self.voltage_range[1] + self.margin

    @property
    def duration(self) -> float:
        return float(self.profile.pieces[:, 0].sum())

    def schedule(self, cell: Cell) -> Schedule:
        return schedule(cell, (self.profile,), self.window)

    def binned(self) -> "Case":
        return replace(self, observations=self.observations.binned(self.profile.pieces[:, 0]))

    def ends_early(self, solution: Solution) -> bool:
        path = solution.trajectory
        return bool(path.endings) or path.edges[-1] < self.duration * (1 - 1e-9)

    def after_end(self, solution: Solution) -> np.ndarray:
        """Marks the observations that the solution doesn't reach."""
        path, seen = solution.trajectory, self.observations
        return ((seen.time > path.edges[-1]) | (seen.segment > path.segments[-1])) & self.ends_early(solution)

    def sampled(self, solution: Solution, at_points: np.ndarray) -> np.ndarray:
        """What is known at the solution's points, at each observation."""
        path = solution.trajectory
        return path.interpolate(at_points, *path.locate(self.observations.time, self.observations.segment))

    def residuals(self, solution: Solution) -> np.ndarray:
        """Model less data, in V. Only a prediction or a failed fit has observations after its end."""
        voltage, measured = self.sampled(solution, solution.voltage), self.observations.voltage
        if self.ends_early(solution):
            charging = self.profile.pieces[solution.trajectory.segments[-1], 1:].sum() < 0
            beyond = measured.max() + REPORTED_MARGIN if charging else measured.min() - REPORTED_MARGIN
            voltage[self.after_end(solution)] = beyond
        return voltage - measured


def as_case(cell: Cell, experiment: Experiment, index: int, unknowns: list[Unknown]) -> Case:
    """With every row. A value that the experiment sets or estimates for itself takes the place of the shared one."""
    drawn = followed(experiment.record)
    own = {*experiment.set, *(unknown.name for unknown in unknowns if unknown.owner == index)}
    acting = [
        place
        for place, unknown in enumerate(unknowns)
        if unknown.owner == index or (unknown.owner is None and unknown.name not in own)
    ]
    seen = Observations(drawn.time, drawn.piece, drawn.rows.voltage, np.ones(len(drawn.rows)))
    knee = find_knee(drawn.profile, seen)
    return Case(
        experiment.name,
        own_cell(cell, experiment),
        drawn.profile,
        seen,
        experiment.weight,
        acting,
        knee,
        drawn.voltage_range,
    )


def own_cell(cell: Cell, experiment: Experiment) -> Cell:
    try:
        return cell.replace(**experiment.set) if experiment.set else cell
    except InputError as error:
        raise InputError(f"In the values for '{experiment.name}': {error}") from None
