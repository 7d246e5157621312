"""The least-squares problem: experiments, unknowns, weights and priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...cell import Cell
from ...errors import InputError
from ...model.mesh import Mesh
from ...protocol.records import followed
from ...protocol.steps import Profile
from ...simulation.equations import Compiler
from ...simulation.schedule import Schedule, schedule
from ...simulation.solution import Solution, solve_on
from .inputs import Experiment, as_estimates
from .observations import Observations
from .response import voltage_slopes, voltages
from .unknowns import Unknown, unknown

WINDOW_MARGIN = 0.4  # V beyond the data, where a trial cell counts as having given out
MAX_UNKNOWNS = 300
ON_BOUND = 1e-3  # in the coordinates


@dataclass(frozen=True, eq=False)
class Case:
    """An experiment, made ready to be simulated. `unknowns` are the places of those that act on it."""

    name: str
    cell: Cell
    profile: Profile
    seen: Observations
    window: tuple[float, float]
    weight: float
    unknowns: list[int]

    def schedule(self, cell: Cell) -> Schedule:
        return schedule(cell, (self.profile,), self.window)

    def binned(self) -> "Case":
        return replace(self, seen=self.seen.binned(self.profile.pieces[:, 0]))

    def residuals(self, solution: Solution) -> np.ndarray:
        return voltages(solution, self.seen, self.window) - self.seen.voltage


@dataclass(frozen=True, eq=False)
class Problem:
    """The misfit is a weighted mean square, in V². Divided by `unit`, it counts like χ², and priors add to it."""

    cases: list[Case]
    unknowns: list[Unknown]
    compiler: Compiler
    weighting: str = "files"
    loss_scale: float | None = None  # of the robust loss, in V
    unit: float = 1e-6

    def column(self, attribute: str) -> np.ndarray:
        return np.array([getattr(unknown, attribute) for unknown in self.unknowns], dtype=float)

    @cached_property
    def weights(self) -> list[np.ndarray]:
        sizes = [case.weight * (case.seen.count.sum() if self.weighting == "rows" else 1) for case in self.cases]
        shares = (case.seen.shares(by_time=self.weighting == "time") for case in self.cases)
        return [size / sum(sizes) * share for size, share in zip(sizes, shares, strict=True)]

    def values(self, z: Sequence[float]) -> dict[str, float]:
        return {unknown.label: unknown.value(place) for unknown, place in zip(self.unknowns, z, strict=True)}

    def on_a_bound(self, z: np.ndarray) -> np.ndarray:
        return np.minimum(z - self.column("low"), self.column("high") - z) < ON_BOUND

    def cell_at(self, case: Case, z: np.ndarray) -> Cell:
        """Not validated, since the coordinates are held within the bounds."""
        values = {self.unknowns[place].name: self.unknowns[place].value(float(z[place])) for place in case.unknowns}
        return case.cell.with_values(values)

    def marched(self, z: np.ndarray, meshes: Sequence[Mesh], tolerance: float) -> "Point":
        """With error control in time."""
        cells = [self.cell_at(case, z) for case in self.cases]
        solutions = [
            solve_on(self.compiler(cell, mesh), cell, case.schedule(cell), tolerance)
            for case, cell, mesh in zip(self.cases, cells, meshes, strict=True)
        ]
        return Point(self, z, solutions)

    def softened(self, residuals: Any, sqrt: Any = np.sqrt) -> Any:
        """What is squared. For the robust loss, the square grows like |r| beyond the loss's scale."""
        if not self.loss_scale:
            return residuals
        return residuals * sqrt(2 / (1 + sqrt(1 + (residuals / self.loss_scale) ** 2)))

    def softening(self, residuals: np.ndarray) -> np.ndarray:
        """The slope of `softened`."""
        root = np.sqrt(1 + (residuals / (self.loss_scale or np.inf)) ** 2)
        return np.sqrt((1 + root) / 2) / root


