"""A quick, smooth estimate of a run's information, for the search. No reported number comes from it.

The sum over samples becomes an integral. Only a few pulses of a train are simulated: between them flows the train's
mean current, from the middle of one rest to the middle of another. So a count is continuous, and costs nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError, SolveError
from ..model.outputs import EVENTS
from ..protocol.quantities import Current
from ..protocol.steps import Step
from ..simulation.meshing import FIRST_THREE_POINT, first_level
from ..simulation.schedule import Schedule, schedule
from ..simulation.solution import Solution, solve_on
from ..solvers.dae import radau
from .blocks import PROBES, Block, Run
from .goals import Goal
from .limits import Limits

MESH_TOLERANCE = 0.01  # V
REPLAY_PRECISION = 1e-6  # V
MAX_EASINGS = 6

# A run keeps in reserve some voltage above the cut-off, some salt and some material. Near the end of any of them
# a coarse mesh overstates the information, and the voltage is far from linear in the parameters.
MAX_RESERVES = np.array([0.05, 0.1, 0.02])
RESERVE_SHARE = 0.1  # of what the cell starts with
SALT = 1

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Piece(NamedTuple):
    """A constant current that stands for `copies` steps. Samples are spread from `first` to `last`."""

    block: int
    duration: float
    current: float
    copies: float
    first: float
    last: float
    sampled_at_end: bool = True


def pieces(run: Run, period: float) -> Iterator[Piece]:
    half = period / 2
    for index, block in enumerate(run):
        pulse = Piece(index, block.duration, block.current, 1.0, half, block.duration - half)
        if not block.rest:
            yield pulse
            continue
        probes, middle = round(min(block.count, PROBES)), block.rest / 2
        skipped = max(block.count - PROBES, 0) / (PROBES - 1)
        cycle = block.rest + block.duration
        yield Piece(index, block.rest, 0.0, 1.0, half, block.rest - half)
        yield pulse._replace(copies=1 + skipped / 2)
        for probe in range(2, probes + 1):
            yield Piece(index, middle, 0.0, 1 + skipped, half, middle, sampled_at_end=False)
            if skipped:
                yield Piece(index, skipped * cycle, block.current * block.duration / cycle, 0.0, 0.0, 0.0)
            yield Piece(index, middle, 0.0, 1 + skipped, 0.0, middle - half)
            yield pulse._replace(copies=1 + skipped / (2 if probe == probes else 1))


class Surrogate:
    """Approximates runs on one coarse mesh, for each cell of the goal. Currents are in A/m² of the first."""

    def __init__(self, goal: Goal, limits: Limits) -> None:
        self.goal, self.limits, self.cell = goal, limits, goal.problems[0].cell
        cell = self.cell
        gentlest = Block(limits.weakest, limits.shortest_discharge)
        pulse = self._with_salt_to_spare((Block(limits.strongest, limits.shortest_discharge),))
        level = first_level(cell, self._schedule((*pulse, replace(gentlest, duration=limits.seconds))), MESH_TOLERANCE)
        self.meshes = [level._replace(x=2, r=max(level.r, 2)).mesh(problem.cell) for problem in goal.problems]
        self._equations = [one.compiler(one.cell, mesh) for one, mesh in zip(goal.problems, self.meshes, strict=True)]
        stocks = np.array([self._stocks(solution).min(axis=0) for solution in self._marched((gentlest,))]).min(axis=0)
        if stocks.min() < 1e-4:
            lack = f"falls to the cut-off of {limits.cutoff:g} V" if stocks.argmin() == 0 else "is exhausted"
            raise InputError(
                f"The limits can't be met: {'one of the cells' if goal.problems[1:] else 'the cell'} {lack} even in "
                f"{gentlest.duration:g} s at {limits.weakest / limits.unit_size:.2g}{limits.unit}. "
                "Lower the cut-off, or allow shorter steps."
            )
        self._reserves = np.minimum(MAX_RESERVES, RESERVE_SHARE * stocks)

    def feasible(self, run: Run, easing: float) -> "Candidate | None":
        """The run, eased until it keeps its reserves. The factor `easing` is squared at each attempt."""
        run = self._with_salt_to_spare(run)
        for _ in range(MAX_EASINGS):
            try:
                candidate = Candidate(self, run, self._marched(run))
                if candidate.margins.min() >= 0:
                    return candidate
                run = self._eased(candidate, easing)
            except SolveError:
                run = tuple(self._weaker(block, easing) for block in run)
            easing **= 2
        return None

    def margins(self, solution: Solution) -> np.ndarray:
        """At each point, by how many times its reserve each stock exceeds that reserve."""
        return self._stocks(solution) / self._reserves - 1

    def _stocks(self, solution: Solution) -> np.ndarray:
        path, equations = solution.trajectory, solution.equations
        inputs = path.values, path.control, equations.parameters(solution.cell)
        room = equations.dae.events(*inputs)[:, EVENTS.index("room_to_discharge")]
        salt = np.exp(path.values[:, equations.columns("log_salt")].min(axis=1))
        return np.column_stack([solution.voltage - self.limits.cutoff, salt, room])

    def _schedule(self, run: Run) -> Schedule:
        steps = tuple(Step("", Current(p.current, "A/m2"), p.duration) for p in pieces(run, self.limits.period))
        return schedule(self.cell, steps, in_amperes=True)

    def _marched(self, run: Run) -> list[Solution]:
        steps = self._schedule(run)
        pairs = zip(self._equations, self.goal.problems, strict=True)
        return [solve_on(equations, problem.cell, steps, self.goal.tolerance) for equations, problem in pairs]

    def _with_salt_to_spare(self, run: Run) -> Run:
        """Before any solve, since a coarse mesh is slow to fail where the salt runs out."""

        def spared(block: Block) -> Block:
            while block.current > self.limits.weakest and (
                first_level(self.cell, self._schedule((block,)), MESH_TOLERANCE).x >= FIRST_THREE_POINT
            ):
                block = self._weaker(block, 0.8)
            return block

        return tuple(map(spared, run))

    def _weaker(self, block: Block, factor: float) -> Block:
        return replace(block, current=max(block.current * factor, self.limits.weakest))

    def _eased(self, candidate: "Candidate", easing: float) -> Run:
        """Cut a steady discharge short where it first draws on a reserve, or else weaken the run up to there."""
        run, (time, piece, stock) = list(candidate.run), min(filter(None, map(self._first_breach, candidate.solutions)))
        index = candidate.pieces[piece].block
        lasted = (time - sum(block.seconds for block in run[:index])) * (
            easing**0.25 if run[index + 1 :] == [] else easing
        )
        if (
            not run[index].rest
            and stock != SALT
            and lasted > max(self.limits.shortest_discharge, run[index].duration / 8)
        ):
            run[index] = replace(run[index], duration=lasted)
        else:
            run[: index + 1] = [
                *(self._weaker(one, easing**0.5) for one in run[:index]),
                self._weaker(run[index], easing),
            ]
        return tuple(run)

    def _first_breach(self, solution: Solution) -> tuple[float, int, int] | None:
        """When, in which piece, and of which reserve."""
        path, margins = solution.trajectory, self.margins(solution)[1:]
        breached = np.flatnonzero(margins.min(axis=1) < 0)
        if not breached.size:
            return None
        point, stock = breached[0], int(margins[breached[0]].argmin())
        times = path.stage_times
        around = [point, max(point - 1, 0)]
        return float(np.interp(0, margins[around, stock], times[around])), path.segments[point // radau.STAGES], stock


@dataclass(frozen=True, eq=False)
class Candidate:
    """A run, solved for each of the surrogate's cells."""

    surrogate: Surrogate
    run: Run
    solutions: list[Solution]

    @cached_property
    def pieces(self) -> list[Piece]:
        return list(pieces(self.run, self.surrogate.limits.period))

    @cached_property
    def margins(self) -> np.ndarray:
        """The least of each reserve in each block, over the cells. Below zero, the run draws on it."""
        least = np.full((len(self.run), len(MAX_RESERVES)), np.inf)
        blocks = np.array([piece.block for piece in self.pieces])
        for solution in self.solutions:
            of_point = np.repeat(blocks[solution.trajectory.segments], radau.STAGES)
            np.minimum.at(least, of_point, self.surrogate.margins(solution)[1:])
        return least.ravel()

    @cached_property
    def information(self) -> np.ndarray:
        """A matrix for each cell."""
        goal, period = self.surrogate.goal, self.surrogate.limits.period
        _, durations, _, copies, first, last, at_end = np.array(self.pieces, dtype=float).T
        halves = np.maximum(last - first, 0)[:, None] / 2
        elapsed = np.column_stack([first[:, None] + halves * (1 + _NODES), durations])
        weights = (copies[:, None] * np.column_stack([halves * _WEIGHTS / period, at_end])).ravel()
        times = ((np.cumsum(durations) - durations)[:, None] + elapsed).ravel()
        segments, roots = np.repeat(np.arange(len(durations)), elapsed.shape[1]), np.sqrt(weights)
        voltages, sensitivities = [], []
        for problem, solution in zip(goal.problems, self.solutions, strict=True):
            path = solution.trajectory
            places = path.locate(times, segments)
            voltages.append(roots * path.interpolate(solution.voltage, *places))
            sensitivities.append(roots[:, None] * path.interpolate(problem.sensitivities(solution), *places))
        return goal.information(voltages, sensitivities)

    def replayed(self, run: Run) -> "Candidate":
        """A run close to this one, on this one's time elements stretched to fit, so that differences are smooth."""
        before, after = (np.array([piece[1:3] for piece in pieces(one, 1.0)]) for one in (self.run, run))
        longer, stronger = np.divide(after, before, out=np.ones_like(before), where=before > 0).T
        solutions = []
        for solution in self.solutions:
            path = solution.trajectory
            of_point = np.r_[0, np.repeat(path.segments, radau.STAGES)]
            plan = replace(
                path, durations=path.durations * longer[path.segments], control=path.control * stronger[of_point, None]
            )
            solutions.append(replace(solution, trajectory=plan).replayed(solution.cell, REPLAY_PRECISION))
        return Candidate(self.surrogate, run, solutions)


def criterion(plan: list[Candidate]) -> float:
    """What the search minimises."""
    goal = plan[0].surrogate.goal
    return float(goal.criterion(np.linalg.inv(sum(candidate.information for candidate in plan) + goal.prior)))
