"""Neither a signal, a full disk nor a careless --out costs the user anything."""

import logging
import shutil
import signal
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from examples import ROOT

import fes2_pyomo as fes2
from fes2_pyomo import sweeps
from fes2_pyomo.support import memory
from fes2_pyomo.support.files import read_document
from fes2_pyomo.support.interrupts import deferring_interrupt, sigterm_as_interrupt

MESH = fes2.Mesh(3, 4)
SWEEP = "sweep", "--vary", "porosity=0.5:0.7:3", "--rate", "C/5", "--mesh", "3,4", "--workers", "1"
FIT = "fit", ROOT / "data" / "simulated_C5.csv", "--estimate", "solid_diffusivity", "--mesh", "3,4", "--no-plots"


def test_a_sweep_that_is_terminated_keeps_its_cases_and_resumes(fes2_command, tmp_path, monkeypatch):
    simulated = []

    def simulate(cell, *arguments, **options):
        simulated.append(cell.porosity)
        if len(simulated) == 2:
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
            signal.raise_signal(signal.SIGTERM)
        return fes2.simulate(cell, *arguments, **options)

    monkeypatch.setattr(sweeps, "simulate", simulate)
    assert fes2_command(*SWEEP, "--no-plots", "--out", tmp_path).code == 130
    assert pd.read_csv(tmp_path / "sweep.incomplete.csv").status.tolist() == ["ok", "not run", "not run"]
    assert fes2_command(*SWEEP, "--no-plots", "--out", tmp_path).code == 0
    assert simulated == [0.5, 0.6, 0.6, 0.7] and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    fes2_command(*SWEEP, "--no-plots", "--out", tmp_path / "at_once")
    assert (tmp_path / "sweep.csv").read_text() == (tmp_path / "at_once" / "sweep.csv").read_text()
    fes2_command(*SWEEP, "--no-plots", "--out", tmp_path, "--set", "bruggeman=2")
    assert len(simulated) == 10


def test_sigterm_waits_while_files_take_their_names():
    steps = []
    with pytest.raises(KeyboardInterrupt), sigterm_as_interrupt(), deferring_interrupt():
        signal.raise_signal(signal.SIGTERM)
        steps.append("finished")
    assert steps == ["finished"]


@pytest.fixture(scope="module")
def data():
    cell = fes2.load_cell().replace(series_resistance=0.01)
    return fes2.simulate(cell, "Discharge at C/10 for 10 minutes", mesh=MESH).sample(60, 0.002).record()


def fit_resistance(data, **options):
    return fes2.fit(
        "horner2022", data, "series_resistance", mesh=MESH, method="reduced", starts=2, workers=1, **options
    )


def test_a_checkpoint_that_cannot_be_written_costs_nothing(data, tmp_path, caplog):
    (tmp_path / "taken").write_text("a file")
    assert fit_resistance(data, checkpoint=tmp_path / "taken").converged
    assert caplog.text.count("Can't write the checkpoint") == 1


def test_edits_that_agree_at_the_start_share_no_checkpoint(data, tmp_path, caplog):
    def times(factor):
        def edit(m):
            drop = factor * m.parameters.series_resistance
            m.terminal_voltage.deactivate()
            m.lower = pyo.Constraint(
                m.time, rule=lambda m, t: m.voltage[t] == m.solid_potential[t, m.x.last()] - drop * m.current[t]
            )

        return edit

    caplog.set_level(logging.INFO)
    for factor, resumed in ((1, 0), (5, 0), (5, 1)):
        fit_resistance(data, edit=times(factor), checkpoint=tmp_path)
        assert caplog.text.count("resuming") == resumed


def test_a_command_does_not_replace_its_input(fes2_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cell.toml").write_text("porosity = 0.55  # mine")
    for name in ("pulses.csv", "timeseries.csv"):
        shutil.copy(ROOT / "tests" / "reference" / "gitt.csv", name)
    for command in ([*FIT, "--cell", "cell.toml"], ["gitt", "pulses.csv"], ["simulate", "--profile", "timeseries.csv"]):
        done = fes2_command(*command, "--out", ".")
        assert done.code == 2 and "is an input" in done.err
    assert len(list(Path().iterdir())) == 3 and "mine" in Path("cell.toml").read_text()


def test_a_file_in_the_way_is_kept_and_a_fit_can_go_on_from_its_own_cell(fes2_command, tmp_path):
    cell = tmp_path / "cell.toml"
    cell.write_text("# mine")
    assert "cell.earlier.toml" in fes2_command(*FIT, "--out", tmp_path).err
    cell.write_text(cell.read_text(encoding="utf-8") + "# edited", encoding="utf-8")
    assert fes2_command(*FIT, "--cell", cell, "--out", tmp_path).code == 0
    assert fes2_command(*FIT, "--out", tmp_path).code == 0
    assert [path.read_text(encoding="utf-8")[-4:] for path in sorted(tmp_path.glob("*earlier*"))] == ["mine", "ited"]


@pytest.mark.parametrize("command", [SWEEP, ("paper", "--figure", "S2")])
def test_no_old_figure_stays_beside_new_tables(fes2_command, tmp_path, command):
    fes2_command(*command, "--no-plots", "--out", tmp_path)
    figure = next(tmp_path.glob("*.csv")).with_suffix(".png")
    figure.write_bytes(b"old")
    assert fes2_command(*command, "--no-plots", "--out", tmp_path).code == 0
    assert [path.name for path in tmp_path.glob("*.png")] == [f"{figure.stem}.earlier.png"]


@pytest.mark.parametrize(
    "text",
    ["a." * 2000 + "a = 1", "[" + "\"a\" . 'b'." * 5 + "c]", "".join(f"[t{number}]\n" for number in range(100_001))],
    ids=["dotted", "quoted", "many"],
)
def test_toml_that_would_exhaust_memory_is_refused(tmp_path, text):
    (tmp_path / "cell.toml").write_text(text)
    with pytest.raises(fes2.InputError, match="more than the limit"):
        fes2.load_cell(tmp_path / "cell.toml")


def test_a_job_that_would_not_fit_in_memory_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "_allowed", lambda: memory.AT_START + 10_000)
    with pytest.raises(fes2.InputError, match="million rows needs about 0.7 GB"):
        fes2.read(ROOT / "data" / "simulated_C5.csv")
    with pytest.raises(fes2.InputError, match="equations, and needs about .* solve it by marching"):
        fes2.simulate("horner2022", "Rest for 1 s", mesh=MESH, solver="ipopt")


def test_dots_in_text_and_comments_are_no_keys(tmp_path):
    dots = "a." * 20
    lines = f'a = "\\"{dots}" # {dots}', f"b = '''\n'{dots}'''", f'c = """{dots}\n""{dots}""""', f"'{dots}' = 1.5"
    (tmp_path / "any.toml").write_text("\n".join(lines))
    assert list(read_document(tmp_path / "any.toml", "file")) == ["a", "b", "c", dots]
