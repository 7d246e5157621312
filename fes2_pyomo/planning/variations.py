"""What becomes of a plan if the cell differs from the one that it was made for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..cell import Cell
from ..errors import SolveError
from ..simulation.solution import solve_on
from .problem import DesignProblem
from .scoring import Score, ScoredRun

FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """`errors` are those of the coordinates. They are infinite where a run can't be simulated."""

    problem: DesignProblem
    errors: np.ndarray
    ending_early: list[int]  # the numbers of the runs that reach a limit


@dataclass(frozen=True, eq=False)
class Variation:
    """The plan and the baseline, where one parameter has another value."""

    name: str
    value: float
    plan: Outcome
    baseline: Outcome | None


def on_another_cell(score: Score, cell: Cell, tolerance: float) -> Outcome:
    """The same runs at the same amperes, on the same meshes."""
    problem = replace(score.problem, cell=cell)
    try:
        solved = {
            run: solve_on(run.solution.equations, cell, run.solution.schedule, tolerance) for run in set(score.runs)
        }
        errors = Score(problem, [ScoredRun(problem, solved[run]) for run in score.runs]).errors
    except SolveError:
        return Outcome(problem, np.full(len(problem.names), np.inf), [])
    return Outcome(
        problem, errors, [number for number, run in enumerate(score.runs, 1) if solved[run].trajectory.endings]
    )


def variations(plan: Score, baseline: Score | None, tolerance: float) -> Iterator[Variation]:
    """Each parameter at half and twice its value. One that may be zero moves by its typical change instead."""
    problem = plan.problem
    for place, name in enumerate(problem.estimated):
        change = np.eye(len(problem.names))[place] * (1.0 if problem.unknowns[place].step else np.log(FACTOR))
        for moves in filter(np.any, np.clip([-change, change], *problem.reach)):
            cell = problem.moved(moves)
            compared = on_another_cell(baseline, cell, tolerance) if baseline else None
            yield Variation(name, cell.value(name), on_another_cell(plan, cell, tolerance), compared)