@dataclass(frozen=True, eq=False)
class Point:
    """The experiments, solved at the coordinates `z`."""

    problem: Problem
    z: np.ndarray
    solutions: list[Solution]

    @property
    def meshes(self) -> list[Mesh]:
        return [solution.mesh for solution in self.solutions]

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        """Model less data, in V, for each case."""
        return [case.residuals(solution) for case, solution in zip(self.problem.cases, self.solutions, strict=True)]

    @cached_property
    def slopes(self) -> list[np.ndarray]:
        """Of the residuals by the coordinates, for each case."""
        unknowns, found = self.problem.unknowns, []
        for case, solution in zip(self.problem.cases, self.solutions, strict=True):
            slopes = np.zeros((len(case.seen.time), len(unknowns)))
            if case.unknowns:
                by_value = voltage_slopes(solution, case.seen, case.window, [unknowns[i].name for i in case.unknowns])
                slopes[:, case.unknowns] = by_value * [unknowns[i].slope(self.z[i]) for i in case.unknowns]
            found.append(np.nan_to_num(slopes, posinf=0, neginf=0))
        return found

    @cached_property
    def misfits(self) -> np.ndarray:
        """The squares of these sum to the objective: the observations, then the priors."""
        problem = self.problem
        of_data = np.sqrt(np.concatenate(problem.weights) / problem.unit) * problem.softened(
            np.concatenate(self.residuals)
        )
        return np.r_[of_data, (self.z - problem.column("prior")) / problem.column("prior_sd")]

    @cached_property
    def jacobian(self) -> np.ndarray:
        problem = self.problem
        factors = np.sqrt(np.concatenate(problem.weights) / problem.unit) * problem.softening(
            np.concatenate(self.residuals)
        )
        return np.vstack([factors[:, None] * np.vstack(self.slopes), np.diag(1 / problem.column("prior_sd"))])

    @property
    def objective(self) -> float:
        return float(self.misfits @ self.misfits)

    @property
    def rmse(self) -> float:
        """The root of the mean over the files of each one's mean square."""
        cases = zip(self.problem.cases, self.residuals, strict=True)
        return float(np.mean([np.average(misses**2, weights=case.seen.count) for case, misses in cases])) ** 0.5

    def moved(self, z: np.ndarray, tolerance: float) -> "Point":
        """Solved at other coordinates, on the same meshes."""
        return replace(self, z=z, solutions=self.problem.marched(z, self.meshes, tolerance).solutions)

    def within(self, problem: Problem) -> "Point":
        """The same solutions, weighed another way."""
        point = Point(problem, self.z, self.solutions)
        vars(point)["slopes"] = self.slopes
        return point


def all_unknowns(cell: Cell, experiments: list[Experiment], estimate: Any) -> list[Unknown]:
    """The shared ones, then each experiment's own."""
    unknowns = [unknown(entry, cell) for entry in as_estimates(estimate)]
    for index, experiment in enumerate(experiments):
        own = as_estimates(experiment.estimate)
        unknowns += [unknown(entry, _own_cell(cell, experiment), index, experiment.name) for entry in own]
    if not 1 <= len(unknowns) <= MAX_UNKNOWNS:
        raise InputError(f"Name 1 to {MAX_UNKNOWNS} parameters to estimate, such as shell_conductivity.")
    return unknowns


def every_row(cell: Cell, experiment: Experiment, index: int, unknowns: list[Unknown]) -> Case:
    """A value that the experiment sets or estimates for itself takes the place of the shared one."""
    drawn = followed(experiment.record)
    own = {*experiment.set, *(unknown.name for unknown in unknowns if unknown.owner == index)}
    acting = [
        place
        for place, unknown in enumerate(unknowns)
        if unknown.owner == index or (unknown.owner is None and unknown.name not in own)
    ]
    seen = Observations(drawn.time, drawn.piece, drawn.rows.voltage, np.ones(len(drawn.rows)))
    window = drawn.voltage_range[0] - WINDOW_MARGIN, drawn.voltage_range[1] + WINDOW_MARGIN
    return Case(experiment.name, _own_cell(cell, experiment), drawn.profile, seen, window, experiment.weight, acting)


def _own_cell(cell: Cell, experiment: Experiment) -> Cell:
    try:
        return cell.replace(**experiment.set) if experiment.set else cell
    except InputError as error:
        raise InputError(f"In the values for '{experiment.name}': {error}") from None
