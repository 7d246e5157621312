import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fes2_pyomo as fes2
from fes2_pyomo import sweeps

QUICK = ("--mesh", "4,10", "--workers", "1")


def failing_at(monkeypatch, porosity, error):
    def simulate(cell, *arguments, **options):
        if cell.porosity == porosity:
            raise error
        return fes2.simulate(cell, *arguments, **options)

    monkeypatch.setattr(sweeps, "simulate", simulate)


def test_parallel_rows_keep_their_order_and_match_single_runs():
    mesh = fes2.Mesh(4, 10)
    result = fes2.sweep(
        "horner2022", {"thickness": np.array([30e-6, 20e-6])}, ["C/20", "0.5 mA/cm2"], mesh=mesh, workers=2
    )
    table = result.table
    assert table[["thickness", "rate"]].to_numpy().tolist() == [
        [thickness, rate] for thickness in (30e-6, 20e-6) for rate in ("C/20", "0.5 mA/cm2")
    ]
    for row in table.itertuples():
        run = fes2.simulate(fes2.load_cell().replace(thickness=row.thickness), f"Discharge at {row.rate}", mesh=mesh)
        assert row.capacity_mAh_g == pytest.approx(run.capacity, rel=1e-6)
        assert row.energy_Wh_kg == pytest.approx(np.trapezoid(run.table.voltage_V, run.table.capacity_mAh_g), rel=1e-3)
        assert row.capacity_mAh_cm2 == pytest.approx(row.current_A_m2 / 10 * row.duration_s / 3600)
    ax = Figure().subplots()
    assert result.plot(ax, "energy") is ax
    assert sorted(y for line in ax.lines for y in line.get_ydata()) == sorted(table.energy_Wh_kg)
    assert ax.get_xlabel() == "thickness [m]"


@pytest.mark.parametrize("error", [fes2.SolveError("No step converged."), ZeroDivisionError("No step converged.")])
def test_failed_and_invalid_cases_leave_the_others(fes2_command, tmp_path, monkeypatch, error):
    failing_at(monkeypatch, 0.4, error)
    done = fes2_command(
        "sweep", "--vary", "porosity=0.4,1.2,0.5", "--rate", "C/20", *QUICK, "--no-plots", "--out", tmp_path
    )
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert (done.code, table.status.tolist()) == (1, ["failed", "invalid", "ok"])
    assert "No step converged." in table.note[0] and "out of its range" in table.note[1]
    assert table.capacity_mAh_g.tolist() == pytest.approx([np.nan, np.nan, 435.88], rel=2e-3, nan_ok=True)


def test_ctrl_c_keeps_what_was_done_and_marks_it(fes2_command, tmp_path, monkeypatch):
    failing_at(monkeypatch, 0.6, KeyboardInterrupt())
    done = fes2_command("sweep", "--vary", "porosity=0.5:0.7:3", "--rate", "C/20", *QUICK, "--out", tmp_path)
    assert done.code == 130
    assert sorted(path.name for path in tmp_path.glob("*.*")) == ["sweep.incomplete.csv", "sweep.incomplete.json"]
    assert pd.read_csv(tmp_path / "sweep.incomplete.csv").status.tolist() == ["ok", "not run", "not run"]
    assert json.loads((tmp_path / "sweep.incomplete.json").read_text())["complete"] is False


def test_the_command_takes_ranges_and_choices_and_draws(fes2_command, tmp_path):
    varied = ("--vary", "shell_conductivity=1e-8:1e-6:3:log", "--vary", "particles=lognormal")
    done = fes2_command("sweep", *varied, "--rate", "C/20", *QUICK, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert (done.code, table.shell_conductivity.tolist()) == (0, [1e-8, 1e-7, 1e-6])
    assert table.capacity_mAh_g.is_monotonic_increasing
    assert "Simulated 3 of 3 cases." in done.out
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_cell_that_starts_below_its_cutoff_says_so():
    row = fes2.sweep("horner2022", {"cutoff_voltage": 3}, "C/20", mesh=fes2.Mesh(4, 10)).table.iloc[0]
    assert (row.capacity_mAh_g, row.note) == (0, "It ended because the voltage fell below 3 V at once.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Say what to sweep"),
        ("--vary porosty=0.4", "Did you mean 'porosity'?"),
        ("--vary porosity=0.4,half", "porosity = 'half'"),
        ("--vary porosity=nan", "finite"),
        ("--vary particles=big", "'monodisperse'"),
        ("--vary porosity=0.4:0.6", "FIRST:LAST:COUNT"),
        ("--vary psd_mu=-1:1:3:log", "above zero"),
        ("--vary porosity=0.4 --set porosity=0.5", "given twice"),
        ("--vary porosity=2,3", "No case of this sweep is valid"),
        ("--vary porosity=0.3:0.6:100 --vary bruggeman=1:2:100", "30,000 cases"),
        ("--vary porosity=0.3:0.6:1000000000000", "to 10,000"),
        ("--rate fast", "not a current"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(fes2_command, tmp_path, arguments, message):
    done = fes2_command("sweep", *arguments.split(), "--out", tmp_path)
    assert (done.code, list(tmp_path.iterdir())) == (2, [])
    assert message in done.err
