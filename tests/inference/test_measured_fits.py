"""Fits to the measured AA cells."""

import json

import numpy as np
import pytest
from inference.cheap_fits import ROOT
from measured_fits import NEUTRAL, OPENING, aa_cells, aa_fit, estimates, sulfur_fit

import fes2_pyomo as fes2

COLUMNS = ["--time", "millis [ms]", "--current", "current [mA]"]


def test_the_study_fits_two_cells_and_predicts_two_more(measured, fes2_command, tmp_path):
    result = fes2_command("fit", ROOT / "estimation" / "lifes2_aa.toml", "--out", tmp_path, "--no-plots")
    summary = json.loads((tmp_path / "fit.json").read_text())
    assert result.code == 0 and summary["method"] == "simultaneous" and summary["rmse_V"] < 0.0055
    assert summary["systematic_misfit"] and "The misfit is systematic" in result.out
    files = summary["files"]
    assert [one["rows"] for one in files] == [7844, 1563, 7980, 1567]
    assert all(one["held_out"] and one["shape_rmse_V"] < min(0.015, one["rmse_V"]) for one in files[2:])
    assert all(abs(one["capacity_error"]) < 0.03 for one in files)
    for step in ("Discharge at 100 mA", "Discharge at 500 mA"):
        fitted, preset = (fes2.simulate(cell, step) for cell in (tmp_path / "cell.toml", "energizer-l91"))
        assert preset.duration == pytest.approx(fitted.duration, rel=0.005)
        times = np.linspace(0.01, 0.9, 50) * fitted.duration
        voltages = (np.interp(times, one.table["time_s"], one.table["voltage_V"]) for one in (fitted, preset))
        assert np.abs(np.subtract(*voltages)).max() < 3e-3


def test_all_four_cells_are_fitted_from_the_preset(measured):
    found = fes2.fit("energizer-l91", aa_cells(measured, "*.csv"), estimates([*NEUTRAL, *OPENING]))
    assert found.converged and found.method == "simultaneous" and found.rmse < 0.008


@pytest.mark.parametrize("seed", [4, 41])
def test_a_search_that_switches_the_kinetics_off_finds_them_again(measured, seed):
    assert aa_fit(measured, seed).rmse < 0.009


def test_the_neutral_start_reaches_the_same_fit(measured, fes2_command, tmp_path):
    files = sorted((measured / "lifes2-aa").glob("*_a.csv"))
    start = [word for name, value in NEUTRAL.items() for word in ("--set", f"{name}={value}")]
    search = ["--estimate", ",".join(NEUTRAL), "--bounds", "psd_sigma=:0.8", "--starts", 3, "--workers", 1]
    result = fes2_command("fit", *files, *COLUMNS, "--cell", "lifes2-aa", *start, *search, "--out", tmp_path)
    summary = json.loads((tmp_path / "fit.json").read_text())
    assert result.code == 0 and summary["method"] == "simultaneous" and summary["rmse_V"] < 0.009
    assert summary["minima"][0]["rmse_V"] < 0.009 and (tmp_path / "minima.png").is_file()


def test_three_rates_of_a_sulfur_cell_are_fitted_at_once(measured):
    found = sulfur_fit(measured)
    assert found.converged and found.method == "simultaneous" and found.rmse < 0.03
