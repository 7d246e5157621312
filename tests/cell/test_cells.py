import tomllib
from pathlib import Path

import pytest

from fes2_pyomo import InputError, load_cell, save_cell
from fes2_pyomo.cell import PRESETS

PAPER = load_cell()


def cell_from(folder, text):
    (folder / "mine.toml").write_text(text)
    return load_cell(folder / "mine.toml")


def test_a_stored_file_of_format_1_opens_whole():
    path = Path(__file__).with_name("format_1.toml")
    stored, cell = tomllib.loads(path.read_text(encoding="utf-8")), load_cell(path).model_dump(mode="json")
    assert stored.pop("format") == 1
    for table in ("ocv", "sources"):
        assert stored.pop(table).items() <= cell[table].items()
    assert len(stored) == 38 and stored.items() <= cell.items()


@pytest.mark.parametrize("name", PRESETS)
def test_a_saved_cell_is_the_same_cell(tmp_path, name):
    cell = load_cell(name).replace(thickness=1e-4 / 3, description='a "µ"\\e\x1b\nb')
    assert load_cell(save_cell(cell, tmp_path / "cell.toml")) == cell


def test_a_file_takes_the_rest_from_its_base(tmp_path):
    cell = cell_from(tmp_path, 'base = "lifes2-aa"\nporosity = 0.4')
    assert (cell.name, cell.porosity, cell.thickness, cell.intercalation) == ("mine", 0.4, 80e-6, False)
    assert (cell.sources["porosity"], cell.sources["thickness"]) == ("set by the user", "assumed")


def test_quoted_numbers_and_capitals_are_understood(tmp_path):
    cell = cell_from(tmp_path, 'format = "1"\nporosity = "0.4"\nparticles = "Monodisperse"')
    assert (cell.porosity, cell.particles) == (0.4, "monodisperse")


def test_another_material_is_warned_of_what_it_takes_from_fes2(tmp_path, caplog):
    cell = cell_from(tmp_path, "molar_mass = 0.1\n[ocv]\nlithiation = [0.1, 0.9]\nvoltage = [4, 3]")
    assert (cell.min_lithiation, cell.max_lithiation) == (0.1, 0.9)
    assert caplog.records[-1].levelname == "WARNING" and "density, nominal_capacity" in caplog.text


def test_a_change_that_can_have_no_effect_is_warned_of(caplog):
    load_cell("lifes2-aa").replace(shell_conductivity=1)
    assert not caplog.text
    load_cell("lifes2-aa").replace(solid_diffusivity=1e-15)
    assert "intercalation is false in this cell, so changing solid_diffusivity has no effect" in caplog.text


def test_another_order_keeps_the_exchange_current():
    assert PAPER.replace(conversion_order=0.5).conversion_rate_constant * 1000**0.5 == pytest.approx(2e-14 * 1000**2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("porosty = 0.3", "Did you mean 'porosity'"),
        ("thickness = 30", "thickness = 30 is out of its range, 1e-07 to 0.005 m"),
        ("porosity = nan", "porosity.*finite"),
        ("porosity = true", "porosity must be a number"),
        ('thickness = "30 mg"', "thickness = '30 mg' can't be converted to m"),
        ('thickness = "3 m^9^9^9"', "can't be converted"),
        ('thickness = "2,5 um"', "not a number"),
        ('temperature = "25 C"', "Write degC"),
        ('diameter = "10 mm"\narea = 1e-4', "either diameter or area"),
        ('loading = "1 mg/cm2"\nthickness = 30e-6\nporosity = 0.5', "leave out thickness or porosity"),
        ('loading = "90 mg/cm2"\nthickness = 30e-6', "loading of 90 mg/cm², porosity"),
        ('base = "blank"\nconversion_potential = 2.6', r"density \[kg/m³\].*converted_lithium.*shell_diffusivity"),
        ('particles = "mono"', "monodisperse"),
        ('base = "horner"', "Did you mean 'horner2022'"),
        ("intercalation = false\nconversion = false", "nothing can carry"),
        ("converted_lithium = 1.5", "must exceed"),
        ("initial_lithiation = 0.2", "must lie from 0.55"),
        ("[ocv]\npolynomial = [1, 1]", "must fall"),
        ("[ocv]\npolynomial = [3, -1]\nporosity = 0.3", r"porosity stands below \[ocv\]"),
        ("[sources]\nporosity = 0.3", r"porosity stands below \[sources\]"),
        ("[electrode]\nporosity = 0.3", r"porosity stands below \[electrode\]"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s)mine.toml.*{message}"):
        cell_from(tmp_path, text)
