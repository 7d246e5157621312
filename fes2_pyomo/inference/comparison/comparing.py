"""`compare`."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ...errors import InputError, SolveError
from ...support.parallel import check_workers, run_all
from ..problem.inputs import Experiment
from ..problem.least_squares import Point
from ..stored.fit import StoredFit
from ..stored.point import Objective, solved_again
from .criterion import Criterion, mean_square
from .leave_out import left_out_rmse
from .result import Ranking
from .same_data import common_objective, matched_experiments, named_fits
from .verdict import Candidate, is_confirmed

FEW_JOBS = 12  # are done before other processes could have started


def compare(
    fits: Mapping[str, Any] | Iterable[Any],
    *,
    leave_out: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Ranking:
    """Rank fits of the same data, and say whether the data can tell them apart.

    Args:
        fits: Two or more, each from `fit` or `load_fit`, or the path of a fit.json. A mapping gives them names.
        leave_out: Whether also to fit each again without one experiment at a time, and predict that one.
        workers: How many local processes make those fits. By default, a large job has one for each core.
        executor: Makes those fits in place of local processes.
    """
    check_workers(workers, executor)
    named = named_fits(fits)
    for stored in named.values():
        stored._check_equations()
    experiments, objective = matched_experiments(named), common_objective(named.values())
    points = [_solved(name, stored, experiments[name], objective) for name, stored in named.items()]
    if len({len(point.misfits) - len(point.z) for point in points}) > 1:
        raise InputError("These fits divide the same rows into different steps. Make them again with this version.")
    criterion = Criterion(min(points, key=mean_square), objective)
    scores = np.array([criterion.score(point) for point in points])
    best, files = points[scores.argmin()], [one.name for one in next(iter(experiments.values()))]
    left_out = np.zeros((len(points), 0))
    if leave_out and len(files) > 1:
        left_out = _left_out(points, objective.tolerance, workers, executor)
    candidates = [
        Candidate(
            name=name,
            estimates=list(stored.parameters),
            converged=stored.converged,
            far_from_data=stored._checked.is_far,
            rmse_V=stored.rmse,
            refitted_rmse_V=point.rmse,
            criterion=float(score - scores.min()),
            lead_of_best=criterion.lead(best, point),
            lead_needed=criterion.needed_lead(best, point, is_confirmed(left_out[scores.argmin()], errors)),
            amounts=np.exp(point.z[point.problem.amounts]).tolist(),
            left_out_each_V=errors.tolist(),
        )
        for (name, stored), point, score, errors in zip(named.items(), points, scores, left_out, strict=True)
    ]
    return Ranking(
        sorted(candidates, key=lambda one: one.criterion),
        files,
        criterion.is_systematic,
        criterion.independent_values,
        any(stored.simulated_data for stored in named.values()),
        objective,
        {name: _residuals(point) for name, point in zip(named, points, strict=True)},
    )


def _solved(name: str, stored: StoredFit, experiments: list[Experiment], objective: Objective) -> Point:
    try:
        return solved_again(stored, experiments, objective)
    except SolveError as error:
        raise SolveError(f"'{name}' could not be solved again, so leave it out or fit it again. {error}") from None


def _left_out(points: list[Point], tolerance: float, workers: int | None, executor: Executor | None) -> np.ndarray:
    """A row for each fit, and a column for each experiment."""
    errors = np.zeros((len(points), len(points[0].solutions)))
    jobs = list(product(*map(range, errors.shape)))
    rmse = partial(left_out_rmse, [(one.problem, one.z, one.meshes) for one in points], tolerance)
    workers = workers or (1 if len(jobs) <= FEW_JOBS else None)
    for index, error in run_all(rmse, jobs, "Leaving out", workers, executor):
        errors[jobs[index]] = error
    return errors


def _residuals(point: Point) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(case.observations.time, misses) for case, misses in zip(point.problem.cases, point.residuals, strict=True)]
