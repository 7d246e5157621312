import json

import numpy as np
import pandas as pd
import pytest
from inference.cheap_fits import DIFFUSION, NOISY_TABLES, ROOT, SHELL, in_amperes, record

import fes2_pyomo as fes2

CHEAP = ["--mesh", "3,6", "--method", "reduced", "--workers", 1]
STUDY = f"""
[set]
{SHELL} = 3e-7
[estimate]
{SHELL} = {{ low = 1e-8, high = 1e-6 }}
{DIFFUSION} = {{}}
[[experiment]]
name = '=A1 $x^$ <b>'
file = 'a.csv'
estimate = ['area']
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Two cells of different areas, and a study of the first."""
    monkeypatch.chdir(tmp_path)
    for seed, (name, area) in enumerate({"a.csv": 7.126e-5, "b.csv": 8e-5}.items()):
        in_amperes(record(period=120, seed=seed), area).table.to_csv(name, index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


@pytest.fixture
def summary_of(fes2_command, folder):
    def run(*words):
        result = fes2_command("fit", *words, *CHEAP, "--no-plots", "--out", "out")
        assert result.code == 0, result.err
        return json.loads((folder / "out" / "fit.json").read_text())

    return run


def test_every_file_is_written_and_they_agree(fes2_command, folder):
    result = fes2_command("fit", "study.toml", *CHEAP, "--starts", 2, "--profile", "--bootstrap", 3, "--out", "out")
    figures = {f"{name}.png" for name in ("fit", "correlation", "minima", "profiles", "bootstrap")}
    tables = {"fit.json", "cell.toml", "residuals.csv", "bootstrap.csv", "checkpoints"}
    assert result.code == 0 and {path.name for path in (folder / "out").iterdir()} == figures | tables
    summary, rows = json.loads((folder / "out/fit.json").read_text()), pd.read_csv("out/residuals.csv")
    shell = summary["parameters"][SHELL]
    assert summary["format"] == 1 and summary["method"] == "reduced" and shell["low"] < 1e-7 < shell["high"]
    assert fes2.load_cell("out/cell.toml").shell_conductivity == shell["value"]
    assert np.mean((rows["model_V"] - rows["data_V"]) ** 2) ** 0.5 == pytest.approx(summary["rmse_V"])
    assert f"{shell['value']:.5g}" in result.out and "Multistart" in result.err and "Multistart" not in result.out
    assert summary["files"][0]["name"] == "=A1 $x^$ <b>" and set(rows["experiment"]) == {"'=A1 $x^$ <b>"}


def test_a_name_stays_text_in_a_notebook():
    html = fes2.fit("horner2022", record(name="<b>run"), [SHELL], mesh=fes2.Mesh(3, 6), method="reduced")._repr_html_()
    assert "&lt;b&gt;run" in html and "<b>run" not in html


def test_each_gives_every_file_its_own_value(summary_of):
    found = summary_of("a.csv", "b.csv", "--estimate", SHELL, "--each", "area")["parameters"]
    assert [one["value"] for one in found.values()] == pytest.approx([1e-7, 7.126e-5, 8e-5], rel=0.01)


@pytest.mark.parametrize("files", [["a.csv"], ["a.csv", "b.csv"]])
def test_a_held_out_file_is_never_fitted(summary_of, files):
    summary = summary_of(*files, "--hold-out", "b.csv", "--estimate", SHELL)
    assert [one["held_out"] for one in summary["files"]] == [False, True] and summary["rmse_V"] < 3.5e-3


def test_options_refine_a_study_without_losing_its_bounds(summary_of):
    summary = summary_of("study.toml", "--estimate", SHELL, "--bounds", "area=5e-5:1e-4", "--set", f"{SHELL}=2e-7")
    limits = [end for one in summary["bounds"].values() for end in one.values()]
    assert limits == pytest.approx([1e-8, 1e-6, 5e-5, 1e-4]) and summary["start"][SHELL] == pytest.approx(2e-7)


def test_a_study_starts_again_from_its_fitted_cell(summary_of):
    first = summary_of("study.toml")["parameters"][SHELL]["value"]
    assert summary_of("study.toml", "--cell", "out/cell.toml")["start"][SHELL] == pytest.approx(first, rel=1e-9, abs=0)


def test_the_shipped_study_fits_the_shipped_tables(summary_of):
    summary = summary_of(ROOT / "estimation" / "three_rates.toml")
    assert summary["simulated_data"] and summary["parameters"][SHELL]["value"] == pytest.approx(1e-7, rel=0.03)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.csv"], "Name the parameters"),
        (["absent.csv", "--estimate", SHELL], "does not exist"),
        (["a.csv", "--estimate", "shel_conductivity"], "Did you mean 'shell_conductivity'"),
        (["a.csv", "--estimate", SHELL, "--bounds", "shel_conductivity=1:2"], "Did you mean 'shell_conductivity'"),
        (["a.csv", "--estimate", SHELL, "--bounds", f"{SHELL}=1"], "NAME=LOW:HIGH"),
        (["a.csv", "--estimate", SHELL, "--bounds", f"{SHELL}=nan:1"], "must be a number"),
        (["a.csv", "--estimate", SHELL, "--hold-out", "a.csv"], "nothing to fit"),
        (["a.csv", "--estimate", "area", "--each", "area"], "estimates its own"),
        (["a.csv", "--estimate", SHELL, "--loss", "huber"], "squares, robust"),
        (["a.csv", "--estimate", SHELL, "--bootstrap", 1], "bootstrap samples"),
        (["a.csv", "--estimate", SHELL, "--out", "a.csv"], "it is a file"),
        (["study.toml", NOISY_TABLES[0]], "one study alone"),
        (["study.toml", "--join"], "--join is for data files"),
    ],
)
def test_bad_input_exits_2_with_its_cause(fes2_command, folder, words, message):
    result = fes2_command("fit", *words)
    assert result.code == 2 and message in result.err and result.out == ""
