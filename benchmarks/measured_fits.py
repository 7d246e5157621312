"""Do single starts find the minimum on measured cells? The folder FES2_DATA holds the data.

python benchmarks/measured_fits.py [COUNT]
"""

import os
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

import fes2_pyomo as fes2
from fes2_pyomo.support.parallel import run_all

NEUTRAL = {
    "conversion_potential": 1.6,
    "conversion_slope": 0.0,
    "series_resistance": 1e-3,
    "conversion_rate_constant": 1e-11,
    "psd_sigma": 0.4,
    "area": 0.015,
    "shell_conductivity": 1e-4,
}
OPENING = ["double_layer_capacitance", "initial_voltage", "nucleation_overpotential", "nucleation_extent"]
WIDEST = 0.8  # psd_sigma
FACTOR = 5


def aa_cells(folder: Path, pattern: str) -> list[fes2.Record]:
    files = sorted((folder / "lifes2-aa").glob(pattern))
    return [fes2.read(path, time="millis [ms]", current="current [mA]") for path in files]


def estimates(names: Iterable[str]) -> list[fes2.Estimate]:
    return [fes2.Estimate(name, high=WIDEST if name == "psd_sigma" else None) for name in names]


def aa_fit(folder: Path, seed: int | None = None) -> fes2.Fit:
    """From the neutral start, or one drawn within a factor of five of it. Voltages are drawn within 0.3 V."""
    start = dict(NEUTRAL)
    if seed is not None:
        random = np.random.default_rng(seed)
        start = {name: value * FACTOR ** random.uniform(-1, 1) for name, value in NEUTRAL.items()}
        start |= {"conversion_potential": random.uniform(1.3, 1.9), "conversion_slope": random.uniform(0, 0.3)}
        start["psd_sigma"] = min(start["psd_sigma"], WIDEST)
    return fes2.fit(fes2.load_cell("lifes2-aa").replace(**start), aa_cells(folder, "*_a.csv"), estimates(NEUTRAL))


def sulfur_fit(folder: Path) -> fes2.Fit:
    cell = fes2.load_cell(Path(__file__).with_name("sulfur_cell.toml"))
    columns = {"capacity": "1 [mAh/g]", "voltage": "2 [V]", "cell": cell}
    data = [
        fes2.read(folder / f"lis-three-rates/lis_{rate}.csv", rate=rate, **columns) for rate in ("0.1C", "0.5C", "1C")
    ]
    names = (
        "conversion_potential,series_resistance,conversion_rate_constant,psd_sigma,converted_lithium,shell_conductivity"
    )
    return fes2.fit(cell, data, names)


def outcome(folder: Path, seed: int) -> tuple[float, str]:
    try:
        found = aa_fit(folder, seed)
    except fes2.SolveError:
        return np.inf, "failed"
    return found.rmse if found.converged else np.inf, found.method


def main(count: int = 50) -> None:
    folder = Path(os.environ["FES2_DATA"])
    neutral = aa_fit(folder)
    four = fes2.fit("energizer-l91", aa_cells(folder, "*.csv"), estimates([*NEUTRAL, *OPENING]))
    print(neutral, four, sulfur_fit(folder), sep="\n\n")
    ends = [end for _, end in run_all(partial(outcome, folder), range(count), "Starts")]
    near = [method for rmse, method in ends if rmse < neutral.rmse + 1e-3]
    print(f"\n{len(near)} of {count} starts end within 1 mV of the neutral one, {near.count('simultaneous')} at once.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
