import json
import os
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyomo.core import Constraint, sqrt

import fes2_pyomo as fes2
from fes2_pyomo import simulation
from fes2_pyomo.plots import simulation as plots
from fes2_pyomo.simulation import runs
from fes2_pyomo.support.interrupts import surviving_interrupt


@pytest.fixture
def simulate(fes2_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FES2_IPOPT", "")
    return partial(fes2_command, "simulate", "--out", "out")


@pytest.fixture
def quickly(simulate):
    return partial(simulate, "--mesh", "3,4", "--no-plots")


def summary(name="summary.json"):
    return json.loads(Path("out", name).read_text())


def test_a_discharge_is_printed_and_saved(simulate, tmp_path):
    done = simulate("--rate", "C/5")
    assert (done.code, done.err) == (0, "") and "235.7" in done.out and "fell to 1 V" in done.out
    found, table = summary(), pd.read_csv("out/timeseries.csv")
    assert (found["format"], found["ended_by"], found["version"]) == (1, "cutoff", fes2.__version__)
    assert found["capacity_mAh_g"] == pytest.approx(table["capacity_mAh_g"].iloc[-1])
    assert found["energy_Wh_kg"] == pytest.approx(np.trapezoid(table["voltage_V"], table["capacity_mAh_g"]), rel=1e-4)
    assert fes2.Cell(**found["cell"]) == fes2.load_cell()
    assert (tmp_path / "out/simulation.png").read_bytes().startswith(b"\x89PNG")


def test_ipopt_gives_what_marching_does(quickly):
    voltages = []
    for solver in ("march", "ipopt"):
        quickly("--step", "Discharge at C/5 for 10 s", "--solver", solver, "--ipopt", "casadi")
        assert summary()["solver"] == solver
        voltages.append(summary()["final_voltage_V"])
    assert voltages[0] == pytest.approx(voltages[1], abs=1e-5)


def test_noise_follows_its_seed(quickly):
    def voltages(*options):
        quickly("--step", "Rest for 1 hour", "--period", "2 s", *options)
        return pd.read_csv("out/timeseries.csv")["voltage_V"]

    noisy = voltages("--noise", "3mV")
    assert len(noisy) == 1801 and np.std(noisy - voltages()) == pytest.approx(3e-3, rel=0.05)
    assert noisy.equals(voltages("--noise", "0.003")) and not noisy.equals(voltages("--noise", "3mV", "--seed", "1"))


@pytest.mark.parametrize(
    ("text", "options", "mAh"),
    [
        ("time_s,current_A\n100,0.001\n136,0.001\n136,0\n136.001,0\n200,0\n", [], 0.01),
        (
            "millis;I\n0;-1,0\n18000;-1,0\n36000;-1,0\n",
            ["--time", "millis [ms]", "--current", "I [mA]", "--decimal", "comma", "--sign", "discharge-negative"],
            0.01,
        ),
        (
            "time_s,current [mA/g]\n0,100\n36,100\n",
            ["--sign", "discharge-positive", "--set", "thickness=6e-5"],
            0.5 * 6e-5 * 5010 * 7.126e-5 * 1e3,
        ),
        ("time_s,current_A\n0,0\n10,0\n10,0.001\n46,0.001\n46,-0.001\n60,-0.001\n", ["--select", "discharge 1"], 0.01),
    ],
    ids=["late start", "decimal commas", "per gram of the chosen cell", "a part"],
)
def test_a_profile_passes_the_files_charge(quickly, tmp_path, text, options, mAh):
    (tmp_path / "load.csv").write_text(text)
    done = quickly("--profile", "load.csv", *options)
    assert done.code == 0, done.err
    assert summary()["capacity_mAh"] == pytest.approx(mAh, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give one of"),
        (["--rate", "C/5", "--step", "Rest for 1 s"], "Give one of"),
        (["--rate", "fast"], "'fast' is not a current"),
        (["--rate", "C/5", "--set", "porosty=0.3"], "Did you mean 'porosity'"),
        (["--rate", "C/5", "--set", "porosity=nan"], "porosity"),
        (["--rate", "C/5", "--cell", "missing.toml"], "'missing.toml' does not exist"),
        (["--rate", "C/5", "--mesh", "500,12"], "3 to 64 nodes"),
        (["--rate", "C/5", "--repeat", "1000000000"], "repeat"),
        (["--rate", "C/5", "--noise", "-1"], "noise"),
        (["--rate", "C/5", "--sheet", "1"], "needs --profile"),
        (["--profile", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(simulate, tmp_path, options, message):
    done = simulate(*options)
    assert (done.code, done.out) == (2, "") and message in done.err
    assert not (tmp_path / "out").exists()


def become_undefined_midway(m):
    m.terminal_voltage.deactivate()
    m.undefined = Constraint(
        m.time,
        rule=lambda m, t: m.voltage[t] == m.solid_potential[t, 2] + 1e-9 * sqrt(0.7 - m.surface_lithiation[t, 0]),
    )


def press_ctrl_c(*_, **__):
    os.kill(os.getpid(), signal.SIGINT)


def break_the_solve(monkeypatch):
    monkeypatch.setattr(simulation, "simulate", partial(runs.simulate, edit=become_undefined_midway))


def interrupt_the_check_of_the_mesh(monkeypatch):
    monkeypatch.setattr(runs, "estimated_gap", press_ctrl_c)


def interrupt_the_figure(monkeypatch):
    monkeypatch.setattr(plots, "overview", press_ctrl_c)


@pytest.mark.parametrize(
    ("mishap", "options", "code"),
    [
        (break_the_solve, ["--mesh", "3,4"], 1),
        (interrupt_the_check_of_the_mesh, [], 130),
        (interrupt_the_figure, [], 130),
    ],
)
def test_a_stopped_run_keeps_its_part_and_spares_the_earlier_result(
    simulate, quickly, tmp_path, monkeypatch, mishap, options, code
):
    quickly("--step", "Rest for 1 s")
    earlier = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    mishap(monkeypatch)
    done = simulate("--rate", "C/10", *options)
    assert done.code == code and "summary.incomplete.json" in done.err
    assert code != 1 or "into step 1 ('Discharge at C/10 until 1 V')" in done.err
    kept = summary("summary.incomplete.json")
    assert (kept["complete"], kept["ended_by"]) == (False, "incomplete") and kept["capacity_mAh_g"] > 10
    assert all(path.read_bytes() == content for path, content in earlier.items())


@pytest.mark.parametrize("disguise", [None, NotImplementedError])
def test_a_ctrl_c_that_a_library_swallows_is_raised_again(disguise):
    with pytest.raises(KeyboardInterrupt), surviving_interrupt():
        try:
            press_ctrl_c()
        except KeyboardInterrupt:
            if disguise:
                raise disguise from None
