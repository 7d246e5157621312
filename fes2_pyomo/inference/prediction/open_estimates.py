"""Estimates that the data leaves open. The covariance says nothing of their range, so their profiles are followed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import qr

from ...errors import InputError, SolveError
from ..problem.least_squares import Point
from ..stored.contents import FitContents
from ..stored.point import Objective, fitted_experiments, solved_again
from ..uncertainty.covariance import UNDETERMINED, Uncertainty, uncertainty
from ..uncertainty.identifiability import listed
from ..uncertainty.noise import estimate_noise
from ..uncertainty.profiles import walk_profile

GUESSED_REACH = np.log(10)
MAX_WALKS, FLAT = 2, 0.3  # the latter in the root of χ²
COARSER = 2  # times the fit's tolerance


@dataclass(frozen=True)
class Alternatives:
    """Other estimates that fit the data nearly as well, each as a move of the coordinates from the best."""

    moves: list[dict[str, float]]
    note: str = ""
    warning: str = ""


def open_directions(stored: FitContents) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns in the estimates' coordinates: those that the data leaves open, and the others."""
    variances, directions = np.linalg.eigh(stored._covariance(list(stored.parameters), stored.cell.quantities))
    is_open = variances > UNDETERMINED**2
    return directions[:, is_open], directions[:, ~is_open]


@lru_cache(maxsize=4)
def alternatives(stored: FitContents) -> Alternatives:
    """Both ends of one profile for each open direction."""
    labels, directions = list(stored.parameters), open_directions(stored)[0]
    if not directions.size:
        return Alternatives([])
    names = [labels[place] for place in sorted(qr(directions.T, pivoting=True)[2][: directions.shape[1]])]
    try:
        moves, ranges = _profile_ends(stored, names)
    except (InputError, SolveError) as error:
        guesses = [
            dict(zip(labels, side * GUESSED_REACH * one, strict=True)) for one in directions.T for side in (-1, 1)
        ]
        warning = f"The data leaves {listed(names)} open, and the bands only guess at a factor of 10 each way. {error}"
        return Alternatives(guesses, warning=warning)
    note = f"The data doesn't fix every estimate, so the bands cover other fits that it allows: {listed(ranges)}."
    return Alternatives(moves, note)


def _profile_ends(stored: FitContents, names: list[str]) -> tuple[list[dict[str, float]], list[str]]:
    objective = Objective.of(stored)
    best = solved_again(stored, fitted_experiments(stored), objective)
    known = uncertainty(best, estimate_noise(best), objective.tolerance, stored._checked.scatter.freedom)
    problem, labels = best.problem, [one.label for one in best.problem.estimated]
    moves, ranges = [], []
    for name in names:
        place, values = labels.index(name), []
        for side in (-1, 1):
            end = _end(best, known, COARSER * objective.tolerance, [place, side])
            moves.append(dict(zip(labels, (end - problem.column("start")).tolist(), strict=False)))
            values.append(problem.unknowns[place].value(end[place]))
        ranges.append(f"{name} from {values[0]:.2g} to {values[1]:.2g} {problem.unknowns[place].unit}".strip())
    return moves, ranges


def _end(best: Point, known: Uncertainty, tolerance: float, job: list[int]) -> np.ndarray:
    """Where the profile crosses the 95% level, or else its last point. A flat one may begin to rise further out."""
    ends, threshold = [best.z], known.quantiles[job[0]]
    for _ in range(MAX_WALKS):
        try:
            walk = walk_profile(best.problem, ends[-1], best.meshes, tolerance, known, job)
        except SolveError:
            if len(ends) == 1:
                raise
            break
        points, roots = np.array(walk["points"]), np.sqrt(np.abs(walk["rise"]))
        if first := int(np.argmax(np.array(walk["rise"]) > threshold**2)):
            share = np.interp(threshold, roots[first - 1 : first + 1], [0, 1])
            return points[first - 1] + share * (points[first] - points[first - 1])
        if roots.max() > FLAT:
            return points[-1]
        ends.append(points[-1])
    return ends[1]
