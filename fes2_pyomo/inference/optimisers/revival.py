"""Makes a trial cell last as long as the data does.

Where a cell gives out early, the rows on its last plunge dominate the Jacobian, and each step of least squares moves
the end by no more than that plunge is wide. So this search sets those rows aside, and aims at the end directly.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..problem.least_squares import Point
from ..problem.response import gave_out, lifetime, lifetime_slopes
from .search import search

TRUSTED = 0.8  # of its life at the start: later rows are set aside
AIM = 1.03  # of the record's length
URGENCY = 1.0  # V of misfit that the whole record is worth
MAX_TRIALS = 15


def any_gave_out(point: Point) -> bool:
    return any(map(gave_out, point.solutions))


def revived(start: Point, tolerance: float) -> Point:
    """A nearby point where every cell lasts, or else the better of the start and the attempt."""
    if not any_gave_out(start):
        return start
    problem = start.problem
    trusted = [
        case.seen.time <= (TRUSTED * solution.trajectory.edges[-1] if gave_out(solution) else np.inf)
        for case, solution in zip(problem.cases, start.solutions, strict=True)
    ]
    first = _Aiming(problem, start.z, start.solutions, np.concatenate([*trusted, np.ones(len(start.z))]))
    end = search(first, tolerance, lambda point: not any_gave_out(point), 1e-3, most_trials=MAX_TRIALS)
    found = replace(start, z=end.z, solutions=end.solutions)
    return found if not any_gave_out(found) or found.objective < start.objective else start


@dataclass(frozen=True, eq=False)
class _Aiming(Point):
    """Counts the `trusted` misfits, and by how much each cell falls short."""

    trusted: np.ndarray

    @property
    def _urgency(self) -> float:
        return URGENCY / (self.problem.unit * len(self.solutions)) ** 0.5

    @cached_property
    def misfits(self) -> np.ndarray:
        shortfalls = [AIM - lifetime(solution) if gave_out(solution) else 0.0 for solution in self.solutions]
        return np.r_[super().misfits * self.trusted, self._urgency * np.array(shortfalls)]

    @cached_property
    def jacobian(self) -> np.ndarray:
        rows, unknowns = np.zeros((len(self.solutions), len(self.z))), self.problem.unknowns
        for row, case, solution in zip(rows, self.problem.cases, self.solutions, strict=True):
            if gave_out(solution) and case.unknowns:
                by_value = lifetime_slopes(solution, [unknowns[place].name for place in case.unknowns])
                row[case.unknowns] = -by_value * [unknowns[place].slope(self.z[place]) for place in case.unknowns]
        return np.vstack(
            [super().jacobian * self.trusted[:, None], self._urgency * np.nan_to_num(rows, posinf=0, neginf=0)]
        )
