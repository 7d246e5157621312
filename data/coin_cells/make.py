"""Simulates three coin cells, and writes each as a Neware cycler would export it."""

from pathlib import Path

import numpy as np
import pandas as pd

import fes2_pyomo as fes2

CELL = fes2.load_cell("horner2022").replace(
    diameter="12 mm", active_mass="8.1 mg", shell_conductivity=1.6e-7, solid_diffusivity=1.3e-18
)
AMOUNTS = {"0.7": 1.01, "1.0": 1.005, "1.4": 0.99}  # each cell's material over the nominal, by its current in mA
START = pd.Timestamp("2024-03-04 09:00:00")


def export(milliamps: str, amount: float, seed: int) -> pd.DataFrame:
    steps = ["Rest for 10 minutes", f"Discharge at {milliamps} mA until 1 V"]
    run = fes2.simulate(CELL.with_values({"amount": amount}), steps, tolerance=1e-4)
    rows = run.sample(period=120, noise=0.002, seed=seed).table
    seconds, discharging = rows.time_s.round(), rows.step == 1
    in_step = seconds - 600 * discharging
    return pd.DataFrame(
        {
            "DataPoint": np.arange(1, len(rows) + 1),
            "Step Index": rows.step + 1,
            "Step Type": np.where(discharging, "CC DChg", "Rest"),
            "Time": _clock(in_step),
            "Total Time": _clock(seconds),
            "Current(mA)": np.where(discharging, -float(milliamps), 0.0),
            "Voltage(V)": rows.voltage_V,
            "Capacity(mAh)": in_step * discharging * float(milliamps) / 3600,
            "Date": START + pd.to_timedelta(seconds, "s"),
            "Simulated": 1,
        }
    )


def _clock(seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds, unit="s").dt.strftime("%H:%M:%S")


if __name__ == "__main__":
    for seed, (milliamps, amount) in enumerate(AMOUNTS.items()):
        path = Path(__file__).with_name(f"simulated_{milliamps}mA.csv")
        export(milliamps, amount, seed).to_csv(path, index=False, float_format="%.4f")
