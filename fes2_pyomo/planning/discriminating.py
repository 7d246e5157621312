"""`discriminate`."""

import logging
import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..cell import Cell
from ..errors import SolveError
from ..protocol.quantities import Current, parse_current
from ..protocol.steps import Protocol, parse_protocol
from ..simulation.runs import DEFAULT_TOLERANCE, check_accuracy
from .blocks import Block, protocol
from .discrimination import Contest, Discrimination
from .goals import Separation
from .limits import Limits, as_limits
from .mechanisms import Mechanism, as_mechanisms
from .protocol_text import as_protocols
from .refit import earlier_root, refitted
from .rounding import down, rounded
from .scoring import Score, scored, scored_run
from .search import Search, Settings, stopped
from .surrogate import MESH_TOLERANCE, Surrogate

log = logging.getLogger(__name__)


def discriminate(
    fits: Any,
    *,
    runs: int = 2,
    hours: float = 10.0,
    max_steps: int = 60,
    max_current: str = "1C",
    min_step: float = 10.0,
    cutoff: float | None = None,
    noise: float | None = None,
    period: float = 60.0,
    baseline: Any = None,
    starts: int = 3,
    seed: int = 0,
    nuisance: bool = True,
    scatter: float | str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Discrimination:
    """Plan the runs that best tell two fitted mechanisms apart, after each is refitted to the other's prediction.

    Args:
        fits: Two fits, or the paths of their fit.json files. A dict also gives them names.
        runs: How many runs, each on a fresh cell.
        hours: The time for all the runs together, in h.
        max_steps: The most steps in a run.
        max_current: The largest current, such as "1C" or "5 mA". The plan is written in the same kind of unit, or in
            mA if the two cells differ in size.
        min_step: The shortest step, in s.
        cutoff: The lowest voltage, in V. By default, the higher of the two cells' cut-offs.
        noise: The standard deviation of the measured voltage, in V. By default, the larger RMSE of the two fits, and
            at least 3 mV.
        period: The time between samples, in s.
        baseline: Runs to compare with, written as for `score`. By default, one plain discharge of the same hours.
        starts: From how many plans the optimiser starts.
        seed: The seed of the random starts.
        nuisance: Whether a refit may also change the series resistance and each cell's amount of material.
        scatter: How far a cell's amount may be from the nominal one, as a standard deviation such as 0.03 or "3%".
            By default it is 10% with `nuisance`, and 0 without.
        tolerance: The numerical error to allow, in V.
    """
    check_accuracy(tolerance, None)
    first, second = mechanisms = as_mechanisms(fits, cutoff, noise, period, nuisance, scatter)
    problems = [first.problem, second.problem]
    largest = _alike_for_both(max_current, *(problem.cell for problem in problems))
    settings = Settings(as_limits(problems[0].cell, runs, hours, max_steps, largest, min_step, period), starts, seed)
    others = as_protocols(baseline) if baseline else None

    def contest(scores: list[Score]) -> Contest:
        of_first, of_second = scores
        if_first = refitted(first, second, of_first, of_second, tolerance)
        return Contest(scores, [if_first, refitted(second, first, of_second, of_first, tolerance)])

    search, plan = None, None
    try:
        earlier = [earlier_root(second, first, tolerance), earlier_root(first, second, tolerance)]
        search = Search(Surrogate(Separation(problems, earlier), settings.limits))
        found = search.clear_of_limits(search.run(starts, np.random.default_rng(seed), []), problems, tolerance)
        log.info("Refitting each mechanism to the other's prediction")
        plan = contest(found)
        others = others or [_plain_discharge(mechanisms, settings.limits)]
        compared = contest([scored(problem, others, tolerance) for problem in problems])
    except (SolveError, KeyboardInterrupt) as stop:
        plan = plan or (Contest(search.unchecked(problems), []) if search and search.best else None)
        raise stopped(stop, plan and Discrimination(mechanisms, plan, None, settings, tolerance, False)) from None
    return Discrimination(mechanisms, plan, compared, settings, tolerance)


def _alike_for_both(current: str, first: Cell, second: Cell) -> str:
    """A C-rate or a current density is in mA instead, if it would mean other amperes for each cell."""
    ours, theirs = (parse_current(str(current)).density(cell) * cell.area for cell in (first, second))
    return current if math.isclose(ours, theirs) else f"{1e3 * min(ours, theirs):.4g} mA"


def _plain_discharge(mechanisms: list[Mechanism], limits: Limits) -> Protocol:
    """The steady current that takes the weaker cell to its cut-off in about the time that the plan may use."""
    full = Current(1 / limits.hours, "C").density(mechanisms[0].problem.cell)

    def spare(log_current: float) -> float:
        steps = parse_protocol(f"Discharge at {math.exp(log_current) / limits.unit_size:.6g}{limits.unit}")
        return min(scored_run(one.problem, steps, MESH_TOLERANCE).hours for one in mechanisms) / limits.hours - 1

    low, high = math.log(limits.weakest), math.log(min(full, limits.strongest))
    current = math.exp(high if spare(high) >= 0 else low if spare(low) <= 0 else brentq(spare, low, high, xtol=0.005))
    (run,) = rounded([(Block(current, limits.seconds),)], limits, down)
    return protocol(run, limits)
