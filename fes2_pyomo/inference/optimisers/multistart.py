"""Searches from many starts, and sorts where they end into distinct minima."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import InputError, SolveError
from ...support.checkpoint import Answer, Farm
from ..problem.identity import identity
from ..problem.least_squares import Point, Problem
from .rough import first_point, rough_minimum

MAX_STARTS = 10_000
SPREAD = math.log(10)  # either side of the starting value, in the coordinates
SAME_CURVE = 1e-3  # V rms, or this share of the misfit: two fits closer than both are one minimum
SAME_SHARE = 0.15
CURVE_PLACES = np.linspace(0.05, 0.9, 100)  # clear of the knee, where a tiny shift in time makes a large gap


@dataclass(frozen=True)
class LocalMinimum:
    """Where `starts` of the searches ended. These are on the search's coarse mesh."""

    rmse: float
    starts: int
    values: dict[str, float]


def drawn_starts(problem: Problem, count: int, seed: int) -> np.ndarray:
    """The user's own start, then a scrambled Halton sequence. It fills bounds that the user gave on both sides."""
    from scipy.stats import qmc

    count_estimated = len(problem.estimated)
    start, low, high, bounded = (
        problem.column(name)[:count_estimated] for name in ("start", "low", "high", "bounded_by_user")
    )
    low, high = (
        np.where(bounded, low, np.maximum(low, start - SPREAD)),
        np.where(bounded, high, np.minimum(high, start + SPREAD)),
    )
    starts = np.vstack([start, low + (high - low) * qmc.Halton(len(start), rng=seed).random(count - 1)])
    return np.pad(starts, [(0, 0), (0, len(problem.cases))])


def search_from_all(start: Point, count: int, seed: int, farm: Farm) -> list[Answer]:
    jobs = drawn_starts(start.problem, count, seed).tolist()
    return farm.run("Multistart", partial(_search_from, start.problem), jobs, identity(start))


def _search_from(problem: Problem, z: list[float]) -> Answer:
    try:
        end = rough_minimum(first_point(problem, np.array(z)))
    except (SolveError, InputError) as error:
        return {"failure": str(error)}
    curve = [part[(CURVE_PLACES * len(part)).astype(int)] for part in end.residuals]
    return {"z": end.z.tolist(), "objective": end.objective, "rmse": end.rmse, "curve": np.concatenate(curve).tolist()}


def distinct_minima(problem: Problem, answers: list[Answer]) -> tuple[np.ndarray, list[LocalMinimum]]:
    """The best coordinates, and the minima from the best on. Fits that draw the same curves count as one."""
    ends = sorted((answer for answer in answers if "z" in answer), key=lambda answer: answer["objective"])
    if not ends:
        raise SolveError(f"None of the starts could be solved. {answers[0]['failure']}")
    groups: list[list[Answer]] = []
    for end in ends:
        near = max(SAME_CURVE, SAME_SHARE * end["rmse"])
        gaps = (np.mean(np.subtract(group[0]["curve"], end["curve"]) ** 2) ** 0.5 for group in groups)
        same = next((index for index, gap in enumerate(gaps) if gap < near), None)
        if same is None:
            groups.append([end])
        else:
            groups[same].append(end)
    minima = [LocalMinimum(group[0]["rmse"], len(group), problem.values(group[0]["z"])) for group in groups]
    return np.array(ends[0]["z"]), minima
