"""Solves an experiment so that the cell lasts as long as its record, by the choice of its amount of material."""

import math

import numpy as np

from ...cell import Cell
from ...errors import SolveError
from ...simulation.equations import Equations
from ...simulation.result import Simulation
from ...simulation.schedule import Schedule
from ...simulation.solution import Solution, solve_on
from .case import Case
from .knee import DischargeEnd
from .unknowns import MAX_AMOUNT

MAX_MARCHES = 12
ON_TIME = 0.03  # of the tolerance in V: the share of the charge by which a knee may be missed, and then retimed
NEARLY_ON_TIME = 1e-3  # will do, where the choice of time elements moves the knee by more than that
MAX_RETIMING = 0.05  # of the piece that ends at the knee
MAX_STEP = math.log(3)
RESERVE = 0.1  # in the logarithm of the amount: what a restored cell gets beyond the least that might last


def trial(equations: Equations, case: Case, cell: Cell, tolerance: float, knee_voltage: float | None) -> Solution:
    """The cell's amount is only a first guess where the record has a knee. Raises SolveError if the cell ends early."""
    if case.knee and knee_voltage is not None:
        solution = _at_knee(equations, case, case.knee, cell, tolerance, knee_voltage)
    else:
        solution = solve_on(equations, cell, case.schedule(cell), tolerance)
    if case.ends_early(solution):
        raise SolveError(why_it_ended(case, solution))
    return solution


def restored(equations: Equations, case: Case, cell: Cell, tolerance: float, knee_voltage: float | None) -> Solution:
    """Like `trial`, from a start that may be far off: a cell that ends early gets more material."""
    if case.knee and knee_voltage is not None:
        try:
            return trial(equations, case, cell, tolerance, knee_voltage)
        except SolveError:
            pass  # the whole curve may lie below that voltage
    for _ in range(MAX_MARCHES):
        solution = as_far_as_possible(equations, cell, case.schedule(cell), tolerance)
        if not case.ends_early(solution):
            return _towards_knee(case, case.knee, solution, tolerance) if case.knee else solution
        share = max(solution.trajectory.edges[-1] / case.duration, math.exp(-MAX_STEP))
        if cell.value("amount") >= MAX_AMOUNT:
            break
        cell = cell.with_values({"amount": min(cell.value("amount") / share * math.exp(RESERVE), MAX_AMOUNT)})
    raise SolveError(f"even with {cell.value('amount'):.3g} times the material, {why_it_ended(case, solution)}")


def _towards_knee(case: Case, knee: DischargeEnd, lasting: Solution, tolerance: float) -> Solution:
    """With its knee as far below the middle of its curve as the record's is."""
    offset = float(np.median(case.residuals(lasting)))
    try:
        return trial(lasting.equations, case, lasting.cell, tolerance, knee.voltage + offset)
    except SolveError:
        return lasting


def as_far_as_possible(equations: Equations, cell: Cell, schedule: Schedule, tolerance: float) -> Solution:
    """A solve that fails on the way counts as a cell that ends there."""
    try:
        return solve_on(equations, cell, schedule, tolerance)
    except SolveError as error:
        if error.partial is None:
            raise
        return error.partial


def why_it_ended(case: Case, solution: Solution) -> str:
    path = solution.trajectory
    reason = Simulation(solution, 0.0).steps[-1].reason if path.endings else "its equations could not be solved"
    return f"the model ends {path.edges[-1] / case.duration:.0%} of the way through the record, because {reason}"


def _at_knee(
    equations: Equations, case: Case, knee: DischargeEnd, cell: Cell, tolerance: float, voltage: float
) -> Solution:
    """The secant method on the logarithms of the amount and of the charge that the cell gives down to the voltage."""
    log_amount, elasticity = math.log(cell.value("amount")), 1.0
    previous: tuple[float, float] | None = None
    for count in range(MAX_MARCHES):
        cell = cell.with_values({"amount": math.exp(log_amount)})
        solution = as_far_as_possible(equations, cell, knee.until(voltage, cell, case.window), tolerance)
        reached = knee.reached_at(solution)
        excess = math.log(max(float(knee.charge_share(reached)), 1e-9))
        if previous and abs(log_amount - previous[0]) > NEARLY_ON_TIME:
            elasticity = float(np.clip((excess - previous[1]) / (log_amount - previous[0]), 0.5, 20))
        previous = log_amount, excess
        log_amount -= float(np.clip(excess / elasticity, -MAX_STEP, MAX_STEP))
        allowed = ON_TIME * tolerance if count < MAX_MARCHES // 3 else max(NEARLY_ON_TIME, ON_TIME * tolerance)
        if abs(excess) < allowed and abs(reached - knee.time) < MAX_RETIMING * knee.duration:
            if knee.piece not in solution.trajectory.endings:
                break
            cell = cell.with_values({"amount": math.exp(log_amount)})
            return knee.retimed(Solution(cell, solution.schedule, equations, solution.trajectory), case.schedule(cell))
        if abs(log_amount) > math.log(MAX_AMOUNT):
            break
    raise SolveError(f"no amount of material lets the model reach {voltage:.3f} V when the record does")
