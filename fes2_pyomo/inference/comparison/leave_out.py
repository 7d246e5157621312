"""Fit without one experiment, and predict the shape of that one."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, SolveError
from ...model.mesh import Mesh
from ..optimisers.minimise import refit
from ..problem.least_squares import Problem

FREE_AMOUNT = 1.0  # the scatter for the cell that was left out
COARSER = 4  # times the tolerance: these fits need no smooth χ²

Solved = tuple[Problem, np.ndarray, list[Mesh]]


def left_out_rmse(fits: list[Solved], tolerance: float, job: tuple[int, int]) -> float:
    """In V, for one fit and one experiment. That keeps its own amount and estimates. NaN if it can't be solved."""
    (problem, z, meshes), left_out = fits[job[0]], job[1]
    count, others = len(problem.estimated), [index for index in range(len(meshes)) if index != left_out]
    shared = [place for place, unknown in enumerate(problem.estimated) if unknown.owner is None]
    try:
        start = np.r_[z[:count], z[count:][others]]
        trained = refit(_only(problem, others), start, [meshes[index] for index in others], COARSER * tolerance)
        start = np.r_[z[:count], z[count + left_out]]
        start[shared] = trained.z[shared]
        alone = _only(problem, [left_out]).with_scatter(FREE_AMOUNT)
        return refit(alone, start, [meshes[left_out]], COARSER * tolerance, shared).rmse
    except (SolveError, InputError):
        return np.nan


def _only(problem: Problem, kept: list[int]) -> Problem:
    """With some of the cases, and their amounts."""
    cases, count = [problem.cases[index] for index in kept], len(problem.estimated)
    amounts = [problem.unknowns[case.unknowns[-1]] for case in cases]
    cases = [replace(case, unknowns=[*case.unknowns[:-1], place]) for place, case in enumerate(cases, count)]
    return replace(problem, cases=cases, unknowns=problem.estimated + amounts)
