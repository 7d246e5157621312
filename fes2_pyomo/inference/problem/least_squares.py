"""The least-squares problem: experiments, unknowns, weights and priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...cell import Cell
from ...errors import SolveError
from ...model.mesh import Mesh
from ...simulation.equations import Compiler
from ...simulation.solution import Solution
from .case import Case
from .jacobian import Jacobian
from .lasting import restored, trial
from .unknowns import Unknown

FEW_VALUES = 30
MISSED_AIM = 1e-4  # V
ON_BOUND = 1e-3  # in the coordinates
# No scatter is a prior too narrow to matter. At a knee, it leaves room for the numerical error of the capacity.
NO_SCATTER, NO_SCATTER_AT_KNEE = 1e-7, 1e-4

KneeVoltages = Sequence[float | None]


@dataclass(frozen=True, eq=False)
class Problem:
    """The misfit is a weighted mean square, in V². Divided by `unit`, it counts like χ², and priors add to it.

    The unknowns are the parameters that the user estimates, and then the amount of each case.
    """

    cases: list[Case]
    unknowns: list[Unknown]
    compiler: Compiler
    weighting: str = "files"
    loss_scale: float | None = None  # of the robust loss, in V
    mesh: Mesh | None = None  # the user's, which is not checked
    unit: float = 1e-6
    scatter: float = 0.0

    @property
    def amounts(self) -> slice:
        return slice(-len(self.cases), None)

    @property
    def estimated(self) -> list[Unknown]:
        return self.unknowns[: -len(self.cases)]

    @property
    def measured_knees(self) -> KneeVoltages:
        return [case.knee.voltage if case.knee else None for case in self.cases]

    def with_scatter(self, scatter: float, leniency: float = 1.0) -> "Problem":
        """With this standard deviation for the logarithms of the amounts. Their priors are `leniency` times as wide."""
        amounts = [
            replace(amount, prior_sd=max(scatter * leniency, NO_SCATTER_AT_KNEE if case.knee else NO_SCATTER))
            for case, amount in zip(self.cases, self.unknowns[self.amounts], strict=True)
        ]
        return replace(self, unknowns=self.estimated + amounts, scatter=scatter)

    @property
    def prior_errors(self) -> np.ndarray:
        """How far each true coordinate may lie from its prior, as a standard deviation. It is 0 with no prior."""
        errors = np.nan_to_num(self.column("prior_sd"), posinf=0)
        errors[self.amounts] = self.scatter or errors[self.amounts]
        return errors

    def column(self, attribute: str) -> np.ndarray:
        return np.array([getattr(unknown, attribute) for unknown in self.unknowns], dtype=float)

    @cached_property
    def weights(self) -> list[np.ndarray]:
        by_rows, by_time = self.weighting == "rows", self.weighting == "time"
        sizes = [case.weight * (case.observations.count.sum() if by_rows else 1) for case in self.cases]
        shares = (case.observations.shares(by_time) for case in self.cases)
        return [size / sum(sizes) * share for size, share in zip(sizes, shares, strict=True)]

    def values(self, z: Sequence[float]) -> dict[str, float]:
        return {unknown.label: unknown.value(place) for unknown, place in zip(self.estimated, z, strict=False)}

    def on_a_bound(self, z: np.ndarray) -> np.ndarray:
        return np.minimum(z - self.column("low"), self.column("high") - z) < ON_BOUND

    def cell_at(self, case: Case, z: np.ndarray) -> Cell:
        """Not validated, since the coordinates are held within the bounds."""
        return case.cell.with_values(
            {self.unknowns[i].name: self.unknowns[i].value(float(z[i])) for i in case.unknowns}
        )

    def marched(
        self,
        z: np.ndarray,
        meshes: Sequence[Mesh],
        tolerance: float,
        knee_voltages: KneeVoltages | None = None,
    ) -> "Point":
        """With error control in time. With `knee_voltages` this is a trial, which fails if a cell ends early.

        Without, it is a start: each knee is aimed at the measured voltage, and the amounts change as far as need be.
        """
        solve, aims, solutions = trial if knee_voltages else restored, knee_voltages or self.measured_knees, []
        for case, mesh, aim in zip(self.cases, meshes, aims, strict=True):
            cell = self.cell_at(case, z)
            try:
                solutions.append(solve(self.compiler(cell, mesh), case, cell, tolerance, aim))
            except SolveError as error:
                raise unsolved(case, error) from None
        return self.point(z, solutions, aims)

    def point(self, z: np.ndarray, solutions: list[Solution], aims: KneeVoltages) -> "Point":
        """The amounts are those that the solutions have."""
        amounts = [math.log(solution.cell.value("amount")) for solution in solutions]
        return Point(self, np.r_[z[: -len(amounts)], amounts], solutions, aims)

    def misfits(self, residuals: Any, z: Any, sqrt: Any = np.sqrt) -> Any:
        """The objective is the sum of their squares: one for each observation, then one for each prior.

        The arrays may hold numbers or Pyomo's expressions. The robust loss grows like |r| beyond its scale.
        """
        if self.loss_scale:
            residuals = residuals * sqrt(2 / (1 + sqrt(1 + (residuals / self.loss_scale) ** 2)))
        return np.concatenate([self._roots * residuals, (z - self.column("prior")) / self.column("prior_sd")])

    def misfit_derivatives(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each misfit by its own residual, and of each prior's by its own coordinate."""
        root = np.sqrt(1 + (residuals / (self.loss_scale or np.inf)) ** 2)
        return self._roots * np.sqrt((1 + root) / 2) / root, 1 / self.column("prior_sd")

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.sqrt(np.concatenate(self.weights) / self.unit)


