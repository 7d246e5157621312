"""Do the bands hold a new cell, and does a comparison find the true mechanism and no other?

python benchmarks/prediction.py bands [COUNT]
python benchmarks/prediction.py harder [COUNT]
python benchmarks/prediction.py mechanisms [COUNT]
python benchmarks/prediction.py measured
"""

import logging
import sys
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import fes2_pyomo as fes2
from estimation import NAMES, noisy
from fes2_pyomo.inference.comparison.criterion import STRONG
from fes2_pyomo.inference.study import load_study
from fes2_pyomo.support.parallel import run_all

FINE = {"mesh": fes2.Mesh(8, 20), "tolerance": 1e-4}
NEW_CELLS = 10  # for each study
ELECTRICAL = fes2.load_cell()
IONIC = ELECTRICAL.replace(shell_conductivity=1e-2, shell_diffusivity=2e-16)
SHELLS = {"shell_conductivity": ELECTRICAL, "shell_diffusivity": IONIC}

logging.getLogger("fes2_pyomo").setLevel(logging.ERROR)


@dataclass(frozen=True)
class Study:
    """A cell for each rate, which is one over these hours. The noise is AR(1), with this coefficient."""

    hours: tuple[int, ...] = (5, 10, 20)
    scatter: float = 0.03
    coefficient: float = 0.0
    estimate: tuple[str, ...] = tuple(NAMES)
    unseen_hours: int = 7

    def cell_at(self, hours: int, random: np.random.Generator, truth: fes2.Cell = ELECTRICAL) -> fes2.Record:
        """One more cell, at the amperes that are this rate of the nominal cell, on a finer mesh than the fits use."""
        amount = np.exp(random.normal(0, self.scatter))
        exact = fes2.simulate(truth, f"Discharge at C/{hours * amount}", **FINE).sample(60).record()
        return replace(exact, current=exact.current * amount * truth.area, current_unit="A")

    def data(self, random: np.random.Generator, truth: fes2.Cell = ELECTRICAL) -> list[fes2.Record]:
        return [noisy(self.cell_at(hours, random, truth), self.coefficient, random) for hours in self.hours]


HARDER = {
    "One cell": Study(hours=(10,)),
    "Two cells, with the area estimated": Study(hours=(5, 20), estimate=(*NAMES, "area")),
    "Scatter of 0.5%": Study(scatter=0.005),
    "Scatter of 10%": Study(scatter=0.1),
    "Correlated noise": Study(coefficient=0.9),
    "At C/2, beyond the fitted rates": Study(unseen_hours=2),
}


def totals(record: fes2.Record) -> np.ndarray:
    """The capacity in mAh, the energy in Wh and the duration in s."""
    charge, energy = (np.trapezoid(rate, record.time) for rate in (record.current, record.current * record.voltage))
    return np.array([charge / 3.6, energy / 3600, record.time[-1]])


def held(prediction: fes2.Prediction, record: fes2.Record) -> list[float]:
    """Whether each total lies in its band, and the share of the rows whose voltage does."""
    intervals, band = (prediction.capacity_mAh, prediction.energy_Wh, prediction.duration_s), prediction.columns
    low, high = (np.interp(record.time, band["time_s"], band[f"voltage_{end}_V"]) for end in ("low", "high"))
    inside = [
        one.low is not None and one.low <= total <= one.high
        for one, total in zip(intervals, totals(record), strict=True)
    ]
    return [*inside, np.mean((low <= record.voltage) & (record.voltage <= high))]


def band_trial(study: Study, seed: int) -> np.ndarray:
    """A row for each new cell, which ends with the capacity band's half width. A fit that fails counts as a miss."""
    random = np.random.default_rng(seed)
    found = fes2.fit(ELECTRICAL, study.data(random), study.estimate)
    if not found.converged:
        return np.tile([0, 0, 0, 0, np.nan], (NEW_CELLS, 1))
    amperes = ELECTRICAL.mass_loading * ELECTRICAL.nominal_capacity * ELECTRICAL.area / study.unseen_hours
    prediction = found.predict(f"Discharge at {amperes} A")
    width = np.log((prediction.capacity_mAh.high or np.nan) / (prediction.capacity_mAh.low or np.nan)) / 2
    cells = [study.cell_at(study.unseen_hours, random) for _ in range(NEW_CELLS)]
    return np.array(
        [
            [*held(prediction, one)[:3], held(prediction, noisy(one, study.coefficient, random))[3], width]
            for one in cells
        ]
    )


