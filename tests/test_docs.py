"""The commands and snippets in the docs run as they are written, and docs/formats.md describes what they write.

`make docs` runs the notebooks too, and checks the anchors of the links.
"""

import ast
import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from examples import PAGES, ROOT, blocks, examples, run_commands
from nbclient import NotebookClient

import fes2_pyomo as fes2
from fes2_pyomo.model.cell import PARAMETERS, PARTS

MEASURED = os.environ.get("FES2_DATA")
FORMATS = ROOT / "docs" / "formats.md"


def pages_with(when):
    return pytest.mark.parametrize("page", [page for page in PAGES if examples(page, when)], ids=page_name)


def page_name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/").removesuffix(".md")


def run_examples(page, whens, fes2_command):
    names, before = {}, set(Path().rglob("*"))
    for language, when, code in examples(page, *whens):
        if "FES2_DATA" in code and not MEASURED:
            pytest.skip("FES2_DATA doesn't point at the measured data")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif when == "slow":
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            subprocess.run(["bash", "-ec", code], env={**os.environ, "PATH": path}, check=True)
        else:
            run_commands(code, fes2_command)
    assert missing_from_formats(set(Path().glob("results/*/*")) - before) == {}


def missing_from_formats(paths):
    """For each file, those of its name, columns and keys that the page lacks."""
    described = {
        word for code in re.findall(r"`([^`\n]+)`", FORMATS.read_text()) for word in (code, *re.findall(r"\w+", code))
    }
    missing, users = {}, {*PARAMETERS, *(path.stem for path in Path().rglob("*.csv"))}
    for path in (path for path in paths if path.is_file() and ".earlier." not in path.name):
        names = {path.name}
        if path.suffix == ".csv":
            names |= set(next(csv.reader(path.read_text().splitlines())))
        elif path.suffix == ".json":
            names |= set(keys(json.loads(path.read_text())))
        # A user's parameters and experiments give their names to some columns and keys.
        ours = {name for name in names if name == path.name or name.isidentifier() and name not in users}
        if ours - described:
            missing[path.name] = sorted(ours - described)
    return missing


def keys(value):
    if isinstance(value, dict):
        yield from value
        value = [inner for key, inner in value.items() if key not in ("cell", "edit_parameters")]
    for inner in value if isinstance(value, list) else ():
        yield from keys(inner)


@pages_with("")
def test_a_page_runs(page, checkout, fes2_command):
    run_examples(page, [""], fes2_command)


@pytest.mark.slow
@pages_with("slow")
def test_a_page_runs_with_its_slow_commands(page, checkout, fes2_command, monkeypatch):
    if MEASURED:
        monkeypatch.setenv("FES2_DATA", MEASURED)
    run_examples(page, ["", "slow"], fes2_command)


def test_the_columns_of_every_part_are_described(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cell = fes2.load_cell().replace(
        separator_thickness=25e-6,
        lithium_exchange_current=10,
        nucleation_overpotential=0.05,
        double_layer_capacitance=0.1,
        initial_voltage=2.3,
        shell_conductivity_activation_energy=3e4,
        heat_capacity=1,
    )
    assert cell.parts == PARTS
    run = fes2.simulate(cell, "Discharge at C/20 for 1 s", mesh=fes2.Mesh(3, 3))
    assert missing_from_formats(run.save(tmp_path, plots=False)) == {}


def test_a_column_or_key_that_is_not_described_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "timeseries.csv").write_text("time_s,novel_V\n0,1\n")
    (tmp_path / "summary.json").write_text('{"steps": [{"step": 0, "novel": 1}]}')
    assert missing_from_formats(tmp_path.iterdir()) == {"timeseries.csv": ["novel_V"], "summary.json": ["novel"]}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_no_command_hides_from_the_tests(page):
    for language, when, code in blocks(page):
        assert when in ("", "slow", "manual")
        if language not in ("sh", "python"):
            assert not re.search(r"^(fes2 [a-z]+ |python |import |from \w+\S* import )", code, re.MULTILINE), code


def test_troubleshooting_quotes_real_messages():
    nodes = (node for path in ROOT.glob("fes2_pyomo/**/*.py") for node in ast.walk(ast.parse(path.read_text())))
    texts = "\n".join(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    quotes = re.findall(r"^> (.*)", (ROOT / "docs" / "troubleshooting.md").read_text(), re.MULTILINE)
    assert quotes
    assert [part for quote in quotes for part in quote.split(" … ") if part not in texts] == []


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_a_figure(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": path.parent}}).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})}
    assert {"image/png", "text/html"} <= shown
