"""The mesh of each experiment of a fit."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...cell import Cell
from ...errors import SolveError
from ...model.mesh import Mesh
from ...simulation.equations import Equations
from ...simulation.meshing import FIRST_THREE_POINT, X_LEVELS, Level, first_level, is_depleted, refine
from ...simulation.solution import Solution
from ..problem.case import Case
from ..problem.lasting import restored
from ..problem.least_squares import KneeVoltages, Point, Problem, unsolved

log = logging.getLogger(__name__)

RMS_SHARE = 0.5  # of the tolerance, for the root mean square of the gap between two meshes
MISFIT_SHARE = 0.02  # of the misfit: a gap smaller than this changes nothing either


def coarse_meshes(problem: Problem) -> list[Mesh]:
    levels = _levels(problem, problem.column("start"), 1e-3)
    return [problem.mesh or level.mesh(case.cell) for case, level in zip(problem.cases, levels, strict=True)]


def outgrown(point: Point) -> list[bool]:
    """Marks the cases whose salt runs out on a mesh of polynomials, which can't follow that."""
    return [not point.problem.mesh and one.mesh.x_stencil == "full" and is_depleted(one) for one in point.solutions]


def remeshed(point: Point, tolerance: float) -> Point:
    """With the coarsest three-point mesh for each case that has outgrown its own."""
    meshes = [
        replace(mesh, **X_LEVELS[FIRST_THREE_POINT]) if depleted else mesh
        for mesh, depleted in zip(point.meshes, outgrown(point), strict=True)
    ]
    return point if meshes == point.meshes else point.problem.marched(point.z, meshes, tolerance)


def checked_point(
    problem: Problem, z: np.ndarray, tolerance: float, misfit: float = 0.0, aims: KneeVoltages | None = None
) -> Point:
    """Like a start from `Problem.marched`, on meshes that are chosen and checked."""
    aims, solutions = aims or problem.measured_knees, []
    for case, level, aim in zip(problem.cases, _levels(problem, z, tolerance), aims, strict=True):
        cell = problem.cell_at(case, z)
        solve = partial(restored, case=case, cell=cell, tolerance=tolerance, knee_voltage=aim)
        solutions.append(checked_solution(problem, solve, case, cell, tolerance, misfit, level))
    return problem.point(z, solutions, aims)


def checked_solution(
    problem: Problem,
    solve: Callable[[Equations], Solution],
    case: Case,
    cell: Cell,
    tolerance: float,
    misfit: float,
    level: Level | None = None,
) -> Solution:
    """On a mesh whose error, over the observations, is small beside the tolerance or the misfit."""
    allowed = max(RMS_SHARE * tolerance, MISFIT_SHARE * misfit)
    try:
        if problem.mesh:
            return solve(problem.compiler(cell, problem.mesh))
        level = level or first_level(cell, case.schedule(cell), tolerance)
        checked = refine(lambda mesh: solve(problem.compiler(cell, mesh)), partial(_gap, case), cell, level, allowed)
    except SolveError as error:
        raise unsolved(case, error) from None
    if checked.error > allowed:
        log.warning("The finest mesh still leaves about %.2g mV of error in '%s'.", checked.error * 1e3, case.name)
    return checked.solution


def _gap(case: Case, coarse: Solution, fine: Solution) -> float:
    """The worst hundredth is left out: on a steep fall, a tiny shift in time makes a large gap."""
    squares = (case.residuals(coarse) - case.residuals(fine)) ** 2
    squares = np.minimum(squares, np.quantile(squares, 0.99, method="higher"))
    return float(np.average(squares, weights=case.observations.count)) ** 0.5


def _levels(problem: Problem, z: np.ndarray, tolerance: float) -> list[Level]:
    """Experiments that need much the same mesh get the very same, which is then compiled once."""
    cells = [problem.cell_at(case, z) for case in problem.cases]
    levels = [
        first_level(cell, case.schedule(cell), tolerance) for case, cell in zip(problem.cases, cells, strict=True)
    ]
    alike = [level for level in levels if level.x < FIRST_THREE_POINT and level.r <= 3 and not level.r_stretch]
    return [Level(max(r.x for r in alike), max(r.r for r in alike)) if level in alike else level for level in levels]
