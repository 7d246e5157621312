"""Are the intervals honest, and do single starts find the minimum?

python benchmarks/estimation.py coverage [COUNT]
python benchmarks/estimation.py starts [COUNT]
"""

import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import fes2_pyomo as fes2
from fes2_pyomo.support.parallel import run_all

NAMES = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
NOISE = 3e-3  # V
TABLES = [Path(__file__).parents[1] / "tests" / "reference" / f"noisy_C{hours}.csv" for hours in (5, 10, 20)]


@cache
def exact_records() -> list[fes2.Record]:
    """On a far finer mesh than the fits use, so that their numerical error counts against them."""
    accuracy = {"mesh": fes2.Mesh(8, 20), "tolerance": 1e-5}
    return [fes2.simulate("horner2022", f"Discharge at C/{n}", **accuracy).sample(60).record() for n in (5, 10, 20)]


def noisy(record: fes2.Record, coefficient: float, random: np.random.Generator) -> fes2.Record:
    """With stationary AR(1) noise."""
    shocks = random.normal(0, NOISE, len(record))
    shocks[1:] *= (1 - coefficient**2) ** 0.5
    return replace(record, voltage=record.voltage + lfilter([1], [1, -coefficient], shocks))


def covered(coefficient: float, seed: int) -> list[bool]:
    """Whether each interval holds the truth. An open one counts as a miss."""
    truth, random = fes2.load_cell(), np.random.default_rng(seed)
    data = [noisy(record, coefficient, random) for record in exact_records()]
    found = fes2.fit(truth, data, NAMES, method="reduced").parameters
    return [
        found[name].low is not None and found[name].low <= getattr(truth, name) <= found[name].high for name in NAMES
    ]


def rmse_from_random_start(seed: int) -> float:
    truth, random = fes2.load_cell(), np.random.default_rng(seed)
    start = truth.replace(**{name: getattr(truth, name) * 10 ** random.uniform(-1, 1) for name in NAMES})
    found = fes2.fit(start, TABLES, NAMES, method="reduced")
    return found.rmse if found.converged else np.inf


def coverage(count: int = 200) -> None:
    for coefficient in (0.0, 0.9):
        hits = np.array([hit for _, hit in run_all(partial(covered, coefficient), range(count), "Data sets")])
        each = ", ".join(f"{name} {share:.1%}" for name, share in zip(NAMES, hits.mean(axis=0), strict=True))
        print(f"AR(1) coefficient {coefficient}, {count} data sets: {hits.mean():.1%} covered ({each})")


def starts(count: int = 50) -> None:
    ends = np.array([rmse for _, rmse in run_all(rmse_from_random_start, range(count), "Starts")])
    print(f"{np.sum(ends < ends.min() + 1e-5)} of {count} starts reach the best minimum, {ends.min() * 1e3:.3f} mV")


if __name__ == "__main__":
    import estimation  # workers find a cached function by its module's name, which can't be __main__

    {"coverage": estimation.coverage, "starts": estimation.starts}[sys.argv[1]](*map(int, sys.argv[2:]))
