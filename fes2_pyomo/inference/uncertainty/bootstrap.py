"""Bootstrap: add fresh noise to the fitted curves, and fit again."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from ...errors import InputError, SolveError
from ...model.mesh import Mesh
from ...support.checkpoint import Answer, Farm
from ..optimisers.minimise import refit
from ..problem.identity import identity
from ..problem.least_squares import Point, Problem
from ..problem.unknowns import Unknown
from .covariance import LEVEL
from .noise import Noise

MAX_SAMPLES = 100_000
FEWEST_FOR_QUANTILES = 39  # with fewer, even the whole range of the estimates holds less than 95%


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The estimates from each resampled data set. `failed` counts those that could not be fitted."""

    samples: dict[str, np.ndarray]
    intervals: dict[str, tuple[float, float]]
    failed: int
    seed: int

    @property
    def count(self) -> int:
        return len(next(iter(self.samples.values())))

    def interval(self, name: str) -> tuple[float | None, float | None]:
        """The central 95% of the estimates, or None twice for a parameter that the data doesn't determine."""
        return self.intervals.get(name, (None, None))


def resampled(
    point: Point, noise: Noise, determined: list[str], count: int, seed: int, tolerance: float, farm: Farm
) -> Bootstrap:
    """Only the `determined` get intervals: one that the data can't see stays where it starts, and would look tight."""
    resample = partial(_resample, point.problem, point.z, point.meshes, tolerance, point.residuals, noise)
    answers = farm.run("Bootstrap", resample, [[seed, index] for index in range(count)], identity(point))
    fitted = np.array([answer["z"] for answer in answers if "z" in answer])
    if len(fitted) < 2:
        cause = next(answer["failure"] for answer in answers if "failure" in answer)
        raise SolveError(f"Only {len(fitted)} of the resampled data sets could be fitted: {cause}")
    columns = list(zip(point.problem.estimated, fitted.T, strict=False))
    samples = {one.label: one.value(column, np.exp) for one, column in columns}
    intervals = {one.label: _interval(one, column) for one, column in columns if one.label in determined}
    return Bootstrap(samples, intervals, count - len(fitted), seed)


def _interval(unknown: Unknown, coordinates: np.ndarray) -> tuple[float, float]:
    tails = np.array([1 - LEVEL, 1 + LEVEL]) / 2
    if len(coordinates) < FEWEST_FOR_QUANTILES:
        ends = coordinates.mean() + stdtrit(len(coordinates) - 1, tails) * coordinates.std(ddof=1)
    else:
        ends = np.quantile(coordinates, tails, method="weibull")
    low, high = ends.clip(unknown.low, unknown.high).tolist()
    return unknown.value(low), unknown.value(high)


def _resample(
    problem: Problem,
    best: np.ndarray,
    meshes: list[Mesh],
    tolerance: float,
    residuals: list[np.ndarray],
    noise: Noise,
    job: list[int],
) -> Answer:
    """White residuals are drawn again from those of the same file. Correlated ones come from the noise model."""
    random, cases = np.random.default_rng(job), []
    correlated = noise.correlation.draw(random)
    # The size of the noise is itself uncertain, the more so the further its correlation reaches.
    sizes = np.sqrt(noise.freedoms / random.chisquare(noise.freedoms))
    for index, (case, misses) in enumerate(zip(problem.cases, residuals, strict=True)):
        roots = np.sqrt(case.observations.count)
        if noise.is_white:
            left_by_fit = max(1 - noise.fitted / len(correlated), 0.1) ** 0.5
            fresh = random.choice((misses - misses.mean()) * roots, len(misses)) / roots / left_by_fit
        else:
            fresh = noise.deviations[index] * correlated[noise.files[index]]
        fresh *= sizes[index]
        cases.append(
            replace(case, observations=replace(case.observations, voltage=case.observations.voltage + misses - fresh))
        )
    # A prior is a measurement too.
    shifts = random.standard_normal(len(best)) * problem.prior_errors
    unknowns = [replace(one, prior=one.prior + shift) for one, shift in zip(problem.unknowns, shifts, strict=True)]
    try:
        return {"z": refit(replace(problem, cases=cases, unknowns=unknowns), best, meshes, tolerance).z.tolist()}
    except (SolveError, InputError) as error:
        return {"failure": str(error)}
