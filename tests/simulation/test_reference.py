"""Default settings against solutions from other solvers. `pytest -s` prints the gaps."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fes2_pyomo as fes2

REFERENCE = Path(__file__).parents[1] / "reference"
PAPER = fes2.load_cell()
TABLES = {
    "discharge_C5": ({}, "Discharge at C/5"),
    "discharge_C10": ({}, "Discharge at C/10"),
    "discharge_C20": ({}, "Discharge at C/20"),
    "monodisperse_C10": ({"particles": "monodisperse"}, "Discharge at C/10"),
    "ionic_shell_C10": ({"shell_diffusivity": 1e-16, "shell_conductivity": 1e-6}, "Discharge at C/10"),
    "gitt": ({}, ["Discharge at C/20 for 20 minutes", "Rest for 4 hours"] * 20),
}
BEYOND = tomllib.loads((REFERENCE / "beyond" / "cases.toml").read_text(encoding="utf-8"))


def largest_gaps(run, theirs):
    """In each column, without the first 30 s of a step and the last 1% of a discharge to the cut-off."""
    gaps, ours, to_cutoff = [], run.table, run.ended_by == "cutoff"
    for step, rows in theirs.groupby("step"):
        time, own = rows["time_s"], ours[ours["step"] == step]
        rows = rows[(time >= time.min() + 30) & (time <= time.max() * (0.99 if to_cutoff else 1))]
        gaps.append(
            {name: np.abs(np.interp(rows["time_s"], own["time_s"], own[name]) - rows[name]).max() for name in rows}
        )
    gaps = pd.DataFrame(gaps).max()
    gaps["capacity"] = abs(run.capacity / theirs["capacity_mAh_g"].iloc[-1] - 1)
    print(gaps.filter(regex="^voltage|^loss|^temperature|^capacity$").map("{:.2g}".format).to_dict())
    assert gaps["voltage_V"] < 1e-3 and gaps["capacity"] < 2e-3
    return gaps


@pytest.mark.parametrize("name", TABLES)
def test_a_reference_table_is_matched(name):
    changes, protocol = TABLES[name]
    run, reference = fes2.simulate(PAPER.replace(**changes), protocol), pd.read_csv(REFERENCE / f"{name}.csv")
    gaps = largest_gaps(run, reference)
    assert (gaps.filter(like="loss_") < 1e-3).all()
    assert gaps.filter(regex="shell_at|theta|extent|lithium").max() < 2e-3
    assert gaps["electrolyte_at_collector_mol_m3"] < 2


@pytest.mark.parametrize("name", BEYOND)
def test_a_table_beyond_the_paper_is_matched(name):
    run = fes2.simulate(PAPER.replace(**BEYOND[name]["set"]), BEYOND[name]["steps"])
    reference = pd.read_csv(REFERENCE / "beyond" / f"{name}.csv")
    gaps = largest_gaps(run, reference)
    assert gaps["temperature_K"] < 0.05 and gaps["current_A_m2"] < 0.002 * reference["current_A_m2"].max()
    assert gaps["electrolyte_at_collector_mol_m3"] < 2 and gaps["conversion_extent"] < 2e-3


@pytest.mark.parametrize(
    ("rate", "capacity", "allowed"),
    [("C/4", 195.2, 0.03), ("C/3", 113.9, 0.03), ("C/2", 43.6, 0.03), ("1C", 11.4, 0.1), ("2C", 7.7, 0.1)],
)
def test_capacity_where_the_salt_runs_out(rate, capacity, allowed):
    run = fes2.simulate(PAPER, f"Discharge at {rate}")
    print(run)
    assert (run.ended_by, run.capacity) == ("cutoff", pytest.approx(capacity, rel=allowed))
