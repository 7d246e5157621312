"""A stored fit, solved again, so that the search can go on from it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ...errors import SolveError
from ...model.edit_check import with_edit
from ...simulation.equations import compiler_for
from ..optimisers.minimise import refit
from ..optimisers.rough import SEARCH_SCATTER
from ..problem.inputs import Experiment
from ..problem.least_squares import Point, Problem
from ..problem.setup import unknowns_and_cases
from ..uncertainty.covariance import misfit_unit
from ..uncertainty.noise import estimate_noise
from .contents import FitContents


@dataclass(frozen=True)
class Objective:
    """The choices that make two misfits comparable. A `scatter` that was not `given` was found from the data."""

    weighting: str
    loss_scale: float | None
    scatter: float
    given: bool
    tolerance: float

    @classmethod
    def of(cls, stored: FitContents) -> "Objective":
        summary = stored._checked
        given = summary.scatter.source == "given"
        return cls(summary.weighting, summary.loss_scale_V, summary.scatter.value, given, summary.tolerance_V)


def fitted_experiments(stored: FitContents) -> list[Experiment]:
    return [one for one in stored.data if not one.held_out]


def solved_again(stored: FitContents, experiments: list[Experiment], objective: Objective) -> Point:
    """The minimum nearest to the stored one, on the stored meshes."""
    entries, tolerance = {entry.name: entry for entry in stored._checked.files}, objective.tolerance
    cell, edit = with_edit(stored.cell, stored.edit)
    unknowns, cases = unknowns_and_cases(cell, experiments, stored.estimate)
    cases = cases if objective.loss_scale else [case.binned() for case in cases]
    problem = Problem(cases, unknowns, compiler_for(edit), objective.weighting, objective.loss_scale)
    z, meshes = problem.column("start"), [entries[case.name].mesh for case in cases]
    z[problem.amounts] = [math.log(entries[case.name].amount or 1) for case in cases]
    start = _with_own_noise(problem.with_scatter(SEARCH_SCATTER).marched(z, meshes, tolerance), tolerance)
    scatter = objective.scatter
    if scatter > Objective.of(stored).scatter:
        # Until its amounts have moved, a fit's residuals say little of the noise, or of how far they must move.
        start = _with_own_noise(_with_free_amounts(start, stored, tolerance), tolerance)
        scatter = max(scatter, math.sqrt((start.z[problem.amounts] ** 2).mean()))
    leniency = 1.0 if objective.given else start.resolution**-0.5  # as in the fit
    return refit(start.problem.with_scatter(scatter, leniency), start.z, meshes, tolerance)


def _with_free_amounts(start: Point, stored: FitContents, tolerance: float) -> Point:
    """To make up for an amount, an estimate may have run off to where it has no effect, and can't come back from."""
    best, z, summary = refit(start.problem, start.z, start.meshes, tolerance), start.z.copy(), stored._checked
    for place, one in enumerate(start.problem.estimated):
        if not one.step and summary.parameters[one.label].low is None and summary.start.get(one.label, 0) > 0:
            z[place] = min(max(math.log(summary.start[one.label]), one.low), one.high)
    if (z != start.z).any():
        with suppress(SolveError):
            best = min(best, refit(start.problem, z, start.meshes, tolerance), key=lambda point: point.objective)
    return best


def _with_own_noise(point: Point, tolerance: float) -> Point:
    return point.within(replace(point.problem, unit=misfit_unit(estimate_noise(point), tolerance)))
