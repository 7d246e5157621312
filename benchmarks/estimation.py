"""Are the intervals honest, and do single starts find the minimum?

python benchmarks/estimation.py coverage [COUNT]
python benchmarks/estimation.py scatter [COUNT]
python benchmarks/estimation.py starts [COUNT]
python benchmarks/estimation.py many [COUNT]
python benchmarks/estimation.py dependence
"""

import sys
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import fes2_pyomo as fes2
from fes2_pyomo.support.parallel import run_all

NAMES = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
OTHERS = [
    *("conversion_potential", "series_resistance", "psd_sigma", "initial_lithiation", "shell_diffusivity"),
    *("electrolyte_diffusivity", "electrolyte_conductivity", "binder_conductivity", "thickness", "porosity"),
]
NOISE = 3e-3  # V
SCATTER = 0.03
FINE = {"mesh": fes2.Mesh(8, 20), "tolerance": 1e-5}
TABLES = [Path(__file__).parents[1] / "tests" / "reference" / f"noisy_C{hours}.csv" for hours in (5, 10, 20)]


@cache
def exact_records() -> list[fes2.Record]:
    """On a far finer mesh than the fits use, so that their numerical error counts against them."""
    return [fes2.simulate("horner2022", f"Discharge at C/{n}", **FINE).sample(60).record() for n in (5, 10, 20)]


def noisy(record: fes2.Record, coefficient: float, random: np.random.Generator) -> fes2.Record:
    """With stationary AR(1) noise."""
    shocks = random.normal(0, NOISE, len(record))
    shocks[1:] *= (1 - coefficient**2) ** 0.5
    return replace(record, voltage=record.voltage + lfilter([1], [1, -coefficient], shocks))


def covered(coefficient: float, seed: int) -> np.ndarray:
    """Whether each interval holds the truth."""
    truth, random = fes2.load_cell(), np.random.default_rng(seed)
    data = [noisy(record, coefficient, random) for record in exact_records()]
    return hits_and_widths(fes2.fit(truth, data, NAMES))[:, 0]


def fitted_to_cells(spread: float, seed: int, scatter: str = "auto") -> fes2.Fit:
    """Three cells whose areas differ, at the amperes that are C/5, C/10 and C/20 of the nominal cell."""
    truth, random, data = fes2.load_cell(), np.random.default_rng(seed), []
    for hours, exact in zip((5, 10, 20), exact_records(), strict=True):
        amount = np.exp(random.normal(0, spread))
        if spread:
            exact = fes2.simulate(truth, f"Discharge at C/{hours * amount}", **FINE).sample(60).record()
        data.append(noisy(replace(exact, current=exact.current * amount * truth.area, current_unit="A"), 0, random))
    return fes2.fit(truth, data, NAMES, scatter=scatter)


def hits_and_widths(found: fes2.Fit) -> np.ndarray:
    """A row for each parameter. An open interval counts as a miss."""
    truth, intervals = fes2.load_cell(), [(one.low or np.nan, one.high or np.nan) for one in found.parameters.values()]
    pairs = zip(NAMES, intervals, strict=True)
    return np.array([(low <= getattr(truth, name) <= high, np.log(high / low)) for name, (low, high) in pairs])


def scatter_trial(seed: int) -> dict[str, np.ndarray]:
    fits = fitted_to_cells(SCATTER, seed), fitted_to_cells(0, seed), fitted_to_cells(0, seed, "0")
    return {
        "intervals": np.array(list(map(hits_and_widths, fits))),
        "rmse": np.array([found.rmse for found in fits]),
        "scatter": np.array([found.scatter for found in fits]),
        "suggested": np.array([bool(found.suggestions) for found in fits]),
    }


