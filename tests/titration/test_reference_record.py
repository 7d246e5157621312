"""The reference record: the paper's cell, from an independent solver."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fes2_pyomo as fes2

PATH = Path(__file__).parents[1] / "reference" / "gitt.csv"
TRUE = fes2.load_cell("horner2022")
ROWS_PER_PULSE = 82


@pytest.fixture(scope="module")
def result():
    return fes2.gitt(PATH)


def test_plateau_stays_out_of_the_cores_curve(result):
    assert result.table["regime"].tolist() == ["intercalation"] * 9 + ["conversion"] * 11
    theta = np.linspace(0.6, 1, 200)
    assert result.cell.ocv.potential(theta) == pytest.approx(TRUE.ocv.potential(theta), abs=1e-3)
    assert result.cell.conversion_potential == pytest.approx(1.6, abs=5e-3)
    assert result.table["relaxed"].tolist() == [1] * 9 + [0] * 11


def test_pulses_are_as_near_the_truth_as_the_manual_says(result):
    core = result.table[:9]
    assert core["intercalation_rate_constant"][1:].to_numpy() == pytest.approx(5.73e-12, rel=0.01, abs=0)
    assert (core["solid_diffusivity_m2_s"] / 8.74e-19).between(0.5, 1.45).all()
    assert result.cell.solid_diffusivity == pytest.approx(8.74e-19, rel=0.25, abs=0)


def test_plateau_is_found_away_from_the_cells_potential():
    cell = fes2.gitt(PATH, TRUE.replace(conversion_potential=1.45)).cell
    assert cell.conversion_potential == pytest.approx(1.6, abs=5e-3)


def test_record_that_starts_later_is_placed_by_its_ocv():
    later = fes2.read(PATH).rows(3 * ROWS_PER_PULSE - 10, 10 * ROWS_PER_PULSE)
    result = fes2.gitt(later)
    assert result.cell.initial_lithiation == pytest.approx(0.6 + 3 * 14.9 / 446.7, abs=1e-3)
    assert result.table["regime"].tolist() == ["intercalation"] * 6 + ["conversion"]


def test_record_on_the_plateau_keeps_the_cells_curve():
    assert fes2.gitt(fes2.read(PATH).rows(11 * ROWS_PER_PULSE, 20 * ROWS_PER_PULSE)).cell.ocv == TRUE.ocv


def test_simulated_record_is_called_so(tmp_path):
    result = fes2.gitt(replace(fes2.read(PATH), simulated=True, name="<a> $x^$"))
    result.save(tmp_path, plots=False)
    assert json.loads((tmp_path / "gitt.json").read_text())["simulated_data"]
    for text in (str(result), result._repr_html_(), result.cell.sources["ocv"], result.plot().get_title()):
        assert "simulated" in text
    assert "<a>" not in result._repr_html_()


def test_command_writes_a_cell_that_gives_the_reference_discharge(fes2_command, tmp_path):
    done = fes2_command("gitt", PATH, "--out", tmp_path)
    assert done.code == 0
    assert "20 pulses" in done.out
    assert "too short after pulses 10 to 20" in done.err
    assert len(pd.read_csv(tmp_path / "pulses.csv")["ocv_V"].dropna()) == 20
    assert {path.name for path in tmp_path.glob("*.png")} == {"record.png", "ocv.png", "parameters.png"}
    run = fes2.simulate(tmp_path / "cell.toml", "Discharge at C/10 until 1 V")
    assert run.table["capacity_mAh_g"].iloc[-1] == pytest.approx(335.97, rel=0.01)


def titrated(rest, pulses):
    return fes2.simulate(TRUE, ["Rest for 600 s", f"{pulses} x (Discharge at C/20 for 1200 s; Rest for {rest} s)"])


@pytest.fixture(scope="module")
def each_second():
    return titrated(3600, 8).sample(1).record()


@pytest.mark.parametrize("noise", [1e-4, 3e-4, 1e-3])
def test_noisy_rows_that_start_a_second_after_the_switch_give_the_rate_constant(noise, each_second):
    errors = (np.random.default_rng(seed).normal(0, noise, len(each_second)) for seed in range(3))
    records = (replace(each_second, voltage=each_second.voltage + error) for error in errors)
    found = [fes2.gitt(record, TRUE).cell.intercalation_rate_constant for record in records]
    assert np.mean(found) == pytest.approx(5.73e-12, rel=0.03 + 60 * noise, abs=0)


def test_short_rests_say_how_far_off_the_plateau_may_be():
    result = fes2.gitt(titrated(600, 20).sample(10), TRUE)
    (note,) = [note for note in result.notes if "conversion_potential =" in note]
    error = 1e3 * (1.6 - result.cell.conversion_potential)
    assert 100 < error < float(re.search(r"(\d+) mV", note)[1]) < 2 * error


def test_a_pulse_with_no_voltage_keeps_its_charge(result):
    record = fes2.read(PATH)
    record.voltage[2 * ROWS_PER_PULSE : 2 * ROWS_PER_PULSE + ROWS_PER_PULSE // 2] = np.nan
    found = fes2.gitt(record)
    assert found.table["capacity_mAh_g"].tolist() == pytest.approx(result.table["capacity_mAh_g"].drop(2).tolist())
    assert any("has no voltage" in note for note in found.notes)


def test_command_refuses_a_plain_discharge(fes2_command, tmp_path):
    done = fes2_command("gitt", PATH.with_name("discharge_C5.csv"), "--out", tmp_path)
    assert done.code == 2
    assert "no pulses" in done.err


def test_fit_gives_back_the_true_values():
    start = TRUE.replace(solid_diffusivity=3 * 8.74e-19, intercalation_rate_constant=5.73e-12 / 2.5)
    best = fes2.fit(start, PATH, ["solid_diffusivity", "intercalation_rate_constant"])
    assert best.converged
    assert best.cell.solid_diffusivity == pytest.approx(8.74e-19, rel=0.05, abs=0)
    assert best.cell.intercalation_rate_constant == pytest.approx(5.73e-12, rel=0.05, abs=0)
