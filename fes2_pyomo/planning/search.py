"""From random runs to a rounded plan, and its checked score."""

import logging
import math
from dataclasses import replace

import numpy as np

from ..errors import SolveError
from .blocks import Block, Run, protocol
from .optimiser import EASING, improved
from .rounding import down, rounded
from .scoring import Score, Trace, confirmed, scored, traced
from .starts import best_plans, check_visible, screened
from .surrogate import MESH_TOLERANCE, Sketch, Sketcher, spread

log = logging.getLogger(__name__)

ROUNDS_FOR_EACH, ROUNDS_FOR_BEST, ROUNDS_AFTER_ROUNDING = 3, 6, 2
MAX_RETREATS = 8
RETREAT = 0.95  # of the currents, where the full simulation meets a limit that the sketch kept clear of


class Search:
    """`best` is the best plan so far, for a search that is stopped."""

    def __init__(self, sketcher: Sketcher, criterion: str) -> None:
        self.sketcher, self.criterion = sketcher, criterion
        self.best: list[Sketch] = []

    def run(self, starts: int, random: np.random.Generator, known: list[Run]) -> list[Run]:
        """A `known` plan within the same limits is one more start."""
        pool = screened(self.sketcher, starts, random)
        check_visible(pool)
        plans = [*best_plans(pool, self.criterion, starts, random), *filter(None, [self._sketched(known)])]
        self.best = plans[0]
        for number, plan in enumerate(plans, 1):
            pool += self._improve(plan, ROUNDS_FOR_EACH, f"Start {number} of {len(plans)}")
        mixed = min(self.best, *best_plans(pool, self.criterion, starts, random), key=self._spread)
        self._improve(mixed, ROUNDS_FOR_BEST, "The best mix of their runs")

        # The numbers that round finely make up for those that round coarsely.
        limits = self.sketcher.limits
        self.best = self._sketched(rounded(self._runs(), limits, round)) or self.best
        for plan in improved(self.best, self.criterion, ROUNDS_AFTER_ROUNDING, _rounds_finely):
            self.best = plan
        return rounded(self._runs(), limits, down)

    def checked(self, runs: list[Run], tolerance: float) -> Score:
        log.info("Simulating the rounded plan with error control")
        traces = {run: self._clear_of_limits(run, tolerance) for run in dict.fromkeys(runs)}
        return confirmed(Score(self.sketcher.question, [traces[run] for run in runs]), tolerance)

    def unchecked(self) -> Score:
        """Of the best plan so far, rounded, and simulated quickly."""
        limits = self.sketcher.limits
        protocols = [protocol(run, limits) for run in rounded(self._runs(), limits, down)]
        return scored(self.sketcher.question, protocols, MESH_TOLERANCE, self.sketcher.mesh)

    def _runs(self) -> list[Run]:
        return [sketch.run for sketch in self.best]

    def _sketched(self, runs: list[Run]) -> list[Sketch]:
        """Empty unless all are feasible."""
        plan = list(filter(None, (self.sketcher.feasible(run, EASING) for run in runs)))
        return plan if len(plan) == len(runs) else []

    def _improve(self, start: list[Sketch], rounds: int, label: str) -> list[Sketch]:
        plan = start
        for plan in improved(start, self.criterion, rounds):
            self.best = min(self.best, plan, key=self._spread)
        self.best = min(self.best, plan, key=self._spread)
        log.info(
            "%s: typical error from about %.3g to %.3g", label, *(math.exp(self._spread(p)) for p in (start, plan))
        )
        return plan

    def _spread(self, plan: list[Sketch]) -> float:
        return spread(plan, self.criterion)

    def _clear_of_limits(self, run: Run, tolerance: float) -> Trace:
        question, limits = self.sketcher.question, self.sketcher.limits
        for _ in range(MAX_RETREATS):
            trace = traced(question, protocol(run, limits), tolerance)
            if not trace.solution.trajectory.endings:
                return trace
            (run,) = rounded([tuple(replace(block, current=block.current * RETREAT) for block in run)], limits, down)
        raise SolveError("the rounded plan keeps reaching the cut-off")


def _rounds_finely(block: Block, name: str) -> bool:
    return name == ("current" if block.rest else "duration")
