"""The LG M50 cathode."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fes2_pyomo as fes2

STUDY = Path(__file__).parents[2] / "estimation" / "lgm50_gitt.toml"


def test_command_finds_forty_pulses(measured, fes2_command, tmp_path):
    files = sorted((measured / "lgm50-cathode-gitt").glob("pulse_*.csv"))
    done = fes2_command(
        "gitt", *files, "--voltage", "Positive electrode potential [V]", "--out", tmp_path, "--no-plots"
    )
    assert done.code == 0
    table, cell = pd.read_csv(tmp_path / "pulses.csv"), fes2.load_cell(tmp_path / "cell.toml")
    rest_ends = [pd.read_csv(path)["Positive electrode potential [V]"].iloc[-1] for path in files]
    assert table["ocv_V"].to_numpy() == pytest.approx(rest_ends, abs=2e-3)
    assert table["ocv_V"].iloc[[0, 39]].round(2).tolist() == [4.20, 3.55]
    assert np.all(np.diff(table["ocv_V"]) < 0)
    assert cell.ocv.potential(table["lithiation"].to_numpy()) == pytest.approx(rest_ends, abs=3e-3)
    assert not cell.conversion
    assert 3.3 < cell.cutoff_voltage < 3.455


def test_study_fits_within_ten_millivolts(measured, fes2_command, tmp_path):
    assert fes2_command("fit", STUDY, "--out", tmp_path, "--no-plots").code == 0
    assert json.loads((tmp_path / "fit.json").read_text())["rmse_V"] < 0.010
