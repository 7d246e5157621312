"""No flag is dropped."""

import json
from pathlib import Path

import pandas as pd
import pytest
import typer.main

from fes2_pyomo.cli.app import command_line

CURVES = [Path(__file__).parents[1] / "records" / "logs" / f"digitised_{rate}.csv" for rate in ("C5", "C10", "C20")]
SINGLE = {
    name: [
        (flag.opts[0], ["1"] * (flag.nargs - 1))
        for flag in command.params
        if flag.param_type_name == "option" and not flag.multiple and not flag.is_flag
    ]
    for name, command in typer.main.get_command(command_line()).commands.items()
}


@pytest.mark.parametrize("command", SINGLE)
def test_a_flag_that_takes_one_value_is_refused_when_repeated(command, fes2_command):
    assert SINGLE[command]
    for flag, further_values in SINGLE[command]:
        done = fes2_command(command, flag, "1", *further_values, f"{flag}=2", *further_values)
        assert (done.code, done.out) == (2, "") and f"{flag} is given 2 times" in done.err


@pytest.mark.parametrize(("flag", "values"), [("--set", ["0.3", "0.4"]), ("--bounds", ["0.3:", ":0.6"])])
def test_a_parameter_is_named_once(flag, values, fes2_command):
    done = fes2_command("fit", CURVES[0], flag, f"porosity={values[0]}", flag, f"porosity = {values[1]}")
    assert done.code == 2 and f"porosity is given twice with {flag}" in done.err


def test_reading_flags_are_paired_with_the_files(fes2_command, tmp_path):
    arguments = ["fit", *CURVES[:2], "--hold-out", CURVES[2], "--estimate", "solid_diffusivity", "--no-plots"]
    arguments += ["--out", tmp_path, "--rate", "C/5", "--rate", "C/10"]
    assert "--rate is given 2 times, for 3 records" in fes2_command(*arguments).err
    assert fes2_command(*arguments, "--rate", "C/20").code == 0
    currents = pd.read_csv(tmp_path / "residuals.csv").groupby("experiment", sort=False)["current_A_m2"].first()
    assert (currents / currents.iloc[-1]).tolist() == pytest.approx([4, 2, 1])
    assert json.loads((tmp_path / "fit.json").read_text())["files"][2]["held_out"]


def test_the_cell_command_takes_the_flag_that_all_others_take(fes2_command):
    assert fes2_command("cell", "--cell", "lifes2-aa").out == fes2_command("cell", "lifes2-aa").out
    assert "given twice" in fes2_command("cell", "horner2022", "--cell", "lifes2-aa").err
