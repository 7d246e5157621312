"""Cells as a laboratory describes them: with units, by mass, from measured curves, and of other materials."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fes2_pyomo as fes2

PAPER, FEF2 = fes2.load_cell(), Path(__file__).with_name("fef2.toml")
THETA = np.linspace(0.02, 0.98, 300)


def ocv(theta):
    return 4.0 - 0.5 * theta - 0.04 * np.log(theta / (1 - theta)) - 0.05 * np.tanh((theta - 0.5) / 0.05)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("thickness", "30 um", 30e-6),
        ("thickness", "0.03mm", 30e-6),
        ("temperature", "25 degC", 298.15),
        ("temperature", "-40 °C", 233.15),
        ("density", "5.01 g cm-3", 5010),
        ("area", "1.5 cm²", 1.5e-4),
        ("porosity", "40%", 0.4),
        ("series_resistance", "20 Ohm.cm2", 2e-3),
        ("solid_diffusivity", "1e-14 cm^2/s", 1e-18),
        ("electrolyte_concentration", "1 M", 1000),
        ("nominal_capacity", "0.9 Ah/g", 900),
        ("double_layer_capacitance", "20 µF/cm2", 0.2),
        ("solid_diffusivity_activation_energy", "30 kJ/mol", 3e4),
        ("solid_diffusivity_activation_energy", "500 meV", 0.5 * 1.602176634e-19 * 6.02214076e23),
        ("particle_radius", "2.5 um", 2.5e-6),
    ],
)
def test_a_value_with_its_unit(name, text, value):
    assert getattr(PAPER.replace(**{name: text}), name) == pytest.approx(value, rel=1e-12, abs=0)


def test_a_disc_by_its_mass():
    cell = PAPER.replace(diameter="10 mm", active_mass="0.16 mg")
    assert (cell.area, cell.porosity) == (pytest.approx(0.7854e-4, rel=1e-4), 0.5)
    assert cell.mass_loading * cell.area == pytest.approx(0.16e-6) and "0.16 mg" in cell.sources["thickness"]
    pressed = PAPER.replace(loading="10 mg/cm2", thickness="30 um")
    assert (pressed.thickness, pressed.mass_loading) == pytest.approx((30e-6, 0.1))


def test_a_sweep_takes_units_and_loadings(caplog):
    vary = {"loading": ["2 mg/cm2"], "temperature": ["0 degC", "10 degC"]}
    table = fes2.sweep(PAPER, vary, "C/10", mesh=fes2.Mesh(3, 4), workers=1).table
    assert caplog.text.count("no activation energies") == 1
    assert table.current_A_m2[0] == pytest.approx(0.02 * 89.4) and "no activation energies" in table.note[0]


@pytest.mark.parametrize(
    ("header", "row", "noise"),
    [
        ("lithiation,voltage", lambda theta, volts: f"{theta},{volts}", 0),
        ("", lambda theta, volts: f"{theta} {volts}", 0.003),
        ("Point;E (mV);θ", lambda theta, volts: f"1;{volts * 1e3:.1f};{theta}".replace(".", ","), 0.003),
        ("SOC [%]\tOCV [V]", lambda theta, volts: f"{100 * (1 - theta)}\t{volts:.3f}", 0),
    ],
)
def test_an_ocv_from_a_file(tmp_path, header, row, noise):
    measured = ocv(THETA) + np.random.default_rng(0).normal(0, noise, len(THETA))
    (tmp_path / "ocv.csv").write_text("\n".join([header, *map(row, THETA, measured)]), encoding="utf-8")
    (tmp_path / "cell.toml").write_text('ocv = "ocv.csv"')
    cell = fes2.load_cell(tmp_path / "cell.toml")
    misses = cell.ocv.potential(THETA) - ocv(THETA)
    assert np.mean(misses**2) ** 0.5 < max(noise / 2, 3e-4) and np.all(np.diff(cell.ocv.potential(THETA)) < 0)
    assert (cell.min_lithiation, cell.max_lithiation) == pytest.approx((0.02, 0.98))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,V\n0.1,3\n0.9,4", "must fall"),
        ("capacity,V\n0,4\n150,3", "Divide a capacity"),
        ("a,b,c\n0,4,1\n1,3,1", "one column named lithiation"),
        ("x,V\n0.1,4\n0.5,oops", "oops"),
        ("", "one column named"),
    ],
)
def test_a_bad_table_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "ocv.csv").write_text(text)
    with pytest.raises(fes2.InputError, match=f"ocv.csv.*{message}"):
        PAPER.replace(ocv=tmp_path / "ocv.csv")


def test_a_table_gives_a_stepped_discharge_and_is_saved(tmp_path):
    table = {"extent": [0, 0.25, 0.3, 1], "voltage": [2.3, 2.29, 2.1, 2.08]}
    cell = PAPER.replace(intercalation=False, initial_lithiation=0, conversion_table=table, shell_conductivity=1)
    run = fes2.simulate(cell, "Discharge at C/500").table
    expected = np.interp([0.1, 0.7], table["extent"], table["voltage"])
    np.testing.assert_allclose(np.interp([0.1, 0.7], run.conversion_extent, run.equilibrium_V), expected, atol=0.008)
    assert fes2.load_cell(fes2.save_cell(cell, tmp_path / "cell.toml")) == cell


def test_another_material_starts_empty(caplog, fes2_command):
    cell = fes2.load_cell(FEF2)
    assert cell.theoretical_capacity == pytest.approx(571, abs=0.5)
    assert "conversion_rate_constant" in caplog.text and 'base = "blank"' in caplog.text
    assert fes2.simulate(cell, "Discharge at C/20").capacity > 500
    assert "theoretical capacity is 571.2 mAh/g" in fes2_command("cell", FEF2).out


def test_a_blank_cell_asks_for_its_chemistry_by_name(tmp_path):
    path = Path(shutil.copy(FEF2, tmp_path))
    text = 'base = "blank"\n' + path.read_text().replace("nominal_capacity = 571", "")
    path.write_text(text)
    lacking = ["active_conductivity", "psd_mu", "conversion_rate_constant", "shell_conductivity", "shell_diffusivity"]
    with pytest.raises(fes2.InputError, match="(?s)" + ".*".join(lacking)):
        fes2.load_cell(path)
    path.write_text(text + "".join(f"{name} = 1e-12\n" for name in lacking))
    cell = fes2.load_cell(path)
    assert (cell.initial_lithiation, cell.nominal_capacity) == (0, pytest.approx(571, abs=0.5))
    assert cell.sources["bruggeman"].startswith("assumed") and cell.sources["porosity"] == "set by the user"
