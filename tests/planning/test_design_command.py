import inspect
import json
from pathlib import Path

import pytest

import fes2_pyomo as fes2
from fes2_pyomo.planning.study import study_arguments

STUDIES = Path(__file__).parents[2] / "estimation"
SHORT = "Discharge at C/10 for 10 minutes"


def saved(folder):
    return json.loads((folder / "design.json").read_text(encoding="utf-8"))


def test_a_study_with_flags_gives_steps_that_simulate_takes(fes2_command, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f'estimate = ["solid_diffusivity"]\nruns = 2\nmax_steps = 1\nbaseline = ["{SHORT}"]\n')
    done = fes2_command("design", study, "--runs", 1, "--hours", "0.2,0.6", "--starts", 1, "--out", tmp_path)
    assert done.code == 0
    assert "Wrote design.json, hours.csv, design.png, hours.png" in done.out
    plan = saved(tmp_path)
    errors = plan["relative_error"], plan["shorter"][0]["relative_error"], plan["baseline_relative_error"]
    longer, shorter, baseline = (error["solid_diffusivity"] for error in errors)
    assert longer < shorter < baseline
    ((step,),) = plan["runs"]
    assert fes2_command("simulate", "--step", step, "--no-plots", "--out", tmp_path / "rehearsal").code == 0


def test_runs_can_be_scored_alone(fes2_command, tmp_path):
    flags = "--estimate", "solid_diffusivity", "--baseline", SHORT, "--no-plots", "--out", tmp_path
    assert fes2_command("design", *["--score", SHORT] * 4, "--noise", "1 mV", *flags).code == 0
    plan = saved(tmp_path)
    assert (plan["runs"], plan["noise_V"]) == ([[SHORT]] * 4, 0.001)
    ours, theirs = (plan[key]["solid_diffusivity"] for key in ("relative_error", "baseline_relative_error"))
    assert ours == pytest.approx(theirs / 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--estimate"),
        (["--estimate", "porosity", "--hours", "long"], "Write --hours"),
        (["--estimate", "porosity", "--hours", "0.01"], "can't be met"),
        (["--estimate", "porosity", "--score", "C/5", "--runs", "2"], "no use with --score"),
        (["--prior", "missing.json"], "does not exist"),
    ],
)
def test_bad_input_exits_with_2(fes2_command, tmp_path, flags, message):
    done = fes2_command("design", *flags, "--out", tmp_path)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize("name", ["best_use_of_the_papers_hours.toml", "what_each_hour_buys.toml"])
def test_the_studies_hold_arguments_of_design(name):
    arguments = inspect.signature(fes2.design).bind(**study_arguments(STUDIES / name, None, None)).arguments
    assert len(arguments["estimate"]) == 4
