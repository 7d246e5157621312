"""A short refit with more parameters free."""

import math
from dataclasses import replace

import numpy as np

from ..optimisers.search import next_step, search
from ..problem.inputs import Estimate
from ..problem.least_squares import Point
from ..problem.unknowns import unknown

MAX_TRIALS = 12
LENIENT_SCATTER = 0.01  # at first, since equal amounts that all end on a knee leave a search a very narrow valley
SETTLED = 0.03  # of the gain so far: what a further step must promise
# Well known for any material, and each acts like another parameter that is not.
CONSTANTS = ("density", "molar_mass", "core_lithium", "converted_lithium", "temperature", "reference_temperature")


def can_be_freed(point: Point, name: str) -> bool:
    """Whether it is fixed, at one value, in all the experiments."""
    estimated = any(one.name == name for one in point.problem.unknowns)
    return not estimated and name not in CONSTANTS and len({case.cell.value(name) for case in point.problem.cases}) == 1


def long_step(step: float) -> float:
    """The change in a logarithm that has the effect which a linear model expects of this step.

    An effect that is tiny at present, such as that of a high conductivity, is proportional to the value or its inverse.
    """
    return math.copysign(math.log1p(abs(step)), step)


def refitted_with(point: Point, names: list[str], step: float, tolerance: float) -> Point:
    """These follow the estimated unknowns. The first moves by `step` in its coordinate."""
    problem, cell, count = point.problem, point.solutions[0].cell, len(point.problem.estimated)
    added = [unknown(Estimate(name), cell) for name in names]
    places = range(count, count + len(added))
    cases = [
        replace(case, unknowns=[*case.unknowns[:-1], *places, case.unknowns[-1] + len(added)]) for case in problem.cases
    ]
    wider = replace(problem, cases=cases, unknowns=[*problem.estimated, *added, *problem.unknowns[count:]])
    z = np.insert(point.z, count, [one.start for one in added])
    z[count] = np.clip(z[count] + step, added[0].low, added[0].high)

    def enough(found: Point) -> bool:
        return next_step(found)[1] < SETTLED * max(abs(point.objective - found.objective), found.resolution)

    found = wider.marched(z, point.meshes, tolerance, point.aims)
    stiff = problem.scatter < LENIENT_SCATTER and any(case.knee for case in cases)
    for stage in [wider.with_scatter(LENIENT_SCATTER)] * stiff + [wider]:
        found = search(found.within(stage), tolerance, enough, 1e-6, max_trials=MAX_TRIALS)
    return found
