import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fes2_pyomo import InputError, Record, SolveError, load_cell, read
from fes2_pyomo.paper import discharges, equilibrium, overlay_table

REFERENCE = Path(__file__).parents[1] / "reference"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_figure_comes_with_its_data_its_cell_and_the_overlay(fes2_command, tmp_path):
    done = fes2_command("paper", "--figure", "OCV", "--measured", REFERENCE / "noisy_C5.csv", "--out", tmp_path)
    assert done.code == 0
    assert names(tmp_path) == ["figure1_ocv.csv", "figure1_ocv.json", "figure1_ocv.png", "overlays.csv"]
    assert (tmp_path / "figure1_ocv.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(tmp_path / "figure1_ocv.csv").simulated.eq(1).all()
    assert pd.read_csv(tmp_path / "overlays.csv").test.eq("C/5").all()


def test_a_changed_cell_is_used_and_recorded(fes2_command, tmp_path):
    done = fes2_command("paper", "--figure", "1", "--set", "conversion_potential=1.7", "--no-plots", "--out", tmp_path)
    assert (done.code, names(tmp_path)) == (0, ["figure1_ocv.csv", "figure1_ocv.json"])
    assert json.loads((tmp_path / "figure1_ocv.json").read_text())["cell"]["conversion_potential"] == 1.7
    assert pd.read_csv(tmp_path / "figure1_ocv.csv").query("curve == 'open circuit'").voltage_V.min() == 1.7


def test_a_failed_figure_leaves_the_others(fes2_command, tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise SolveError("No step converged.")

    monkeypatch.setattr(equilibrium, "simulate", fail)
    done = fes2_command("paper", "--figure", "S1,4", "--no-plots", "--out", tmp_path)
    assert (done.code, names(tmp_path)) == (1, ["figure4_rates.csv", "figure4_rates.json"])
    assert "Figure S1 is left out. No step converged." in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--figure", "rate"], "Did you mean 'rates'?"),
        (["--set", "conversion=false"], "conversion = false"),
        (["--figure", "1", "--set", "cutoff_voltage=3"], "delivers nothing"),
        (["--select", "discharge 1"], "--measured"),
        (["--measured", REFERENCE / "noisy_C5.csv", "--set", "thickness=15e-6"], "at 0.4C"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(fes2_command, tmp_path, arguments, message):
    done = fes2_command("paper", *arguments, "--out", tmp_path)
    assert (done.code, names(tmp_path)) == (2, [])
    assert message in done.err


def test_a_shell_that_limits_nothing_has_no_figure_6():
    with pytest.raises(InputError, match="hardly limits"):
        discharges.by_shell_transport(load_cell().replace(shell_conductivity=1.0, cutoff_voltage=1.5))


def test_without_intercalation_the_open_circuit_is_one_plateau():
    curve = equilibrium.open_circuit(load_cell().replace(intercalation=False, initial_lithiation=0.0))
    assert curve.to_numpy().tolist() == [[0, 1.6], [pytest.approx(893.4, abs=0.1), 1.6]]


def test_a_titration_is_overlaid_with_the_charge_that_passed():
    curve = overlay_table([read(REFERENCE / "gitt.csv")], load_cell())
    assert curve.test.eq("GITT").all()
    assert curve.capacity_mAh_g.iloc[-1] == pytest.approx(20 * 894 / 60, rel=1e-4)


def record(*c_rates):
    """Ten minutes in amperes at each rate, logged at the end of each minute."""
    cell = load_cell()
    current = np.repeat(c_rates, 10) * cell.nominal_capacity * cell.mass_loading * cell.area
    return Record(60.0 * np.arange(len(current)), current, "A", np.linspace(2.4, 2, len(current)), "mine.csv")


def test_a_discharge_is_overlaid_without_its_rests_and_labelled_by_its_origin():
    mine = record(0, 0.104, 0)
    curves = overlay_table([mine, replace(mine, simulated=True)], load_cell())
    assert curves.label.unique().tolist() == ["mine.csv (data, C/9.62)", "mine.csv (simulated, C/9.62)"]
    assert (len(curves), curves.time_s.max()) == (20, 600)
    assert curves.capacity_mAh_g.max() == pytest.approx(0.104 * 894 / 6)


@pytest.mark.parametrize(
    ("c_rates", "message"),
    [([0.5], "at 0.5C"), ([0.2, 0.1], "0.1C to 0.2C"), ([0.1, 0, 0.1], "need C/20"), ([0.1, -0.1], "holds a charge")],
)
def test_a_record_that_fits_no_figure_is_refused(c_rates, message):
    with pytest.raises(InputError, match=message):
        overlay_table([record(*c_rates)], load_cell())