def bands(count: int = 200, study: Study = Study(), label: str = "Three cells") -> None:
    trials = np.array([trial for _, trial in run_all(partial(band_trial, study), range(count), "Studies")])
    capacity, energy, _, voltage, _ = trials.mean(axis=(0, 1))
    print(
        f"{label}, {count} studies: capacity {capacity:.1%} (of the first new cell {trials[:, 0, 0].mean():.1%}), "
        f"energy {energy:.1%}, voltage {voltage:.1%}, median half width {np.nanmedian(trials[..., -1]):.1%}, "
        f"no band in {np.isnan(trials[:, 0, -1]).sum()}",
        flush=True,
    )


def harder(count: int = 25) -> None:
    for label, study in HARDER.items():
        bands(count, study, label)


def comparison_trial(study: Study, seed: int) -> list[str]:
    """The true shell is electrical for an even seed, and ionic for an odd one."""
    true, false = list(SHELLS)[:: -1 if seed % 2 else 1]
    data = study.data(np.random.default_rng(seed), SHELLS[true])

    def fit(shell: str, *more: str) -> fes2.Fit:
        return fes2.fit(SHELLS[shell], data, [shell, "solid_diffusivity", *more])

    right, with_potential = fit(true), fit(true, "conversion_potential")
    pairs = {
        "The true shell against the other": (right, fit(false)),
        "The true model against one with a needless parameter": (right, with_potential),
        "Two true models, with different needless parameters": (with_potential, fit(true, "conversion_rate_constant")),
    }
    outcomes = []
    for place, (name, pair) in enumerate(pairs.items()):
        ranking = fes2.compare({"the former": pair[0], "the latter": pair[1]}, leave_out=not place, workers=1)
        if place and ranking.table["lead_of_best"][1] > STRONG:  # with less, leaving out can't change the verdict
            ranking = fes2.compare({"the former": pair[0], "the latter": pair[1]}, workers=1)
        outcomes += [f"{name}: {ranking.winner or 'neither'} wins", f"{name}: {ranking.order[0]} ranks first"]
        if not place:
            outcomes.append(f"{name}: {ranking.table.sort_values('left_out_rmse_V')['name'].iloc[0]} predicts better")
    return outcomes


def mechanisms(count: int = 40) -> None:
    for label, study in {"White noise": Study(), "Correlated noise": Study(coefficient=0.9)}.items():
        trials = run_all(partial(comparison_trial, study), range(count), "Studies")
        outcomes = Counter(outcome for _, trial in trials for outcome in trial)
        print(
            label, *(f"  {outcome} in {n} of {count}" for outcome, n in sorted(outcomes.items())), sep="\n", flush=True
        )


def measured() -> None:
    """The two AA cells that are held out of the fit."""
    study = load_study(Path(__file__).parents[1] / "estimation" / "lifes2_aa.toml")
    found = fes2.fit(study.cell, study.experiments, study.estimate, **study.settings)
    for record in (one.record for one in study.experiments if one.held_out):
        prediction = found.predict(f"Discharge at {np.median(record.current)} A until {record.voltage[-1]} V")
        (capacity, energy, _), (*inside, rows) = totals(record), held(prediction, record)
        width = np.median(prediction.table.eval("voltage_high_V - voltage_low_V")) / 2
        print(
            prediction,
            f"{record.name}: {capacity:.0f} mAh and {energy:.2f} Wh. In their bands: {all(inside)}",
            sep="\n",
        )
        print(f"The voltage band, of median half width {width * 1e3:.0f} mV, holds {rows:.1%} of the rows.\n")


if __name__ == "__main__":
    import prediction  # workers find a class by its module's name, which can't be __main__

    getattr(prediction, sys.argv[1])(*map(int, sys.argv[2:]))
