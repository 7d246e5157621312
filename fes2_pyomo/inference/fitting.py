"""`fit`."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..cell import Cell, as_cell
from ..errors import Interrupted, SolveError, check_number, unknown_name
from ..model.assembly import Edit
from ..model.edit_check import with_edit
from ..model.mesh import Mesh
from ..simulation.equations import compiler_for
from ..simulation.runs import DEFAULT_TOLERANCE, check_accuracy
from ..support.checkpoint import Farm
from ..support.files import PathLike
from .optimisers.meshes import coarse_meshes
from .optimisers.minimise import Minimum, Settings, checked_minimum
from .optimisers.multistart import MAX_STARTS, LocalMinimum, distinct_minima, search_from_all
from .optimisers.rough import SEARCH_TOLERANCE, first_point, rough_minimum
from .problem.inputs import Estimate, as_experiments, as_scatter
from .problem.lasting import as_far_as_possible
from .problem.least_squares import Point, Problem
from .problem.setup import unknowns_and_cases
from .results.assessment import assessed
from .results.fit import Fit
from .uncertainty.identifiability import NO_EFFECT
from .uncertainty.noise import estimate_noise

log = logging.getLogger(__name__)

CHOICES = {
    "method": ("auto", "simultaneous", "reduced"),
    "weighting": ("auto", "files", "rows", "time"),
    "loss": ("squares", "robust"),
}


def fit(
    cell: Cell | PathLike,
    data: Any,
    estimate: str | Sequence[str | Estimate] = (),
    *,
    method: Literal["auto", "simultaneous", "reduced"] = "auto",
    weighting: Literal["auto", "files", "rows", "time"] = "auto",
    loss: Literal["squares", "robust"] = "squares",
    loss_scale: float = 0.01,
    scatter: float | str = "auto",
    starts: int = 1,
    seed: int = 0,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: Mesh | None = None,
    edit: Edit | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Fit:
    """Estimate parameters from one or several experiments, and say how well the data determines each.

    Args:
        cell: The fixed values and the start: a cell, a preset's name, or the path of a cell file.
        data: One or several experiments. Each is a `Record`, an `Experiment`, a `Simulation`, a DataFrame or a path.
        estimate: The parameters that all the experiments share: names, or `Estimate` objects with bounds and priors.
        method: How the last step is taken. "auto" is "simultaneous", unless the problem is too large for that.
        weighting: What counts equally: each of the "files", of the "rows", or of the seconds of "time" in a file.
            "auto" takes rows where the residuals are plain noise, and otherwise files.
        loss: "robust" makes a residual beyond `loss_scale` count by its size, and not by its square.
        loss_scale: Where outliers begin, in V.
        scatter: The standard deviation between cells of their amount of material, as a share: 0.03 or "3%".
            "auto" finds it from the data, and 0 gives all the cells the same amount.
        starts: How many starts to search from. The first is `cell`.
        seed: Of the random starts.
        tolerance: The numerical error to allow in the voltage, in V.
        mesh: The nodes in x and r, which are then not checked. By default a mesh is chosen for each experiment.
        edit: A function that changes the Pyomo model of each experiment.
        workers: How many processes run the starts. By default there is one for each core.
        executor: Runs the starts in place of those processes, such as on a cluster.
        checkpoint: A folder that keeps each finished start, so that the same call can resume.
    """
    for name, choice in (("method", method), ("weighting", weighting), ("loss", loss)):
        if choice not in CHOICES[name]:
            raise unknown_name(name, choice, CHOICES[name])
    check_accuracy(tolerance, mesh)
    check_number("loss_scale", loss_scale, 1e-6, 10, "V")
    check_number("starts", starts, 1, MAX_STARTS, whole=True)
    check_number("seed", seed, 0, 2**63, whole=True)
    cell, edit = with_edit(as_cell(cell), edit)
    spread = as_scatter(scatter)
    experiments = as_experiments(data, cell)
    unknowns, cases = unknowns_and_cases(cell, experiments, estimate)
    # Means would spread an outlier over its neighbours, where the robust loss couldn't single it out.
    fitted = [
        case if loss == "robust" else case.binned()
        for case, one in zip(cases, experiments, strict=True)
        if not one.held_out
    ]
    problem = Problem(fitted, unknowns, compiler_for(edit), weighting, loss_scale if loss == "robust" else None, mesh)
    progress = _Progress()

    def result(minimum: Minimum, complete: bool = True) -> Fit:
        scattered = bool(minimum.scatter.value) or not minimum.converged
        compared, unpredicted = assessed(experiments, cases, minimum.point, scattered, tolerance if complete else None)
        failed = starts - sum(found.starts for found in minima) if minima and complete else 0
        return Fit(cell, minimum, tolerance, compared, minima, failed, seed, unpredicted, complete)

    farm = Farm(workers, executor, checkpoint)
    minima: list[LocalMinimum] = []
    try:
        try:
            point = progress.latest = first_point(problem, problem.column("start"))
        except SolveError as error:
            point, failure = _as_given(problem, error), str(error)
            if starts == 1:
                return result(Minimum(point, estimate_noise(point), failure=failure))
        if starts > 1:
            best, minima = distinct_minima(problem, search_from_all(point, starts, seed, farm))
            point = first_point(problem, best)
        settings = Settings(tolerance, method, weighting == "auto", spread)
        minimum = checked_minimum(rough_minimum(point, progress), settings, progress)
        return result(replace(minimum, point=_without_drift(minimum.point, tolerance)))
    except (SolveError, KeyboardInterrupt) as stop:
        latest, answers = progress.latest, getattr(stop, "partial", None)
        if isinstance(answers, list) and any("z" in answer for answer in answers):
            best, minima = distinct_minima(problem, answers)
            latest = first_point(problem, best)
        partial = latest and result(Minimum(latest, estimate_noise(latest), failure=str(stop)), complete=False)
        raise (SolveError(str(stop), partial) if isinstance(stop, SolveError) else Interrupted(partial)) from None


class _Progress:
    def __init__(self) -> None:
        self.latest: Point | None = None
        self._count = 0

    def __call__(self, point: Point) -> None:
        log.debug("Step %d: RMSE %.3f mV", self._count, point.rmse * 1e3)
        self.latest, self._count = point, self._count + 1


def _as_given(problem: Problem, error: SolveError) -> Point:
    """The start, as far as its cells get, to show beside the data where no amount of material makes them last."""
    z, solutions = problem.column("start"), []
    for case, mesh in zip(problem.cases, coarse_meshes(problem), strict=True):
        cell = problem.cell_at(case, z)
        try:
            solutions.append(
                as_far_as_possible(problem.compiler(cell, mesh), cell, case.schedule(cell), SEARCH_TOLERANCE)
            )
        except SolveError:
            raise error from None
    return problem.point(z, solutions, problem.measured_knees)


def _without_drift(point: Point, tolerance: float) -> Point:
    """A parameter with no effect wanders in the search. Put it back, lest the fitted cell carry a random value."""
    problem = point.problem
    idle = (point.effects < NO_EFFECT**2) & np.isinf(problem.column("prior_sd"))
    if not idle.any():
        return point
    try:
        before, restored = (
            point.moved(z, tolerance) for z in (point.z, np.where(idle, problem.column("start"), point.z))
        )
    except SolveError:
        return point
    unchanged = np.allclose(np.concatenate(restored.residuals), np.concatenate(before.residuals), rtol=0, atol=1e-6)
    return restored if unchanged else point
