"""Improves all the runs of a plan together.

A gradient costs a solve for each number, so few can be afforded. Each one gives a local model, in which the logarithm
of the information matrix is linear in the logarithms of the numbers. Information follows power laws, so that model
holds far. IPOPT minimises the criterion on it, within the limits and a trust region, and the surrogate judges the step.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..errors import SolveError
from ..solvers.nlp.ipopt import run_ipopt
from .blocks import Block, Run, ranges, seconds
from .surrogate import Candidate, criterion

DIFFERENCE = -0.01  # in a logarithm, and towards a gentler run
FIRST_RADIUS, MAX_RADIUS = 0.6, 1.2
MIN_GAIN = 0.003  # of the standard error
AIMED_MARGIN = 0.2
EASING = 0.96
IPOPT_OPTIONS = {"hessian_approximation": "limited-memory", "tol": 1e-5, "max_iter": 60, "mu_init": 1e-3}


class Number(NamedTuple):
    """One that is free to change."""

    run: int
    block: int
    name: str
    low: float
    high: float


def improved(
    plan: list[Candidate], rounds: int, is_free: Callable[[Block, str], bool] = lambda *_: True
) -> Iterator[list[Candidate]]:
    """Yields each better plan, for at most so many gradients."""
    surrogate = plan[0].surrogate
    numbers = [
        Number(index, place, name, low, high)
        for index, candidate in enumerate(plan)
        for place, block in enumerate(candidate.run)
        for name, (low, high) in ranges(block, candidate.run, surrogate.limits).items()
        if is_free(block, name) and low < high
    ]
    radius, previous = np.full(len(numbers), FIRST_RADIUS), np.zeros(len(numbers))
    for _ in range(rounds):
        if not numbers:
            return
        try:
            model, now = LocalModel(plan, numbers), criterion(plan)
        except SolveError:
            return
        while True:
            step = model.best_step(radius)
            if not now - model.objective(step) > MIN_GAIN:
                return
            runs = moved(model.runs, numbers, step)
            trial = list(filter(None, map({run: surrogate.feasible(run, EASING) for run in set(runs)}.get, runs)))
            if len(trial) == len(plan) and criterion(trial) < now:
                break
            radius = radius * 0.4
        # A number that turns back has overshot its optimum.
        radius = np.minimum(radius * np.where(step * previous < 0, 0.5, 1.25), MAX_RADIUS)
        # One that stayed on its bound is likely to go on doing so, and isn't worth a solve.
        free = (np.abs(step) > 1e-3) | (np.minimum(*np.abs(model.bounds)) > 1e-3)
        plan, numbers, radius, previous = trial, list(compress(numbers, free)), radius[free], step[free]
        yield plan


def moved(runs: list[Run], numbers: list[Number], step: np.ndarray) -> list[Run]:
    blocks = [list(run) for run in runs]
    for (run, place, name, *_), change in zip(numbers, np.exp(step).tolist(), strict=True):
        block = blocks[run][place]
        blocks[run][place] = replace(block, **{name: getattr(block, name) * change})
    return list(map(tuple, blocks))


class LocalModel:
    """A program for IPOPT, in the changes of the logarithms. Its constraints are the time, then the margins."""

    def __init__(self, plan: list[Candidate], numbers: list[Number]) -> None:
        self.runs, self._numbers = [candidate.run for candidate in plan], numbers
        self._surrogate = plan[0].surrogate
        total = sum(candidate.information for candidate in plan) + self._surrogate.goal.prior
        sizes, directions = np.linalg.eigh(total)
        self._whitening = directions / np.sqrt(sizes.clip(1e-6))[:, None, :]
        by_number, self._margin_gradients = self._differences(plan)
        self._gradients = self._whitening.swapaxes(1, 2) @ by_number @ self._whitening
        margins = np.concatenate([candidate.margins for candidate in plan])
        self.start = np.zeros(len(numbers))
        self.bounds = self.start, self.start
        self.constraint_bounds = np.r_[0, np.minimum(AIMED_MARGIN - margins, 0)], np.full(len(margins) + 1, np.inf)

    def _differences(self, plan: list[Candidate]) -> tuple[np.ndarray, np.ndarray]:
        edges = np.cumsum([0, *(len(candidate.margins) for candidate in plan)])
        of_information, of_margins = [], np.zeros((edges[-1], len(self._numbers)))
        replays: dict[tuple[Run, Run], Candidate] = {}

        def replayed(candidate: Candidate, run: Run) -> Candidate:
            if (candidate.run, run) not in replays:
                replays[candidate.run, run] = candidate.replayed(run)
            return replays[candidate.run, run]

        for column, number in enumerate(self._numbers):
            candidate, run = plan[number.run], moved(self.runs, [number], np.array([DIFFERENCE]))[number.run]
            here, there = replayed(candidate, candidate.run), replayed(candidate, run)
            of_information.append(there.information - here.information)
            of_margins[edges[number.run] : edges[number.run + 1], column] = there.margins - here.margins
        return np.array(of_information) / DIFFERENCE, of_margins / DIFFERENCE

    def best_step(self, radius: np.ndarray) -> np.ndarray:
        """No step at all, where IPOPT's answer takes too long a time."""
        values = [getattr(self.runs[number.run][number.block], number.name) for number in self._numbers]
        low, high = np.log(np.array([number[-2:] for number in self._numbers]).T / values)
        self.bounds = np.clip(low, -radius, 0), np.clip(high, 0, radius)
        step = run_ipopt(self, IPOPT_OPTIONS).x.clip(*self.bounds)
        return step if self._spare_time(step) > -1e-4 else self.start

    def _criteria(self, steps: np.ndarray) -> np.ndarray:
        growths, directions = np.linalg.eigh(np.tensordot(steps, self._gradients, 1))
        half = self._whitening @ directions * np.exp(-growths.clip(-30, 30) / 2)[..., None, :]
        return self._surrogate.goal.criterion(half @ half.swapaxes(-1, -2))

    def _spare_time(self, x: np.ndarray) -> float:
        return 1 - seconds(moved(self.runs, self._numbers, x)) / self._surrogate.limits.seconds

    def objective(self, x: np.ndarray) -> float:
        return float(self._criteria(x))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        nudges = 1e-4 * np.eye(len(x))
        return (self._criteria(x + nudges) - self._criteria(x - nudges)) / 2e-4

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return np.r_[self._spare_time(x), self._margin_gradients @ x]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(np.arange(len(self.constraint_bounds[0]) * len(self.start)), len(self.start))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        runs, of_time = moved(self.runs, self._numbers, x), []
        for number in self._numbers:
            block = runs[number.run][number.block]
            parts = {"duration": block.count * block.duration, "rest": block.count * block.rest, "count": block.seconds}
            of_time.append(-parts.get(number.name, 0) / self._surrogate.limits.seconds)
        return np.r_[of_time, self._margin_gradients.ravel()]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        return np.zeros(0)
