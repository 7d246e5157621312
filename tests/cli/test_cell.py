import pytest

from fes2_pyomo import load_cell
from fes2_pyomo.cell import PARAMETERS


def test_every_parameter_is_listed_with_its_value_unit_range_and_source(fes2_command):
    done = fes2_command("cell", "--set", "thickness=1.23456789e-5")
    lines = {line.split()[0]: " ".join(line.split()) for line in done.out.splitlines() if line}
    assert done.code == 0 and set(PARAMETERS) - {"conversion_table"} <= lines.keys()
    assert lines["thickness"].startswith("thickness 1.23456789e-05 m 1e-07 to 0.005 [1]")
    assert lines["[1]"] == "[1] set by the user"


def test_the_written_file_loads_as_the_same_cell(fes2_command, tmp_path):
    path = tmp_path / "mine.toml"
    assert fes2_command("cell", "lifes2-aa", "--set", "porosity=0.35", "--out", path).code == 0
    assert load_cell(path) == load_cell("lifes2-aa").replace(porosity=0.35)
    assert "# Thickness of the cathode [m]" in path.read_text(encoding="utf-8")


def test_a_file_is_replaced_only_when_asked(fes2_command, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("porosity = 0.4")
    refused = fes2_command("cell", "--out", path)
    assert (refused.code, path.read_text()) == (2, "porosity = 0.4") and "--overwrite" in refused.err
    assert fes2_command("cell", "--out", path, "--overwrite").code == 0
    assert load_cell(path).porosity == 0.5


@pytest.mark.parametrize(
    ("arguments", "message"), [(["horner"], "Did you mean 'horner2022'?"), (["--out", "mine.json"], "TOML file")]
)
def test_bad_input_is_named(fes2_command, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = fes2_command("cell", *arguments)
    assert done.code == 2 and message in done.err
