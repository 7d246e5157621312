"""Fits to the measured AA cells."""

import json

import pytest
from inference.cheap_fits import ROOT

COLUMNS = ["--time", "millis [ms]", "--current", "current [mA]"]
NAMES = "conversion_potential,series_resistance,conversion_rate_constant,psd_sigma,area"
NEUTRAL = {
    "conversion_potential": 1.6,
    "series_resistance": 1e-3,
    "conversion_rate_constant": 1e-11,
    "psd_sigma": 0.4,
    "area": 0.015,
    "shell_conductivity": 1e-4,
}


def test_the_study_fits_two_cells_and_predicts_two_more(measured, fes2_command, tmp_path):
    result = fes2_command("fit", ROOT / "estimation" / "lifes2_aa.toml", "--out", tmp_path, "--no-plots")
    summary = json.loads((tmp_path / "fit.json").read_text())
    assert result.code == 0 and summary["converged"] and summary["rmse_V"] < 0.030
    assert summary["systematic_misfit"] and "The misfit is systematic" in result.out
    files = summary["files"]
    assert [(one["rows"], one["held_out"]) for one in files] == [
        (7844, False),
        (1563, False),
        (7980, True),
        (1567, True),
    ]
    assert all(one["rmse_before_model_ends_V"] < 0.06 for one in files[2:])
    assert files[2]["rmse_V"] > files[2]["rmse_before_model_ends_V"]
    assert summary["parameters"]["area"]["value"] == pytest.approx(0.014, rel=0.02)
    assert summary["parameters"]["conversion_potential"]["status"] == "combination"
    assert summary["parameters"]["series_resistance"]["status"] == "misfit"


def test_multistart_finds_the_best_minimum_from_a_neutral_start(measured, fes2_command, tmp_path):
    files = sorted((measured / "lifes2-aa").glob("*_a.csv"))
    start = [word for name, value in NEUTRAL.items() for word in ("--set", f"{name}={value}")]
    search = ["--estimate", f"{NAMES},shell_conductivity", "--starts", 8, "--workers", 1, "--method", "reduced"]
    result = fes2_command("fit", *files, *COLUMNS, "--cell", "lifes2-aa", *start, *search, "--out", tmp_path)
    summary = json.loads((tmp_path / "fit.json").read_text())
    assert result.code == 0 and summary["rmse_V"] < 0.026
    assert any(one["rmse_V"] > 0.030 for one in summary["minima"])
    assert "Minimum [mV]" in result.out and (tmp_path / "minima.png").is_file()
