"""Profile likelihood: hold one parameter ever further from its estimate, and fit the others again."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import InputError, SolveError
from ...model.mesh import Mesh
from ...support.checkpoint import Answer, Farm
from ..optimisers.minimise import refit
from ..problem.identity import identity
from ..problem.least_squares import Point, Problem
from .covariance import Uncertainty

FURTHEST = math.log(1e4)
LONGEST_STRIDE = 1.5
MAX_STRIDES = 20
PAST_THRESHOLD = 1.3  # in the root of χ²


@dataclass(frozen=True, eq=False)
class Profile:
    """The rise in χ² at each value. It crosses `threshold` at `low` and `high`, which are None where it never does.

    `hemmed_in_by` names the other parameters that met a bound on the way to a crossing, and so helped to cause it.
    """

    values: np.ndarray
    rises: np.ndarray
    threshold: float
    low: float | None
    high: float | None
    hemmed_in_by: list[str]


def profile_likelihoods(
    point: Point, known: Uncertainty, places: list[int], tolerance: float, farm: Farm
) -> dict[str, Profile]:
    """χ² is scaled to the parameter's own sandwich variance, so that correlated residuals widen the profile too."""
    walk = partial(walk_profile, point.problem, point.z, point.meshes, tolerance, known)
    answers = iter(farm.run("Profile", walk, [[place, side] for place in places for side in (-1, 1)], identity(point)))
    profiles = {}
    for place in places:
        unknown, below, above = point.problem.unknowns[place], next(answers), next(answers)
        threshold = float(known.quantiles[place])
        low, high = (_crossing(side, threshold) for side in (below, above))
        crossed = [side for side, end in ((below, low), (above, high)) if end is not None]
        hemming = {other for side in crossed for other in side["met_bounds"]}
        profiles[unknown.label] = Profile(
            np.array([unknown.value(z) for z in below["z"][:0:-1] + above["z"]]),
            np.array(below["rise"][:0:-1] + above["rise"]),
            threshold**2,
            None if low is None else unknown.value(low),
            None if high is None else unknown.value(high),
            [point.problem.unknowns[other].label for other in sorted(hemming - {place})],
        )
    return profiles


def walk_profile(
    problem: Problem, best: np.ndarray, meshes: list[Mesh], tolerance: float, known: Uncertainty, job: list[int]
) -> Answer:
    """One side of one profile: each held coordinate, its rise in χ², and all the coordinates there."""
    place, side = job
    unknown, centre = problem.unknowns[place], refit(problem, best, meshes, tolerance, held=[place])
    limit = min(unknown.high, best[place] + FURTHEST) if side > 0 else max(unknown.low, best[place] - FURTHEST)
    stride = min(0.7 * known.errors[place], 0.3)
    trend = known.covariance[place] / known.covariance[place, place]
    z, held, rises, points = centre.z, [float(best[place])], [0.0], [centre.z.tolist()]
    for _ in range(MAX_STRIDES):
        stride = min(stride, side * (limit - z[place]))
        if stride < 1e-9 or rises[-1] > (PAST_THRESHOLD * known.quantiles[place]) ** 2:
            break
        guess = (z + (side * stride * trend).clip(-LONGEST_STRIDE, LONGEST_STRIDE)).clip(
            problem.column("low"), problem.column("high")
        )
        try:
            found = refit(problem, guess, meshes, tolerance, held=[place])
        except (SolveError, InputError):
            stride /= 3
            continue
        rise = (found.objective - centre.objective) / known.widening[place]
        climbed = math.sqrt(max(rise, 0)) - math.sqrt(max(rises[-1], 0))
        if climbed > 2:
            stride /= 3
            continue
        trend, z = (found.z - z) / (found.z[place] - z[place]), found.z
        held.append(float(z[place]))
        rises.append(float(rise))
        points.append(z.tolist())
        stride = min(stride * min(0.7 / max(climbed, 1e-9), 2.5), LONGEST_STRIDE)
    met_bounds = np.flatnonzero(problem.on_a_bound(z) & ~problem.on_a_bound(best)).tolist()
    return {"z": held, "rise": rises, "points": points, "met_bounds": met_bounds}


def _crossing(side: Answer, threshold: float) -> float | None:
    """The root of χ² is straight where the problem is linear."""
    roots = np.sqrt(np.maximum(side["rise"], 0))
    first = int(np.argmax(roots > threshold))
    return (
        float(np.interp(threshold, roots[first - 1 : first + 1], side["z"][first - 1 : first + 1])) if first else None
    )