def unsolved(case: Case, error: SolveError) -> SolveError:
    return SolveError(
        f"The model could not follow '{case.name}': {error}. "
        "Check the current's unit and sign and the cell's area, and start from values nearer to the cell's own."
    )


@dataclass(frozen=True, eq=False)
class Point:
    """The experiments, solved at the coordinates `z`, with each knee's voltage at its aim if the cell can get there."""

    problem: Problem
    z: np.ndarray
    solutions: list[Solution]
    aims: KneeVoltages

    @property
    def meshes(self) -> list[Mesh]:
        return [solution.mesh for solution in self.solutions]

    @property
    def cases(self) -> list[tuple[Case, Solution]]:
        return list(zip(self.problem.cases, self.solutions, strict=True))

    @property
    def knee_voltages(self) -> list[float | None]:
        return [float(one.voltage[case.knee.point(one)]) if case.knee else None for case, one in self.cases]

    @cached_property
    def exhausted(self) -> list[int]:
        """The cases whose material runs out while the voltage at the knee is still above its aim."""
        voltages, aims = (np.array(values, dtype=float) for values in (self.knee_voltages, self.aims))
        return np.flatnonzero(voltages > aims + MISSED_AIM).tolist()

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        """Model less data, in V, for each case."""
        return [case.residuals(solution) for case, solution in self.cases]

    @cached_property
    def point_sensitivities(self) -> list[np.ndarray]:
        """Of the voltage at each point of each case, by the coordinates that act on that case."""
        unknowns, found = self.problem.unknowns, []
        for case, solution in self.cases:
            by_value = solution.sensitivities([unknowns[i].name for i in case.unknowns])
            by_coordinate = by_value * [unknowns[i].derivative(self.z[i]) for i in case.unknowns]
            found.append(np.nan_to_num(by_coordinate, posinf=0, neginf=0))
        return found

    @cached_property
    def sensitivities(self) -> list[np.ndarray]:
        """Of each case's residuals, by the coordinates that act on that case."""
        pairs = zip(self.cases, self.point_sensitivities, strict=True)
        return [case.sampled(solution, at_points) for (case, solution), at_points in pairs]

    @cached_property
    def effects(self) -> np.ndarray:
        """For each coordinate, the weighted mean square of the residuals' sensitivities to it, in V²."""
        found = np.zeros(len(self.z))
        for case, weights, block in zip(self.problem.cases, self.problem.weights, self.sensitivities, strict=True):
            found[case.unknowns] += weights @ block**2
        return found

    @cached_property
    def rooted(self) -> Jacobian:
        """Like `jacobian`, but for plain squares, even where the loss is robust."""
        return self._scaled(self.problem.misfit_derivatives(np.zeros(len(self.misfits) - len(self.z))))

    @cached_property
    def rows(self) -> list[slice]:
        """Those of each case, among all the residuals."""
        ends = np.cumsum([len(case.observations.time) for case in self.problem.cases]).tolist()
        return [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]

    @cached_property
    def misfits(self) -> np.ndarray:
        return self.problem.misfits(np.concatenate(self.residuals), self.z)

    @cached_property
    def jacobian(self) -> Jacobian:
        """Of the misfits."""
        if not self.problem.loss_scale:
            return self.rooted
        return self._scaled(self.problem.misfit_derivatives(np.concatenate(self.residuals)))

    def _scaled(self, derivatives: tuple[np.ndarray, np.ndarray]) -> Jacobian:
        blocks = [derivatives[0][rows, None] * block for rows, block in zip(self.rows, self.sensitivities, strict=True)]
        return Jacobian(blocks, [case.unknowns for case in self.problem.cases], derivatives[1])

    @property
    def objective(self) -> float:
        return float(self.misfits @ self.misfits)

    @property
    def resolution(self) -> float:
        """The change in the objective that counts: 1, or less where the data is worth only a few values."""
        return float(np.clip(self.objective / FEW_VALUES, 1 / FEW_VALUES, 1))

    @property
    def rmse(self) -> float:
        """The root of the mean over the files of each one's mean square."""
        cases = zip(self.problem.cases, self.residuals, strict=True)
        return float(np.mean([np.average(misses**2, weights=case.observations.count) for case, misses in cases])) ** 0.5

    def moved(self, z: np.ndarray, tolerance: float, knee_voltages: KneeVoltages | None = None) -> "Point":
        """A trial at other coordinates, on the same meshes. By default the knees keep their aims."""
        return self.problem.marched(z, self.meshes, tolerance, knee_voltages or self.aims)

    def within(self, problem: Problem) -> "Point":
        """The same solutions, weighed another way."""
        point = replace(self, problem=problem)
        vars(point)["point_sensitivities"] = self.point_sensitivities
        return point
