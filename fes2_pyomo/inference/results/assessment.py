"""Holds the fitted cell against each experiment: its curve, its capacity, and the prediction of one held out."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import SolveError
from ...protocol.records import followed
from ...simulation.solution import Solution, solve_on
from ..optimisers.meshes import checked_solution
from ..optimisers.minimise import refit
from ..problem.case import REPORTED_MARGIN, Case
from ..problem.inputs import Experiment
from ..problem.knee import deepest_discharge, fall_before
from ..problem.least_squares import Point, Problem
from ..problem.unknowns import amount
from ..stored.records import described
from .residuals import Comparison

FALLING = 0.02  # V over the last tenth of the charge: on a flatter end, a voltage says little of the capacity
NEARLY_LOWEST = 0.02  # V


def assessed(
    experiments: list[Experiment], cases: list[Case], point: Point, scattered: bool, tolerance: float | None
) -> tuple[dict[str, Comparison], list[str]]:
    """Also why any of those held out could not be predicted. With no `tolerance`, nothing more is solved."""
    solutions, compared, failures = iter(point.solutions), {}, []
    for experiment, case in zip(experiments, cases, strict=True):
        if not experiment.held_out:
            solution = next(solutions)
            own = solution.cell.value("amount") if scattered else 1.0
            compared[case.name] = replace(_compared(experiment, case, solution, tolerance), amount=own)
        elif tolerance:
            try:
                compared[case.name] = _predicted(experiment, case, point, tolerance)
            except SolveError as error:
                failures.append(f"'{case.name}' is held out, and has no prediction. {error}")
    return compared, failures


def _compared(experiment: Experiment, case: Case, solution: Solution, tolerance: float | None) -> Comparison:
    drawn, cell = followed(experiment.record), solution.cell.with_values({"amount": 1.0})
    details = {"weight": experiment.weight, "set": dict(experiment.set), "mesh": solution.mesh_summary}
    return Comparison(
        experiment.record,
        drawn,
        cell,
        case.residuals(solution) + case.observations.voltage,
        case.after_end(solution),
        experiment.held_out,
        details | described(experiment.record, drawn, cell),
        capacity_error=capacity_error(case, solution, tolerance) if tolerance else None,
    )


def _predicted(experiment: Experiment, case: Case, point: Point, tolerance: float) -> Comparison:
    cell = point.problem.cell_at(case, point.z)
    steps = replace(case, margin=REPORTED_MARGIN).schedule(cell)
    solve = partial(solve_on, cell=cell, schedule=steps, tolerance=tolerance)
    blind = checked_solution(point.problem, solve, case.binned(), cell, tolerance, point.rmse)
    comparison = _compared(experiment, case, blind, tolerance)
    alone = Problem([replace(case.binned(), cell=cell, unknowns=[0])], [amount(0, case.name)], point.problem.compiler)
    with suppress(SolveError):
        (own,) = refit(alone, np.zeros(1), [blind.mesh], tolerance).solutions
        shape = case.residuals(own) + case.observations.voltage
        return replace(comparison, amount=own.cell.value("amount"), shape=shape)
    return comparison


def capacity_error(case: Case, solution: Solution, tolerance: float) -> float | None:
    """None unless the record ends on a falling discharge, at its lowest voltage, and the shared cell gets there."""
    seen, end = case.observations, deepest_discharge(case.profile, case.observations)
    if end is None or end.voltage > seen.voltage.min() + NEARLY_LOWEST or fall_before(end, seen, 0.1) < FALLING:
        return None
    cell = solution.cell.with_values({"amount": 1.0})
    try:
        shared = solve_on(solution.equations, cell, end.until(end.voltage, cell, case.window), tolerance)
    except SolveError:
        return None
    ended = any(segment <= end.piece + 1 for segment in shared.trajectory.endings)
    return float(end.charge_share(end.reached_at(shared))) - 1 if ended else None
