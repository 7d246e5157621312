"""Bootstrap: add fresh noise to the fitted curves, and fit again."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, SolveError
from ..model.mesh import Mesh
from .checkpoint import Answer, Farm
from .noise import Noise
from .optimiser import refit
from .problem import Point, Problem
from .uncertainty import LEVEL

MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The estimates from each resampled data set. `failed` counts those that could not be fitted."""

    samples: dict[str, np.ndarray]
    failed: int
    seed: int

    def interval(self, name: str) -> tuple[float, float]:
        """The central 95% of the estimates."""
        low, high = np.quantile(self.samples[name], [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
        return float(low), float(high)


def resampled(point: Point, noise: Noise, count: int, seed: int, tolerance: float, farm: Farm) -> Bootstrap:
    resample = partial(_resample, point.problem, point.z, point.meshes, tolerance, point.residuals, noise)
    answers = farm.run("Bootstrap", resample, [[seed, index] for index in range(count)], point)
    fitted = [point.problem.values(answer["z"]) for answer in answers if "z" in answer]
    if not fitted:
        raise SolveError(f"None of the resampled data sets could be fitted: {answers[0]['failure']}")
    samples = {label: np.array([values[label] for values in fitted]) for label in fitted[0]}
    return Bootstrap(samples, count - len(fitted), seed)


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
    for case, misses, rows, deviation in zip(problem.cases, residuals, noise.files, noise.deviations, strict=True):
        roots = np.sqrt(case.seen.count)
        fresh = (
            random.choice((misses - misses.mean()) * roots, len(misses)) / roots
            if noise.is_white
            else deviation * correlated[rows]
        )
        cases.append(replace(case, seen=replace(case.seen, voltage=case.seen.voltage + misses - fresh)))
    # A prior is a measurement too.
    shifts = random.standard_normal(len(best)) * np.nan_to_num(problem.column("prior_sd"), posinf=0)
    unknowns = [replace(one, prior=one.prior + shift) for one, shift in zip(problem.unknowns, shifts, strict=True)]
    try:
        return {"z": refit(replace(problem, cases=cases, unknowns=unknowns), best, meshes, tolerance).z.tolist()}
    except (SolveError, InputError) as error:
        return {"failure": str(error)}
