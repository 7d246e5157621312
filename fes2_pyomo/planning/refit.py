"""Refits one mechanism to what another predicts. The misfit that is left is what tells them apart."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..inference.comparison.criterion import STRONG
from ..inference.optimisers.search import next_step, search
from ..inference.problem.inputs import Estimate, Experiment
from ..inference.problem.least_squares import Point, Problem
from ..inference.problem.setup import unknowns_and_cases
from ..model.mesh import Mesh
from ..simulation.result import Simulation
from .mechanisms import Mechanism
from .problem import RESISTANCE
from .scoring import Score

MIN_GAIN = 0.003  # of χ², or of 10 if that is more
MAX_TRIALS = 60
FINER = 2  # times the tolerance in time


@dataclass(frozen=True, eq=False)
class Refit:
    """`separation` is the rival's χ² on the earlier experiments and the new runs, as the truth predicts them.

    `misfits` has the times in s, and the rival's voltage less the truth's in V, for each new run.
    """

    values: dict[str, float]
    misfits: list[tuple[np.ndarray, np.ndarray]]
    separation: float
    converged: bool

    @property
    def chance(self) -> float:
        """That noisy data gives the truth a clear lead in χ². The lead is normal, with a variance 4 times its mean."""
        return (1 + math.erf((self.separation - STRONG) / math.sqrt(8 * self.separation + 1e-12))) / 2

    @property
    def largest_misfit(self) -> float:
        return max(float(np.abs(volts).max()) for _, volts in self.misfits)

    @property
    def rms_misfit(self) -> float:
        return float(np.mean(np.concatenate([volts for _, volts in self.misfits]) ** 2)) ** 0.5


class _Target(NamedTuple):
    """What the truth predicts, with no noise, and how the rival is to simulate it."""

    experiment: Experiment
    mesh: Mesh
    amount: float = 1.0


def refitted(truth: Mechanism, rival: Mechanism, of_truth: Score, of_rival: Score, tolerance: float) -> Refit:
    """The two scores are of the same new runs."""
    new = list(_new_targets(of_truth, of_rival, tolerance))
    start = _start(truth, rival, [*_earlier_targets(truth, rival), *new], tolerance)
    problem = start.problem

    def settled(point: Point) -> bool:
        return next_step(point)[1] < MIN_GAIN * max(point.objective, 10)

    best = search(start, tolerance / FINER, settled, MIN_GAIN / 10, max_trials=MAX_TRIALS)
    misfits = [(case.observations.time, volts) for case, volts in zip(problem.cases, best.residuals, strict=True)]
    converged = next_step(best)[1] < 0.1 * max(best.objective, 10)
    return Refit(problem.values(best.z.tolist()), misfits[-len(new) :], best.objective, converged)


def earlier_root(truth: Mechanism, rival: Mechanism, tolerance: float) -> np.ndarray:
    """R, such that |R [x, 1]|² is the rival's χ² on the earlier experiments, after a small move x in its coordinates.

    The amounts, and any parameters that an experiment has for itself, are refitted.
    """
    start, names = _start(truth, rival, list(_earlier_targets(truth, rival)), tolerance), rival.problem.names
    jacobian = start.jacobian @ np.eye(len(start.z))
    columns = dict(zip((one.label for one in start.problem.unknowns), jacobian.T, strict=True))
    root = np.column_stack([*(columns.pop(name, 0 * start.misfits) for name in names), start.misfits])
    own = np.column_stack(list(columns.values()))
    return root - own @ np.linalg.lstsq(own, root, rcond=None)[0]


def _start(truth: Mechanism, rival: Mechanism, targets: list[_Target], tolerance: float) -> Point:
    """The objective is χ². Each prior is centred on the start, since the truth would pay for that much too."""
    own = rival.problem
    is_shared = any(RESISTANCE not in one.experiment.set for one in targets)
    nuisance = [Estimate(name) for name in own.names[len(own.estimated) :] if is_shared]
    unknowns, cases = unknowns_and_cases(own.cell, [one.experiment for one in targets], rival.fit.estimate + nuisance)
    amounts = zip(unknowns[-len(targets) :], targets, strict=True)
    unknowns[-len(targets) :] = [replace(one, start=math.log(target.amount)) for one, target in amounts]
    # A real cell has some resistance, so the rival's may also be less than the truth's.
    unknowns = [replace(one, low=-one.high) if nuisance and one.name == RESISTANCE else one for one in unknowns]
    unit = own.noise**2 / sum(case.weight * case.observations.count.sum() for case in cases)
    centred = [replace(one, prior=one.start) for one in unknowns]
    problem = Problem([case.binned() for case in cases], centred, own.compiler, "rows", unit=unit)
    problem = problem.with_scatter(max(own.scatter, truth.fit.scatter))
    return problem.marched(problem.column("start"), [one.mesh for one in targets], tolerance / FINER)


def _new_targets(of_truth: Score, of_rival: Score, tolerance: float) -> Iterator[_Target]:
    for number, (run, rivals_run) in enumerate(zip(of_truth.runs, of_rival.runs, strict=True), 1):
        record = Simulation(run.solution, tolerance).sample(run.problem.period).record(f"new run {number}")
        in_amperes = replace(record, current=record.current * run.problem.cell.area, current_unit="A")
        yield _Target(Experiment(in_amperes), rivals_run.solution.mesh)


def _earlier_targets(truth: Mechanism, rival: Mechanism) -> Iterator[_Target]:
    """Rows count less where they were noisier than the new ones, or dense and correlated."""
    fit, noise, period = truth.fit, truth.problem.noise, truth.problem.period
    rivals = {one.name: (one, entry) for one, entry in zip(rival.fit.data, rival.fit._checked.files, strict=True)}
    for experiment, entry, rows in zip(fit.data, fit._checked.files, fit._rows, strict=True):
        if entry.held_out:
            continue
        record, voltage = experiment.record, experiment.record.voltage.copy()
        voltage[record.measured] = rows["data_V"] + rows["residual_V"]
        sparseness = min(np.ptp(record.time) / period / entry.rows, 1) if truth.has_misfit else 1
        weight = float(sparseness * (noise / max(fit.rmse, noise)) ** 2)
        as_rival, rivals_entry = rivals.get(entry.name, (Experiment(record, set=entry.set), entry))
        predicted = replace(as_rival, record=replace(record, voltage=voltage), weight=weight, held_out=False)
        yield _Target(predicted, rivals_entry.mesh, entry.amount or 1.0)