def many_parameters(seed: int) -> tuple[str, float]:
    """The four and four or five others, from a start up to twice or half off. The method, and the RMSE."""
    truth, random = fes2.load_cell(), np.random.default_rng(seed)
    names = [*NAMES, *random.choice(OTHERS, 4 + seed % 2, replace=False).tolist()]
    start = truth.replace(**{name: getattr(truth, name) * 2 ** random.uniform(-1, 1) for name in NAMES})
    found = fes2.fit(start, [noisy(record, 0, random) for record in exact_records()], names)
    return found.method if found.converged else "not converged", found.rmse


def rmse_from_random_start(seed: int) -> float:
    truth, random = fes2.load_cell(), np.random.default_rng(seed)
    start = truth.replace(**{name: getattr(truth, name) * 10 ** random.uniform(-1, 1) for name in NAMES})
    found = fes2.fit(start, TABLES, NAMES)
    return found.rmse if found.converged else np.inf


def dependence() -> None:
    """Each printed dependence on a fixed value, beside that of two refits on either side, with the same weights."""
    found = fes2.fit("horner2022", TABLES, NAMES)
    for fixed in ("psd_mu", "psd_sigma", "conversion_potential", "electrolyte_concentration", "thickness", "porosity"):
        value, linear = found.cell.value(fixed), found.cell.quantities[fixed].step
        change = 0.05 / max(abs(found.fixed_values[name][fixed]) for name in NAMES)
        moved = (value + step if linear else value * np.exp(step) for step in (-change, change))
        same = {"scatter": 0, "weighting": found.summary["weighting"]}
        low, high = (fes2.fit(found.cell.replace(**{fixed: one}), TABLES, NAMES, **same).cell for one in moved)
        for name in (name for name in NAMES if abs(found.fixed_values[name][fixed]) * change > 0.01):
            refitted = np.log(high.value(name) / low.value(name)) / (2 * change)
            print(f"{name} by {fixed}: {found.fixed_values[name][fixed]:.4g}, and by refitting {refitted:.4g}")


def coverage(count: int = 200) -> None:
    for coefficient in (0.0, 0.9):
        hits = np.array([hit for _, hit in run_all(partial(covered, coefficient), range(count), "Data sets")])
        each = ", ".join(f"{name} {share:.1%}" for name, share in zip(NAMES, hits.mean(axis=0), strict=True))
        print(f"AR(1) coefficient {coefficient}, {count} data sets: {hits.mean():.1%} covered ({each})")


def scatter(count: int = 200) -> None:
    trials = [trial for _, trial in run_all(scatter_trial, range(count), "Data sets")]
    intervals, rmse, found, suggested = (np.array([trial[name] for trial in trials]) for name in trials[0])
    for index, label in enumerate(["Cells that differ by 3%", "Identical cells", "Identical cells, with scatter=0"]):
        hits, widths = intervals[:, index].T
        print(
            f"{label}: {hits.mean():.1%} covered (by parameter {hits.mean(axis=1).round(3)}), "
            f"median widths {np.nanmedian(widths, axis=1).round(5)}, median RMSE {np.median(rmse[:, index]) * 1e3:.2f} "
            f"mV, largest {rmse[:, index].max() * 1e3:.2f}, scatter found in {np.count_nonzero(found[:, index])}, "
            f"a suggestion in {np.count_nonzero(suggested[:, index])}"
        )


def many(count: int = 100) -> None:
    methods, rmse = zip(*(end for _, end in run_all(many_parameters, range(count), "Fits")), strict=True)
    print(f"{dict(Counter(methods))} of {count} fits, with an RMSE of at most {max(rmse) * 1e3:.2f} mV")


def starts(count: int = 50) -> None:
    ends = np.array([rmse for _, rmse in run_all(rmse_from_random_start, range(count), "Starts")])
    print(f"{np.sum(ends < ends.min() + 1e-5)} of {count} starts reach the best minimum, {ends.min() * 1e3:.3f} mV")


if __name__ == "__main__":
    import estimation  # workers find a cached function by its module's name, which can't be __main__

    getattr(estimation, sys.argv[1])(*map(int, sys.argv[2:]))
