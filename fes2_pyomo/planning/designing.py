"""`design` and `score`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..cell import Cell, as_cell
from ..errors import InputError, SolveError, check_number
from ..inference.problem.inputs import Estimate
from ..model.assembly import Edit
from ..model.mesh import Mesh
from ..simulation.runs import DEFAULT_TOLERANCE, check_accuracy
from ..support.files import PathLike
from ..support.validation import one_or_several
from .blocks import Run
from .diagnostics import sampling_warning
from .goals import Precision
from .limits import as_limits
from .problem import as_problem
from .protocol_text import as_protocols
from .result import Design
from .scoring import confirmed, scored
from .search import Search, Settings, stopped
from .surrogate import Surrogate
from .variations import on_another_cell, variations

log = logging.getLogger(__name__)

BASELINE = ("C/5", "C/10", "C/20")
MAX_DRAWS, MAX_BUDGETS = 64, 20

Names = str | Sequence[str | Estimate]


def score(
    cell: Cell | PathLike,
    runs: Any,
    estimate: Names = (),
    *,
    noise: float = 0.003,
    period: float = 60.0,
    prior: Any = None,
    baseline: Any = None,
    nuisance: bool = False,
    scatter: float | str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: Mesh | None = None,
    edit: Edit | None = None,
) -> Design:
    """The standard errors to expect from fitting some runs, each on a fresh cell.

    Args:
        cell: A cell, the name of a preset, or the path of a cell file.
        runs: Each is a list of steps, or a text such as "C/10" or "16 x (Discharge at C/2 for 60 s; Rest for 600 s)".
        estimate: The parameters that will be fitted, as names or `Estimate` objects. By default, the prior's.
        noise: The standard deviation of the measured voltage, in V.
        period: The time between samples, in s.
        prior: An earlier fit, or the path of its fit.json, whose information is added.
        baseline: Other runs to compare with.
        nuisance: Whether the series resistance and each cell's amount of material are unknown too.
        scatter: How far a cell's amount may be from the nominal one, as a standard deviation such as 0.03 or "3%".
            By default it is 10% with `nuisance`, and 0 without.
        tolerance: The numerical error to allow, in V.
        mesh: A mesh to use unchecked, in place of one that is chosen for the tolerance.
        edit: A function that changes the model's equations.
    """
    check_accuracy(tolerance, mesh)
    problem = as_problem(as_cell(cell), estimate, noise, period, prior, edit, nuisance=nuisance, scatter=scatter)
    protocols, others = as_protocols(runs), baseline and as_protocols(baseline)
    try:
        found = scored(problem, protocols, tolerance, mesh)
        return _with_warning(Design(found, scored(problem, others, tolerance, mesh) if others else None, tolerance))
    except SolveError as error:
        raise SolveError(f"A run can't be scored: {error}. Simulate each one, to see which fails and where.") from None


def design(
    cell: Cell | PathLike,
    estimate: Names = (),
    *,
    runs: int = 3,
    hours: float | Sequence[float] = 15.0,
    max_steps: int = 60,
    max_current: str = "1C",
    min_step: float = 10.0,
    cutoff: float | None = None,
    noise: float = 0.003,
    period: float = 60.0,
    criterion: Literal["A", "D", "E"] = "A",
    interest: str | Sequence[str] = (),
    prior: Any = None,
    draws: int = 0,
    baseline: Any = BASELINE,
    starts: int = 3,
    seed: int = 0,
    nuisance: bool = True,
    scatter: float | str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    edit: Edit | None = None,
) -> Design:
    """Plan the runs that best determine some parameters.

    Args:
        cell: A cell, the name of a preset, or the path of a cell file.
        estimate: The parameters that will be fitted, as names or `Estimate` objects. By default, the prior's.
        runs: How many runs, each on a fresh cell.
        hours: The time for all the runs together, in h. Several values give a plan each.
        max_steps: The most steps in a run.
        max_current: The largest current, such as "1C" or "5 mA". The plan is written in the same kind of unit.
        min_step: The shortest step, in s.
        cutoff: The lowest voltage, in V. By default, the cell's.
        noise: The standard deviation of the measured voltage, in V.
        period: The time between samples, in s.
        criterion: "A" minimises the mean variance of the parameters of interest, "D" the volume of their
            confidence region, and "E" its longest axis.
        interest: The parameters to plan for. By default, all that are estimated.
        prior: An earlier fit, or the path of its fit.json, whose information is added.
        draws: How many cells to draw from the prior. The plan serves them too.
        baseline: Runs to compare with, written as for `score`, or None.
        starts: From how many plans the optimiser starts.
        seed: The seed of the random starts and draws.
        nuisance: Whether the series resistance and each cell's amount of material are unknown too.
        scatter: How far a cell's amount may be from the nominal one, as a standard deviation such as 0.03 or "3%".
            By default it is 10% with `nuisance`, and 0 without.
        tolerance: The numerical error to allow, in V.
        edit: A function that changes the model's equations.
    """
    check_accuracy(tolerance, None)
    check_number("draws", draws, 0, MAX_DRAWS, whole=True)
    cell = as_cell(cell) if cutoff is None else as_cell(cell).replace(cutoff_voltage=cutoff)
    problem = as_problem(cell, estimate, noise, period, prior, edit, interest, criterion, nuisance, scatter)
    budgets = [as_limits(cell, runs, one, max_steps, max_current, min_step, period) for one in _budgets(hours)]
    settings = Settings(budgets[0], starts, seed)
    others, random = baseline and as_protocols(baseline), np.random.default_rng(seed)
    cells = problem.drawn_cells(draws, random)
    goal = Precision([problem, *(replace(problem, cell=one) for one in cells)])

    plans: list[Design] = []
    known: list[Run] = []
    search = compared = None
    try:
        for limits in sorted(set(budgets), key=lambda limits: limits.seconds):
            settings = replace(settings, limits=limits)
            search = Search(Surrogate(goal, limits))
            log.info("Planning for %g hours", limits.hours)
            compared = compared or (scored(problem, others, tolerance) if others else None)
            known = search.run(starts, random, known)
            found = confirmed(search.clear_of_limits(known, [problem], tolerance)[0], tolerance)
            drawn = [on_another_cell(found, one, tolerance) for one in cells]
            plans.append(Design(found, compared, tolerance, settings, drawn, tuple(plans)))
            search = None
        log.info("Trying the plan on cells with other values")
        plans[-1] = replace(plans[-1], _variations=list(variations(found, compared, tolerance)))
    except (SolveError, KeyboardInterrupt) as stop:
        if search and search.best:
            plans.append(Design(search.unchecked([problem])[0], compared, tolerance, settings, (), tuple(plans)))
        raise stopped(stop, replace(plans[-1], complete=False) if plans else None) from None
    return _with_warning(plans[-1])


def _budgets(hours: Any) -> list[float]:
    budgets = one_or_several(hours)
    if not 1 <= len(budgets) <= MAX_BUDGETS:
        raise InputError(f"Give 1 to {MAX_BUDGETS} values of hours, not {len(budgets)}.")
    return budgets


def _with_warning(plan: Design) -> Design:
    if warning := sampling_warning(plan._score):
        log.warning(warning)
    return plan
