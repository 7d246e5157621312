"""The Fisher information of protocols, from error-controlled simulations at the true sample times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..constants import SECONDS_PER_HOUR
from ..errors import SolveError
from ..inference.uncertainty.covariance import UNDETERMINED, VAGUE
from ..model.mesh import Mesh
from ..protocol.steps import Protocol
from ..simulation.mesh_error import voltage_gap
from ..simulation.meshing import first_level, refine
from ..simulation.schedule import schedule
from ..simulation.solution import Solution, solve_on
from ..simulation.tables import Rows, sampled_rows
from .problem import DesignProblem

FIRST_MESH_SLACK = 10  # on the tolerance: the samples seldom fall in the first moments of a step, which need most nodes
MESH_AGREEMENT = 0.03  # of each standard error
REFINEMENT = 4  # of the tolerance, where two meshes disagree by more


@dataclass(frozen=True, eq=False)
class ScoredRun:
    """One run. `coarser` is the same run on the mesh that it was checked against."""

    problem: DesignProblem
    solution: Solution
    coarser: "ScoredRun | None" = None

    @cached_property
    def rows(self) -> Rows:
        return samples(self.solution, self.problem.period)

    @cached_property
    def point_sensitivities(self) -> np.ndarray:
        return self.problem.sensitivities(self.solution)

    @cached_property
    def sensitivities(self) -> np.ndarray:
        """Of the voltage by the coordinates and the amount, with a row for each sample."""
        sensitivities = self.solution.trajectory.interpolate(self.point_sensitivities, *self.rows)
        if not np.isfinite(sensitivities).all():
            raise SolveError("the voltage of a run has no finite sensitivity")
        return sensitivities

    @property
    def curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The hours, the current in A/m² and the voltage, at each point of the solution."""
        solution = self.solution
        return np.r_[0, solution.trajectory.stage_times] / SECONDS_PER_HOUR, solution.current, solution.voltage

    @property
    def hours(self) -> float:
        return float(self.solution.trajectory.edges[-1]) / SECONDS_PER_HOUR


@dataclass(frozen=True, eq=False)
class Score:
    """What a set of runs would tell, together with the prior."""

    problem: DesignProblem
    runs: Sequence[ScoredRun]

    @cached_property
    def root(self) -> np.ndarray:
        """RᵀR is the information of the runs alone."""
        return np.vstack([self.problem.information_root(run.sensitivities) for run in self.runs])

    @cached_property
    def covariance(self) -> np.ndarray:
        return covariance_from(np.vstack([self.root, self.problem.prior_root]))

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @property
    def hours(self) -> float:
        return sum(run.hours for run in self.runs)

    @property
    def steps(self) -> list[list[str]]:
        return [[step.text for step in run.solution.schedule.protocol] for run in self.runs]

    @cached_property
    def mesh_error(self) -> float | None:
        """The largest relative change in a useful standard error, from the coarser meshes to these."""
        coarser = [run.coarser for run in self.runs if run.coarser]
        if len(coarser) < len(self.runs):
            return None
        others = Score(self.problem, coarser).errors
        return float(np.abs(others / self.errors - 1)[np.minimum(others, self.errors) < UNDETERMINED].max(initial=0))


def covariance_from(root: np.ndarray) -> np.ndarray:
    """(RᵀR)⁻¹, without squaring the condition number."""
    _, sizes, directions = np.linalg.svd(np.vstack([root, VAGUE * np.eye(root.shape[1])]), full_matrices=False)
    return directions.T / sizes**2 @ directions


def samples(solution: Solution, period: float) -> Rows:
    """The rows that a cycler logs, less those at which a limit ends a step: that voltage was set, not measured."""
    path, rows = solution.trajectory, sampled_rows(solution, period)
    last_elements = np.searchsorted(path.segments, list(path.endings), side="right") - 1
    kept = ~np.isin(rows.elements, last_elements) | (rows.fractions < 1 - 1e-6)
    return Rows(rows.elements[kept], rows.fractions[kept])


def scored_run(problem: DesignProblem, protocol: Protocol, tolerance: float, mesh: Mesh | None = None) -> ScoredRun:
    """On a mesh that is checked, unless it is given. A cycler holds the amperes, whatever the cell's true size."""
    cell, steps = problem.cell, schedule(problem.cell, protocol, in_amperes=True)
    solved: dict[Mesh, Solution] = {}

    def solve(mesh: Mesh) -> Solution:
        solved[mesh] = solve_on(problem.compiler(cell, mesh), cell, steps, tolerance)
        return solved[mesh]

    if mesh:
        return ScoredRun(problem, solve(mesh))
    level = first_level(cell, steps, FIRST_MESH_SLACK * tolerance)
    checked = refine(solve, partial(_gap_at_samples, period=problem.period), cell, level, tolerance)
    return ScoredRun(problem, checked.solution, ScoredRun(problem, solved[checked.coarser.mesh(cell)]))


def _gap_at_samples(coarse: Solution, fine: Solution, period: float) -> float:
    """Where a limit ends a step, the two have different sample times, and whole curves are compared instead."""
    if coarse.trajectory.endings or fine.trajectory.endings:
        return voltage_gap(coarse, fine)
    path, rows = fine.trajectory, sampled_rows(fine, period)
    times = path.times_at(*rows)
    place = coarse.trajectory.locate(times, path.segments[rows.elements])
    gaps = coarse.trajectory.interpolate(coarse.voltage, *place) - path.interpolate(fine.voltage, *rows)
    return float(np.abs(gaps).max())


def scored(problem: DesignProblem, protocols: Sequence[Protocol], tolerance: float, mesh: Mesh | None = None) -> Score:
    runs = {protocol: scored_run(problem, protocol, tolerance, mesh) for protocol in dict.fromkeys(protocols)}
    return confirmed(Score(problem, [runs[protocol] for protocol in protocols]), tolerance)


def confirmed(score: Score, tolerance: float) -> Score:
    """Voltages that agree can hide sensitivities that don't. Then refine, unless the salt makes that slow."""
    if (score.mesh_error or 0) <= MESH_AGREEMENT:
        return score
    finer = [
        scored_run(score.problem, run.solution.schedule.protocol, tolerance / REFINEMENT)
        if run.solution.mesh.x_stencil == "full"
        else run
        for run in score.runs
    ]
    return Score(score.problem, finer)
