"""`fit`."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..cell import Cell, as_cell
from ..errors import InputError, Interrupted, SolveError, check_number, unknown_name
from ..model.assembly import Edit
from ..model.edit_check import with_edit
from ..model.mesh import Mesh
from ..simulation.equations import compiler_for
from ..simulation.runs import DEFAULT_TOLERANCE, check_accuracy
from ..support.checkpoint import Farm
from ..support.files import PathLike
from .optimisers.minimise import Controls, Minimum, checked_minimum, checked_solution, first_point, rough_minimum
from .optimisers.multistart import MAX_STARTS, LocalMinimum, distinct_minima, search_from_all
from .problem.inputs import Estimate, Experiment, as_experiments
from .problem.least_squares import Case, Point, Problem, all_unknowns, every_row
from .results.fit import Fit
from .results.residuals import Comparison, compare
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
    starts: int = 1,
    seed: int = 0,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: Mesh | None = None,
    edit: Edit | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Fit:
    """Estimate parameters from one or several records, Experiments or files, starting from `cell`.

    `method` is "simultaneous" or "reduced"; "auto" takes the first wherever it is practical.
    `weighting` makes each of the "files", "rows" or seconds of "time" count the same; "auto" takes files, unless the
    residuals are plain noise. A "robust" `loss` discounts residuals beyond `loss_scale` volts.
    Several `starts` run on `workers` processes or an `executor`, and resume from a `checkpoint` folder.
    """
    for name, choice in (("method", method), ("weighting", weighting), ("loss", loss)):
        if choice not in CHOICES[name]:
            raise unknown_name(name, choice, CHOICES[name])
    check_accuracy(tolerance, mesh)
    check_number("loss_scale", loss_scale, 1e-6, 10, "V")
    check_number("starts", starts, 1, MAX_STARTS, whole=True)
    check_number("seed", seed, 0, 2**63, whole=True)
    cell, edit = with_edit(as_cell(cell), edit)
    experiments = as_experiments(data, cell)
    unknowns = all_unknowns(cell, experiments, estimate)
    cases = [every_row(cell, experiment, index, unknowns) for index, experiment in enumerate(experiments)]
    # Means would spread an outlier over its neighbours, where the robust loss couldn't single it out.
    fitted = [
        case if loss == "robust" else case.binned()
        for case, one in zip(cases, experiments, strict=True)
        if not one.held_out
    ]
    rows = sum(len(case.seen.time) for case in fitted)
    if rows <= len(unknowns):
        raise InputError(f"The data has {rows} rows, which is too few for {len(unknowns)} parameters.")
    for place in set(range(len(unknowns))).difference(*(case.unknowns for case in fitted)):
        raise InputError(
            f"{unknowns[place].name} is to be estimated for all the experiments, but each one that is fitted sets or "
            "estimates its own. Drop it from one place or the other."
        )
    problem = Problem(fitted, unknowns, compiler_for(edit), weighting, loss_scale if loss == "robust" else None)
    controls, progress = Controls(tolerance, mesh, method, weighting == "auto"), _Progress()

    farm = Farm(workers, executor, checkpoint)
    minima: list[LocalMinimum] = []
    try:
        point = progress.latest = first_point(problem, problem.column("start"), controls)
        if starts > 1:
            answers = search_from_all(point, controls, starts, seed, farm)
            best, minima = distinct_minima(problem, answers)
            point = first_point(problem, best, controls)
        minimum = checked_minimum(rough_minimum(point, progress), controls, progress)
        minimum = replace(minimum, point=_without_drift(minimum.point, tolerance))
        compared, unpredicted = _compared(experiments, cases, minimum.point, controls)
    except (SolveError, KeyboardInterrupt) as stop:
        partial = _so_far(cell, experiments, cases, progress.latest, getattr(stop, "partial", None), controls)
        raise (SolveError(str(stop), partial) if isinstance(stop, SolveError) else Interrupted(partial)) from None
    failed = starts - sum(found.starts for found in minima) if minima else 0
    return Fit(cell, minimum, tolerance, compared, minima, failed, seed, unpredicted)


class _Progress:
    def __init__(self) -> None:
        self.latest: Point | None = None
        self._count = 0

    def __call__(self, point: Point) -> None:
        log.info("Step %d: RMSE %.3f mV", self._count, point.rmse * 1e3)
        self.latest, self._count = point, self._count + 1


def _without_drift(point: Point, tolerance: float) -> Point:
    """A parameter with no effect wanders in the search. Put it back, lest the fitted cell carry a random value."""
    problem = point.problem
    idle = (np.abs(np.vstack(point.slopes)).max(axis=0) < NO_EFFECT) & np.isinf(problem.column("prior_sd"))
    if not idle.any():
        return point
    try:
        restored = problem.marched(np.where(idle, problem.column("start"), point.z), point.meshes, tolerance)
    except SolveError:
        return point
    unchanged = np.allclose(np.concatenate(restored.residuals), np.concatenate(point.residuals), rtol=0, atol=1e-6)
    return restored if unchanged else point


def _compared(
    experiments: list[Experiment], cases: list[Case], point: Point, controls: Controls | None
) -> tuple[dict[str, Comparison], list[str]]:
    """Also why any of those held out could not be predicted. With no `controls`, none is tried."""
    problem, solutions, compared, failures = point.problem, iter(point.solutions), {}, []
    for experiment, case in zip(experiments, cases, strict=True):
        if not experiment.held_out:
            compared[case.name] = compare(experiment, case, next(solutions))
        elif controls:
            cell = problem.cell_at(case, point.z)
            try:
                predicted = checked_solution(problem.compiler, case.binned(), cell, controls, point.rmse)
                compared[case.name] = compare(experiment, case, predicted)
            except SolveError as error:
                failures.append(f"'{case.name}' is held out, and has no prediction. {error}")
    return compared, failures


def _so_far(
    cell: Cell, experiments: list[Experiment], cases: list[Case], point: Point | None, answers: Any, controls: Controls
) -> Fit | None:
    """The best point that a stopped fit had reached."""
    if point is None:
        return None
    minima: list[LocalMinimum] = []
    if isinstance(answers, list) and any("z" in answer for answer in answers):
        best, minima = distinct_minima(point.problem, answers)
        point = first_point(point.problem, best, controls)
    compared, _ = _compared(experiments, cases, point, None)
    return Fit(cell, Minimum(point, estimate_noise(point)), controls.tolerance, compared, minima, complete=False)
