"""One possible cell on the protocol. The cycler does the same to every cell, whatever the units of its steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...cell import Cell
from ...constants import SECONDS_PER_HOUR
from ...errors import SolveError
from ...protocol.quantities import Measure
from ...protocol.records import Profile
from ...protocol.steps import Protocol, Step
from ...simulation.equations import Compiler
from ...simulation.schedule import HIGHEST_VOLTAGE, schedule
from ...simulation.solution import Solution, solve_on
from ...simulation.tables import dense_rows
from ...solvers.dae import radau

TOTALS = "capacity_mAh", "energy_Wh", "duration_s"


@dataclass(frozen=True, eq=False)
class Run:
    """Rows that straight lines can join. `last_rows` are those that end the steps that ran."""

    time: np.ndarray
    voltage: np.ndarray
    last_rows: np.ndarray
    totals: np.ndarray  # as in TOTALS

    @classmethod
    def of(cls, solution: Solution, tolerance: float, misfit: float = 0.0) -> "Run":
        path, rows = solution.trajectory, dense_rows(solution, tolerance)
        time = path.times_at(*rows)
        steps, voltage = solution.schedule.steps[path.segments[rows.elements]], solution.voltage + misfit
        amperes = solution.current * solution.cell.area * solution.cell.value("amount")
        charge, energy = (
            radau.element_means(rate[1:]) @ path.durations / SECONDS_PER_HOUR for rate in (amperes, amperes * voltage)
        )
        last_rows = np.flatnonzero(np.diff(steps, append=-1))
        return cls(time, path.interpolate(voltage, *rows), last_rows, np.array([charge * 1e3, energy, time[-1]]))

    def at(self, times: np.ndarray) -> np.ndarray:
        """A cell that has ended keeps its last voltage."""
        return np.interp(times, self.time, self.voltage)


def run_like(nominal: Solution, compiler: Compiler, tolerance: float, cell: Cell, misfit: float) -> Run:
    """On the nominal cell's mesh and protocol. The real voltage is `misfit` volts above the model's."""
    typical = max(float(np.median(nominal.voltage)), 4 * abs(misfit), 0.1)
    protocol = _each_step(nominal.schedule.protocol, lambda step: _shifted(step, misfit, typical / (typical + misfit)))
    steps = schedule(cell, protocol, (cell.cutoff_voltage - misfit, HIGHEST_VOLTAGE))
    equations = compiler(cell, nominal.mesh)
    try:
        solution = solve_on(equations, cell, steps, tolerance)
    except SolveError:  # the far end of a profile can be much stiffer than the fitted cell
        solution = solve_on(equations, cell, steps, tolerance / 10)
    return Run.of(solution, tolerance, misfit)


def for_whole_cell(protocol: Protocol, cell: Cell) -> Protocol:
    """In amperes, watts and ampere-hours."""

    def whole(measure: Measure) -> Measure:
        return measure if measure.kind in ("V", "Ohm") else Measure(measure.density(cell) * cell.area, measure.kind)

    def converted(step: Step | Profile) -> Step | Profile:
        if isinstance(step, Profile):
            amperes = whole(Measure(1.0, step.unit)).value
            return replace(step, pieces=step.pieces * [1, amperes, amperes], unit="A")
        current, charge = (limit and whole(limit) for limit in (step.until_current, step.until_charge))
        return replace(step, load=whole(step.load), until_current=current, until_charge=charge, period=0.0)

    return _each_step(protocol, converted)


def _shifted(step: Step | Profile, misfit: float, model_share: float) -> Step | Profile:
    """What the model must do so that the real voltage meets the step's limit and load."""
    step = replace(step, until=None if step.until is None else step.until - misfit)
    if isinstance(step, Profile) or step.load.kind == "A":
        return step
    value = step.load.value - misfit if step.load.kind == "V" else step.load.value * model_share
    return replace(step, load=Measure(value, step.load.unit))


def _each_step(protocol: Protocol, change: Callable[[Step | Profile], Step | Profile]) -> Protocol:
    """A repeated step stays one object."""
    changed = {key: change(step) for key, step in {id(step): step for step in protocol}.items()}
    return tuple(changed[id(step)] for step in protocol)
