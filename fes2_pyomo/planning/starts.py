"""Where the search begins. Information adds up over runs, so a pool of random runs holds very many plans."""

import numpy as np

from ..cell import Cell
from ..constants import SECONDS_PER_HOUR
from ..errors import SolveError
from ..protocol.quantities import Current
from ..support.progress import progress
from .blocks import Block, Run, max_pulses
from .limits import Limits
from .surrogate import Candidate, Surrogate

SHAPES = ("d", "dd", "t", "td", "td", "dt", "dtd")  # of steady discharges and a train
POOL_PER_START, MIN_POOL = 12, 24
EXCHANGES_PER_START = 20
EASING = 0.7


def random_run(cell: Cell, limits: Limits, seconds: float, random: np.random.Generator) -> Run:
    """Within the limits on time, steps and current. Optima tend to lie on limits, so many of these do."""

    on_limits = random.random() < 0.6

    def between(low: float, high: float, favourite: float | None = None) -> float:
        drawn = float(np.exp(random.uniform(np.log(low), np.log(max(high, low)))))
        return favourite if favourite and on_limits else drawn

    def least(shape: str) -> np.ndarray:
        return np.array([limits.shortest_cycle if kind == "t" else limits.shortest_discharge for kind in shape])

    possible = [s for s in SHAPES if len(s) + s.count("t") <= limits.steps and least(s).sum() <= seconds]
    shape = possible[random.integers(len(possible))] if possible else "d"
    spans = least(shape) + max(seconds - least(shape).sum(), 0) * random.dirichlet(np.full(len(shape), 2.0))
    capacity, blocks = Current(1.0, "C").density(cell) * SECONDS_PER_HOUR, []
    for place, (kind, span) in enumerate(zip(shape, spans.tolist(), strict=True), 1):
        if kind == "d":
            depth = between(0.2, 1.0) if place == len(shape) else between(0.03, 0.5)
            blocks.append(Block(min(max(depth * capacity / span, limits.weakest), limits.strongest), span))
            continue
        most = max(min(max_pulses(len(shape), limits), int(span / limits.shortest_cycle)), 1)
        count = round(between(1, most, most))
        longest = span / count - limits.shortest_cycle + limits.shortest
        pulse = between(limits.shortest, min(longest, span / count / 2), limits.shortest)
        current = between(limits.strongest / 10, limits.strongest, limits.strongest)
        blocks.append(
            Block(max(min(current, capacity / count / pulse), limits.weakest), pulse, span / count - pulse, count)
        )
    return tuple(blocks)


def screened(surrogate: Surrogate, starts: int, random: np.random.Generator) -> list[Candidate]:
    """Half of the runs take an even share of the time, so that some plan always fits."""
    limits, size, pool = surrogate.limits, max(POOL_PER_START * starts, MIN_POOL), []
    share, longest = limits.seconds / limits.runs, limits.seconds - (limits.runs - 1) * limits.shortest_discharge
    with progress("Screening runs", size) as advance:
        for index in range(size):
            seconds = min(share * 2 ** random.uniform(-2, 1.3), longest) if index % 2 else share
            candidate = surrogate.feasible(random_run(surrogate.cell, limits, seconds, random), EASING)
            if candidate and np.isfinite(candidate.information).all():
                pool.append(candidate)
            advance()
    if not any(_seconds(candidate) <= share * (1 + 1e-9) for candidate in pool):
        raise SolveError("every run that was tried reached the cut-off")
    return pool


def _seconds(candidate: Candidate) -> float:
    return sum(block.seconds for block in candidate.run)


def best_plans(pool: list[Candidate], count: int, random: np.random.Generator) -> list[list[Candidate]]:
    """By exchanging one run at a time. The plans differ in their shapes, since IPOPT can't change those."""
    surrogate = pool[0].surrogate
    limits, information = surrogate.limits, np.array([candidate.information for candidate in pool])
    seconds, budget = np.array(list(map(_seconds, pool))), limits.seconds * (1 + 1e-9)
    chosen_once: dict[tuple[int, ...], float] = {}
    for _ in range(EXCHANGES_PER_START * count):
        chosen = random.choice(np.flatnonzero(seconds <= budget / limits.runs), limits.runs)
        for place in [*range(limits.runs)] * 3:
            others = np.delete(chosen, place)
            covariances = np.linalg.inv(information + information[others].sum(axis=0) + surrogate.goal.prior)
            fits = (seconds + seconds[others].sum() <= budget) | (np.arange(len(pool)) == chosen[place])
            criteria = np.where(fits, surrogate.goal.criterion(covariances), np.inf)
            chosen[place] = criteria.argmin()
            chosen_once[tuple(sorted(chosen.tolist()))] = criteria.min()
    # Every exchange may end on the same plan, as it does for one run. The last one's runners-up then fill the list.
    runners_up = [(*others, member) for member in criteria.argsort() if fits[member]]
    by_shape: dict[tuple[tuple[bool, ...], ...], list[Candidate]] = {}
    for members in [*sorted(chosen_once, key=chosen_once.__getitem__), *runners_up]:
        shape = sorted(tuple(bool(block.rest) for block in pool[member].run) for member in members)
        by_shape.setdefault(tuple(shape), [pool[member] for member in members])
    return list(by_shape.values())[:count]
