"""Picks the mesh in x and r, and checks it against a coarser one.

Each axis has a list of ever finer levels. Dimensionless numbers give the first, and the solutions decide on the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..cell import Cell
from ..errors import SolveError
from ..model.closed_forms import at_its_temperature, core_diffusion, filling_rate, salt_demand
from ..model.mesh import Mesh
from .mesh_error import SETTLING_SHARE, SETTLING_TIME, is_depleted
from .schedule import Schedule
from .solution import Solution

FULL_WIDTH_X = (3, 4, 5, 7, 10, 14)
THREE_POINT_X = (11, 21, 41, 81, 161, 321)  # where the salt runs out, polynomials ring behind its front
X_LEVELS: list[dict[str, Any]] = [
    *({"x": nodes} for nodes in FULL_WIDTH_X),
    *({"x": nodes, "x_stencil": "three-point", "x_stretch": 2.0} for nodes in THREE_POINT_X),
]
R_LEVELS = (4, 6, 8, 10, 13, 17, 22, 28, 36, 46)
R_STARTS = (*((level, 0.0) for level in range(5)), (4, 1.5), (5, 1.5), (5, 3.0), (6, 4.5))  # level and stretch
FIRST_THREE_POINT = len(FULL_WIDTH_X)
SMALL_PART = 0.25  # of the other axis's error: an axis with less waits, since the other may never meet the tolerance


class Level(NamedTuple):
    x: int
    r: int
    r_stretch: float = 0.0

    def mesh(self, cell: Cell) -> Mesh:
        return _mesh(self.x, self.r if cell.intercalation else 0, self.r_stretch)

    def up(self, in_x: int, in_r: int) -> "Level":
        return self._replace(x=self.x + in_x, r=self.r + in_r)


@cache
def _mesh(in_x: int, in_r: int, r_stretch: float) -> Mesh:
    return Mesh(**X_LEVELS[in_x], r=R_LEVELS[in_r], r_stretch=r_stretch)


@dataclass(frozen=True)
class Checked:
    """`error` is an estimate, in V, from the gap to the solution on the `coarser` level."""

    solution: Solution
    error: float
    coarser: Level


def first_level(cell: Cell, schedule: Schedule, tolerance: float) -> Level:
    durations, currents = np.array([segment.duration for segment in schedule.segments]), schedule.currents
    resting, flowing = durations[currents == 0].sum(), currents > 0
    if not flowing.any():
        return Level(0, 0)
    durations, currents = durations[flowing], currents[flowing]
    cell = at_its_temperature(cell)
    steady, salt_lasts = salt_demand(cell, currents)
    depletion = float(np.minimum(steady, durations / salt_lasts).max())
    in_x = FIRST_THREE_POINT if depletion > 1.2 else int(depletion > 300 * tolerance) + int(depletion > 0.9)
    if not cell.intercalation:
        return Level(in_x, 0)
    durations = np.minimum(durations, np.where(steady > 2, salt_lasts, np.inf))
    in_r, r_stretch = _first_in_core(cell, durations, currents, resting, tolerance)
    if in_x == FIRST_THREE_POINT and r_stretch:
        # The current crowds into the particles that still have salt. The error in r then falls so slowly from one
        # level to the next that the check would miss it.
        in_r = min(in_r + 2, R_STARTS[-1][0])
    return Level(in_x, in_r, r_stretch)


def _first_in_core(
    cell: Cell, durations: np.ndarray, currents: np.ndarray, resting: float, tolerance: float
) -> tuple[int, float]:
    """The first node below the surface should lie in the layer that diffusion has reached when checking starts."""
    (slope, rate), filling = core_diffusion(cell), filling_rate(cell, currents)
    deepest = 4 * math.sqrt(rate * (resting + np.minimum(durations, 1 / filling).sum()))
    r_stretch = min(max(math.floor(1 - math.log(deepest + 1e-300)), 0), 5) * 1.5

    reached = np.sqrt(rate * np.minimum(SETTLING_TIME, SETTLING_SHARE * durations))
    visible = tolerance / (slope * filling / (3 * rate))  # a thinner layer holds less than the tolerance
    layer = float(np.maximum(reached, visible).min()) * (tolerance / 1e-3) ** 0.3
    for level, least_stretch in R_STARTS[2 if r_stretch else 0 :]:
        stretch = max(least_stretch, r_stretch)
        if 1.8 / R_LEVELS[level] ** 2 * (stretch / math.expm1(stretch) if stretch else 1) < layer:
            break
    return level, stretch


def refine(
    solve: Callable[[Mesh], Solution],
    gap: Callable[[Solution, Solution], float],
    cell: Cell,
    level: Level,
    tolerance: float,
    estimate: Callable[[Mesh, Solution], float] | None = None,
) -> Checked:
    """Refine until one more level on both axes moves the solution by less than the tolerance, or none is left.

    `estimate` gives the gap from the finer solution alone. The coarser mesh is then solved only if that is too large.
    """
    solved: dict[Mesh, Solution] = {}

    def on(level: Level) -> Solution:
        mesh = level.mesh(cell)
        if mesh not in solved:
            solved[mesh] = solve(mesh)
        return solved[mesh]

    def error(coarse: Level, fine: Level) -> float:
        # A level up leaves about a third of the gap. That is certain only for the three-point stencil.
        share = 1 / 2 if FIRST_THREE_POINT <= coarse.x < fine.x else 2 / 3
        if estimate and coarse.mesh(cell) not in solved and coarse.mesh(cell) != fine.mesh(cell):
            estimated = share * estimate(coarse.mesh(cell), on(fine))
            if estimated <= tolerance:
                return estimated
        return share * gap(on(coarse), on(fine))

    top, failures = Level(len(X_LEVELS) - 2, len(R_LEVELS) - 2), 0
    while True:
        finer, finer_in_r = level.up(1, 1), level.up(0, 1)
        for mesh in solved.keys() - {one.mesh(cell) for one in (level, finer, finer_in_r)}:
            del solved[mesh]  # a long run's solutions are large
        try:
            if level.x < FIRST_THREE_POINT and (
                finer.x == FIRST_THREE_POINT or is_depleted(on(finer if estimate else level))
            ):
                level = level._replace(x=FIRST_THREE_POINT + (finer.x == FIRST_THREE_POINT))
                continue
            total = error(level, finer)
            if total <= tolerance:
                return Checked(on(finer), total, level)
            in_r, in_x = error(level, finer_in_r), error(finer_in_r, finer)
        except SolveError:
            failures += 1
            if failures > 2:
                raise
            level = level._replace(x=min(max(finer.x, FIRST_THREE_POINT), top.x), r=min(finer.r, top.r))
            continue
        largest = max(in_x, in_r)
        enough = max(min(tolerance / 2, largest), SMALL_PART * largest)
        higher = level.up(in_x >= enough and level.x < top.x, in_r >= enough and level.r < top.r)
        if higher == level:
            return Checked(on(finer), total, level)
        level = higher
