"""Simulated records, written with the habits of real loggers. Each is simulated or fitted as it was run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.inference.study import load_study
from fes2_pyomo.protocol.records import followed

LOGS = Path(__file__).parent / "logs"
TRUE = fes2.load_cell()
MESH = fes2.Mesh(6, 12)
FOUR = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]


def holds_the_truth(found, name):
    return found.parameters[name].low < getattr(TRUE, name) < found.parameters[name].high


@pytest.mark.parametrize("with_voltage", [True, False])
def test_sparse_rests_are_no_ramps(with_voltage):
    record = fes2.read(LOGS / "sparse_rests.csv")
    record = record if with_voltage else replace(record, voltage=np.nan * record.voltage)
    assert fes2.simulate(TRUE, record).capacity == pytest.approx(59.6, abs=0.05)


def test_a_row_with_no_voltage_keeps_its_current():
    found = fes2.fit(TRUE, LOGS / "blank_voltage.csv", "solid_diffusivity")
    assert found.rmse < 1.1e-3 and found.summary["files"][0]["rows"] == 301
    assert found.cell.solid_diffusivity == pytest.approx(8.74e-19, rel=0.02, abs=0)
    assert found.table["capacity_mAh_g"].iloc[-1] == pytest.approx(59.6, abs=0.05)


@pytest.mark.parametrize(("name", "select"), [("offset_at_rest.csv", None), ("second_pulse.csv", "pulse 2")])
def test_the_area_is_found_despite_an_offset_or_an_earlier_pulse(name, select):
    record = fes2.read(LOGS / name, select=select)
    found = fes2.fit("lifes2-aa", record, ["area", "series_resistance"])
    assert found.rmse < 2.2e-3 and found.cell.area == pytest.approx(0.01396, rel=2e-3)
    assert len(found.table) == len(record) and not any("fresh" in note for note in found.notes)


def test_a_part_keeps_its_own_charge_with_or_without_its_history():
    parts = [fes2.read(LOGS / "second_pulse.csv", select="pulse 2", history=word) for word in ("run", "none")]
    assert [len(followed(part).profile.pieces) for part in parts] == [3, 1]
    for part in parts:
        assert followed(part).passed[-1] == pytest.approx(0.5 * (42904.87 - 25200))
        assert fes2.simulate("lifes2-aa", part).duration == pytest.approx(42904.87 - 25200)


def test_a_cell_that_is_not_fresh_gets_a_note():
    record = fes2.read(LOGS / "blank_voltage.csv")
    found = fes2.fit(TRUE, [record.rows(100, 140), record.rows(180, 220)], "series_resistance", scatter=0)
    (note,) = [note for note in found.notes if "may not be fresh" in note]
    assert note.startswith("The first voltage of 'blank_voltage.csv (2)'") and note.endswith("'blank_voltage.csv'.")


def test_a_first_row_one_period_late_began_at_zero():
    found = fes2.fit(TRUE, LOGS / "first_row_late.csv", FOUR)
    assert found.rmse < 1.1e-3 and holds_the_truth(found, "intercalation_rate_constant")


def test_the_row_that_we_add_to_a_curve_is_not_fitted():
    study = load_study(LOGS / "digitised.toml")
    found = fes2.fit(study.cell, study.experiments, study.estimate)
    assert found.rmse < 3.3e-3 and holds_the_truth(found, "intercalation_rate_constant")
    assert len(found.table) == 75


def test_steps_that_end_between_rows_are_placed_and_the_doubt_is_named():
    found = fes2.fit(TRUE, LOGS / "step_ends_not_logged.csv", FOUR)
    assert found.rmse < 1.1e-3 and found.cell.intercalation_rate_constant == pytest.approx(5.73e-12, rel=0.1, abs=0)
    assert any("where between two rows each step changed" in note for note in found.notes)


@pytest.mark.parametrize("flags", [{"rate": "C/5"}, {}], ids=["a curve", "a column"])
def test_a_current_for_each_gram_follows_the_fitted_mass(flags):
    thick = TRUE.replace(thickness=1.3 * TRUE.thickness)
    run = fes2.simulate(thick, "Discharge at C/5 until 1.4 V", mesh=MESH).sample(120).table
    per_gram = {"Time (s)": run["time_s"], "Current (mA/g)": thick.nominal_capacity / 5}
    columns = {"Capacity (mAh/g)": run["capacity_mAh_g"]} if flags else per_gram
    found = fes2.fit(TRUE, fes2.read({**columns, "Voltage (V)": run["voltage_V"]}, **flags), "thickness", mesh=MESH)
    assert found.cell.thickness == pytest.approx(thick.thickness, rel=0.01)
    assert found.table["capacity_mAh_g"].iloc[-1] == pytest.approx(run["capacity_mAh_g"].iloc[-1])


def test_a_cell_fitted_to_a_measured_curve_gives_that_curves_capacity(measured):
    cell = fes2.load_cell(LOGS / "lis.toml").replace(converted_lithium=2)
    flags = {"rate": "0.1C", "capacity": "1 [mAh/g]", "voltage": "2 [V]"}
    record = fes2.read(measured / "lis-three-rates/lis_0.1C.csv", cell=cell, **flags)
    found = fes2.fit(cell, record, ["thickness", "conversion_potential"])
    assert found.table["capacity_mAh_g"].iloc[-1] == pytest.approx(1403, rel=1e-3)
