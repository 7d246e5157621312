"""From random runs to a rounded plan, and its checked score."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import Interrupted, SolveError, check_number
from .blocks import Block, Run, protocol
from .limits import Limits
from .optimiser import EASING, improved
from .problem import DesignProblem
from .rounding import down, rounded
from .scoring import Score, ScoredRun, scored, scored_run
from .starts import best_plans, screened
from .surrogate import MESH_TOLERANCE, Candidate, Surrogate, criterion

log = logging.getLogger(__name__)

ROUNDS_FOR_EACH, ROUNDS_FOR_BEST, ROUNDS_AFTER_ROUNDING = 3, 6, 2
MAX_STARTS = 50
MAX_RETREATS = 8
RETREAT = 0.95  # of the currents, where the full simulation meets a limit that the surrogate kept clear of


@dataclass(frozen=True)
class Settings:
    """How a plan is searched for."""

    limits: Limits
    starts: int
    seed: int

    def __post_init__(self) -> None:
        check_number("starts", self.starts, 1, MAX_STARTS, whole=True)
        check_number("seed", self.seed, 0, 2**63, whole=True)

    @property
    def summary(self) -> dict[str, Any]:
        limits = self.limits
        return {
            "hours": limits.hours,
            "max_steps": limits.steps,
            "max_current_A_m2": limits.strongest,
            "min_step_s": limits.shortest,
            "cutoff_V": limits.cutoff,
            "starts": self.starts,
            "seed": self.seed,
        }


def stopped(cause: BaseException, partial: Any) -> BaseException:
    """What to raise where a design fails or is interrupted. It carries the best plan so far."""
    if not isinstance(cause, SolveError):
        return Interrupted(partial)
    advice = "Try a lower largest current, a gentler baseline, or another seed."
    return SolveError(f"The design stopped: {str(cause).rstrip('.')}. {advice}", partial)


class Search:
    """`best` is the best plan so far, for a search that is stopped."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate
        self.best: list[Candidate] = []

    def run(self, starts: int, random: np.random.Generator, known: list[Run]) -> list[Run]:
        """A `known` plan within the same limits is one more start."""
        pool = screened(self.surrogate, starts, random)
        self.surrogate.goal.check_attainable(np.sum([candidate.information for candidate in pool], axis=0))
        plans = [*best_plans(pool, starts, random), *filter(None, [self._candidates(known)])]
        self.best = plans[0]
        for number, plan in enumerate(plans, 1):
            pool += self._improve(plan, ROUNDS_FOR_EACH, f"Start {number} of {len(plans)}")
        mixed = min(self.best, *best_plans(pool, starts, random), key=criterion)
        self._improve(mixed, ROUNDS_FOR_BEST, "The best runs of all the starts")

        # The numbers that round finely make up for those that round coarsely.
        limits = self.surrogate.limits
        self.best = self._candidates(rounded(self._runs(), limits, round)) or self.best
        for plan in improved(self.best, ROUNDS_AFTER_ROUNDING, _rounds_finely):
            self.best = plan
        return rounded(self._runs(), limits, down)

    def clear_of_limits(self, runs: list[Run], problems: list[DesignProblem], tolerance: float) -> list[Score]:
        """The runs' score for each problem, with error control. A run that reaches a limit in any is made gentler."""
        log.info("Checking the rounded plan with an accurate simulation")
        found = {run: self._retreated(run, problems, tolerance) for run in dict.fromkeys(runs)}
        return [Score(problem, [found[run][place] for run in runs]) for place, problem in enumerate(problems)]

    def unchecked(self, problems: list[DesignProblem]) -> list[Score]:
        """Of the best plan so far, rounded, and simulated quickly. The problems are the goal's first."""
        log.info("Scoring the best plan so far")
        limits = self.surrogate.limits
        protocols = [protocol(run, limits) for run in rounded(self._runs(), limits, down)]
        pairs = zip(problems, self.surrogate.meshes, strict=False)
        return [scored(problem, protocols, MESH_TOLERANCE, mesh) for problem, mesh in pairs]

    def _runs(self) -> list[Run]:
        return [candidate.run for candidate in self.best]

    def _candidates(self, runs: list[Run]) -> list[Candidate]:
        """Empty unless all are feasible."""
        plan = list(filter(None, (self.surrogate.feasible(run, EASING) for run in runs)))
        return plan if len(plan) == len(runs) else []

    def _improve(self, start: list[Candidate], rounds: int, label: str) -> list[Candidate]:
        plan = start
        for plan in improved(start, rounds):
            self.best = min(self.best, plan, key=criterion)
        self.best = min(self.best, plan, key=criterion)
        log.info("%s: the plan improved by %.0f%%", label, -100 * np.expm1(criterion(plan) - criterion(start)))
        return plan

    def _retreated(self, run: Run, problems: list[DesignProblem], tolerance: float) -> list[ScoredRun]:
        limits = self.surrogate.limits
        for _ in range(MAX_RETREATS):
            found = [scored_run(problem, protocol(run, limits), tolerance) for problem in problems]
            if not any(one.solution.trajectory.endings for one in found):
                return found
            (run,) = rounded([tuple(replace(block, current=block.current * RETREAT) for block in run)], limits, down)
        raise SolveError("the rounded plan keeps reaching the cut-off")


def _rounds_finely(block: Block, name: str) -> bool:
    return name == ("current" if block.rest else "duration")
