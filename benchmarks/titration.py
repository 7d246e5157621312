"""How near `gitt` comes to the true values, on simulated records of the paper's cell: python benchmarks/titration.py"""

import logging
import re
from dataclasses import replace

import numpy as np

import fes2_pyomo as fes2

TRUE = fes2.load_cell("horner2022")
SEEDS = 20


def titrated(pulses: int, rest: float, period: float) -> fes2.Record:
    steps = ["Rest for 600 s", f"{pulses} x (Discharge at C/20 for 1200 s; Rest for {rest} s)"]
    return fes2.simulate(TRUE, steps).sample(period).record()


def rate_constants() -> None:
    print("| Period [s] | Noise [mV] | Mean ratio to the true rate constant | Range | Records that give one |")
    print("|---|---|---|---|---|")
    for period in (1, 10):
        clean = titrated(8, 3600, period)
        for noise in (1e-4, 3e-4, 1e-3):
            errors = (np.random.default_rng(seed).normal(0, noise, len(clean)) for seed in range(SEEDS))
            results = [fes2.gitt(replace(clean, voltage=clean.voltage + error), TRUE) for error in errors]
            measured = [one.cell for one in results if one.table["jump_V"].notna().any()]
            ratios = (
                np.array([cell.intercalation_rate_constant for cell in measured]) / TRUE.intercalation_rate_constant
            )
            found = f"{ratios.mean():.2f} | {ratios.min():.2f} to {ratios.max():.2f}" if measured else " | "
            print(f"| {period} | {noise * 1e3:g} | {found} | {len(measured)} of {SEEDS} |")


def plateaus() -> None:
    print("\n| Rest [minutes] | Error of `conversion_potential` [mV] | Warning [mV] |\n|---|---|---|")
    for minutes in (10, 30, 60, 240):
        result = fes2.gitt(titrated(20, 60 * minutes, 10), TRUE)
        warned = re.search(r"conversion_potential = .*? (\d+) mV", " ".join(result.notes))
        error = 1e3 * (result.cell.conversion_potential - TRUE.conversion_potential)
        print(f"| {minutes} | {error:.0f} | {warned[1] if warned else 'none'} |")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    rate_constants()
    plateaus()
