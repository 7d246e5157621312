"""Nucleation, the double layer and the initial voltage, against their analytic limits."""

import json

import numpy as np
import pytest
from examples import ROOT

import fes2_pyomo as fes2

PAPER, MESH = fes2.load_cell(), fes2.Mesh(3, 4)
PYRITE = PAPER.replace(intercalation=False, initial_lithiation=0)


def test_a_charged_layer_holds_its_voltage_and_then_falls_as_a_capacitor():
    cell = PYRITE.replace(double_layer_capacitance=20, initial_voltage=1.9)
    rest, pulse = fes2.simulate(cell, ["Rest for 1 day", "Discharge at 0.1 A/m2 for 1000 s"]).steps
    farads = 20 * 1.434e6 * 30e-6
    assert rest.voltage_V == pytest.approx(1.9, abs=1e-4)
    assert pulse.voltage_V == pytest.approx(1.9 - 100 / farads, abs=1e-3)


def test_nucleation_lowers_the_voltage_by_its_own_loss():
    plain, slow = (
        fes2.simulate(PYRITE.replace(nucleation_overpotential=volts), "Discharge at C/50 for 4 hours").sample(600).table
        for volts in (0, 0.08)
    )
    barrier = 0.08 * np.exp(-slow.conversion_extent / 0.05)
    np.testing.assert_allclose(plain.voltage_V - slow.voltage_V, barrier, atol=5e-4)
    np.testing.assert_allclose(slow.loss_nucleation_V, barrier, atol=1e-4)
    assert "loss_nucleation_V" not in plain


@pytest.mark.parametrize("capacitance", [0, 5])
def test_the_initial_voltage_sets_the_lithiation(capacitance):
    cell = PAPER.replace(initial_voltage=2.0, double_layer_capacitance=capacitance)
    table = fes2.simulate(cell, "Rest for 1 hour", mesh=MESH).table
    np.testing.assert_allclose(table.voltage_V, 2.0, atol=1e-5)
    assert PAPER.ocv.potential(cell.initial_lithiation) == pytest.approx(2.0, abs=1e-6)


def test_an_initial_voltage_that_cannot_act_is_named(caplog):
    with pytest.raises(fes2.InputError, match="initial_voltage = 4 must lie from"):
        PAPER.replace(initial_voltage=4)
    fes2.simulate(PYRITE.replace(initial_voltage=1.9), "Rest for 1 s", mesh=MESH)
    assert "initial_voltage has no effect" in caplog.text
    assert PAPER.replace(initial_voltage=2).replace(initial_lithiation=0.9).initial_lithiation < 0.8
    assert "as initial_voltage implies" in caplog.text


def test_they_are_estimated_from_a_cell_in_which_they_are_off():
    truth = {"initial_voltage": 1.9, "double_layer_capacitance": 4, "nucleation_overpotential": 0.06}
    data = fes2.simulate(PAPER.replace(**truth), "Discharge at C/10 for 2 hours", mesh=MESH, tolerance=1e-4).sample(20)
    best = fes2.fit(PAPER, data, list(truth), mesh=MESH, tolerance=1e-4)
    assert {name: getattr(best.cell, name) for name in truth} == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize(
    "mesh", [None, fes2.Mesh(21, 30, "three-point", "three-point", 2, 1.5), fes2.Mesh(7, 14, r_stretch=1.5)]
)
def test_a_run_goes_on_from_an_earlier_one(mesh):
    cell = PAPER.replace(separator_thickness=20e-6, electrolyte_diffusivity=2e-11, double_layer_capacitance=5)
    first, then = ["Discharge at C/8 for 90 minutes"], ["Rest for 2 minutes", "Discharge at C/10"]
    whole, continued = (
        fes2.simulate(cell, first + then),
        fes2.simulate(cell, then, start=fes2.simulate(cell, first, mesh=mesh)),
    )
    assert continued.steps[0].voltage_V == pytest.approx(whole.steps[1].voltage_V, abs=1e-3)
    assert continued.capacity == pytest.approx(whole.steps[2].capacity_mAh_g, rel=2e-3)
    assert fes2.simulate(continued.cell, "Rest for 1 s").steps[0].voltage_V == pytest.approx(2.393, abs=1e-3)


def test_a_series_of_commands_goes_on_from_saved_runs(fes2_command, tmp_path):
    steps, start = ["Discharge at C/10 for 1 hour", "Rest for 5 minutes", "Discharge at 0.5 mW for 1 hour"], []
    for count, step in enumerate(steps):
        out = tmp_path / str(count)
        assert fes2_command("simulate", "--step", step, *start, "--mesh", "3,4", "--no-plots", "--out", out).code == 0
        start = ["--start", out]
    saved = json.loads((out / "summary.json").read_text())
    assert saved["final_voltage_V"] == pytest.approx(
        fes2.simulate(PAPER, steps, mesh=MESH).steps[-1].voltage_V, abs=2e-4
    )
    assert [seconds for seconds, _ in saved["final_state"]["history"]] == pytest.approx([3600, 300, 3600])

    saved["final_state"]["values"].pop()
    (out / "summary.json").write_text(json.dumps(saved))
    with pytest.raises(fes2.InputError, match="incomplete"):
        fes2.simulate(PAPER, "Rest for 1 s", mesh=MESH, start=out)
    with pytest.raises(fes2.InputError, match="holds no final state"):
        fes2.simulate(PAPER, "Rest for 1 s", start=ROOT / "tests/release/written/simulate")


def test_a_warm_cell_cools_in_its_new_surroundings(caplog):
    cell = PYRITE.replace(heat_capacity=0.5, thermal_conductance=1e-4, shell_conductivity_activation_energy=2e4)
    warm = fes2.simulate(cell, "Discharge at C/10 for 2 hours", mesh=MESH)
    last = warm.table.temperature_K.iloc[-1]
    assert last > 298.3 and f"highest temperature was {warm.summary['max_temperature_K']:.1f} K" in str(warm)
    table = fes2.simulate(cell.replace(temperature=253), "Rest for 1 hour", mesh=MESH, start=warm).table
    np.testing.assert_allclose(table.temperature_K, 253 + (last - 253) * np.exp(-table.time_s / 5000), atol=0.02)
    assert "earlier run had" not in caplog.text
    fes2.simulate(cell.replace(thickness=6e-5), "Rest for 1 s", mesh=MESH, start=warm)
    assert "earlier run had another thickness" in caplog.text


def test_the_earlier_run_must_have_the_same_states():
    earlier = fes2.simulate(PAPER, "Discharge at C/10 for 10 minutes", mesh=MESH)
    colder = PAPER.replace(temperature=273, solid_diffusivity_activation_energy=3e4)
    model = fes2.build_model(colder, "Rest for 1 s", mesh=MESH, start=earlier)
    assert model.lithiation[0, 0, 3].value == pytest.approx(earlier.table.surface_theta_at_separator.iloc[-1])
    with pytest.raises(fes2.InputError, match="layer_voltage is a state in only one"):
        fes2.simulate(PAPER.replace(double_layer_capacitance=1), "Rest for 1 s", start=earlier)
