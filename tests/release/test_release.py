"""Programs and files of the first release keep working. The frozen copies in this folder are never edited."""

import ast
import json
import shutil
import tomllib
from pathlib import Path

import nbformat
import pytest
from examples import PAGES, ROOT, examples, run_commands
from release.interface import described

import fes2_pyomo as fes2

HERE = Path(__file__).parent
WRITTEN = HERE / "written"  # by programs/write_files.sh, from simulated data
PINNED = json.loads((HERE / "interface.json").read_text())


def is_still_shown(program):
    """The tests of the manual run these already, or the build of the site does."""
    code = program.read_text()
    if program.parent.name != "notebooks":
        return any(code == block.code for page in PAGES for block in examples(page, ""))
    cells = code.removesuffix("\n").split("\n# %%\n")
    notebooks = (nbformat.read(path, 4).cells for path in ROOT.glob("notebooks/*.ipynb"))
    return any(cells == [one.source for one in today if one.cell_type == "code"][: len(cells)] for today in notebooks)


PROGRAMS = sorted([*HERE.glob("programs/*.py"), *HERE.glob("manual/*.*"), *HERE.glob("notebooks/*.py")])


@pytest.mark.parametrize("program", [path for path in PROGRAMS if not is_still_shown(path)], ids=lambda path: path.stem)
def test_a_program_runs(program, checkout, fes2_command, monkeypatch):
    if program.suffix == ".sh":
        run_commands(program.read_text(), fes2_command)
        return
    if program.parent.name == "notebooks":
        (checkout / "notebooks").mkdir()
        monkeypatch.chdir("notebooks")
    names = {"fes2": fes2}  # a snippet may follow the one that imported it
    for statement in ast.parse(program.read_text()).body:
        if isinstance(statement, ast.Expr):  # which a notebook would display
            shown = eval(compile(ast.Expression(statement.value), str(program), "eval"), names)
            assert shown._repr_html_() if hasattr(shown, "_repr_html_") else repr(shown)
        else:
            exec(compile(ast.Module([statement], []), str(program), "exec"), names)


@pytest.fixture(scope="module")
def today():
    return described()


def test_names_attributes_and_flags_remain(today):
    assert set(PINNED["names"]) <= set(today["names"])
    for section in ("attributes", "flags"):
        lost = {owner: set(names) - set(today[section][owner]) for owner, names in PINNED[section].items()}
        assert {owner: names for owner, names in lost.items() if names} == {}


def test_arguments_keep_their_places_and_defaults(today):
    for function, arguments in PINNED["signatures"].items():
        now = today["signatures"][function]
        for name, (place, default) in arguments.items():
            assert place in (None, now[name][0]) and default in ("required", now[name][1]), f"{function}: {name}"
        assert [name for name in now if name not in arguments and now[name][1] == "required"] == [], function


def test_presets_keep_their_values(today):
    for name, values in PINNED["presets"].items():
        assert {key: today["presets"][name][key] for key in values} == values


def keys(path):
    """The columns of a table, or the path to each value of a document."""

    def paths(value, above):
        if isinstance(value, dict):
            return {found for key, part in value.items() for found in {(*above, key), *paths(part, (*above, key))}}
        return {found for part in value for found in paths(part, above)} if isinstance(value, list) else set()

    text = path.read_text(encoding="utf-8")
    if path.suffix == ".csv":
        return set(text.splitlines()[0].split(","))
    document = json.loads(text) if path.suffix == ".json" else tomllib.loads(text)
    return {found for found in paths(document, ()) if "sources" not in found[:-1]}


def test_files_keep_their_keys_and_columns(checkout, fes2_command):
    run_commands((HERE / "programs" / "write_files.sh").read_text(), fes2_command)
    lost = {str(old): keys(old) - keys(checkout / old.relative_to(WRITTEN)) for old in WRITTEN.glob("*/*.*")}
    assert len(lost) == 15
    assert {name: missing for name, missing in lost.items() if missing} == {}


@pytest.mark.parametrize("command", ["cell", "fit", "gitt"])
def test_a_stored_cell_opens_whole(command):
    path = WRITTEN / command / "cell.toml"
    stored, opened = tomllib.loads(path.read_text(encoding="utf-8")), fes2.load_cell(path).model_dump(mode="json")
    for key in stored.keys() - {"format", "base"}:
        kept = {part: opened[key][part] for part in stored[key]} if isinstance(stored[key], dict) else opened[key]
        assert kept == stored[key], key


def test_a_stored_simulation_gives_the_stored_fit():
    record = fes2.read(WRITTEN / "simulate" / "timeseries.csv")
    stored = json.loads((WRITTEN / "fit" / "fit.json").read_text(encoding="utf-8"))["parameters"]["solid_diffusivity"]
    best = fes2.fit("horner2022", record, ["solid_diffusivity"], mesh=fes2.Mesh(3, 4))
    assert record.simulated
    assert abs(best.parameters["solid_diffusivity"].value - stored["value"]) < stored["standard_error"] / 4


def test_a_stored_fit_is_the_prior_of_a_design(tmp_path, fes2_command):
    prior = shutil.copy(WRITTEN / "fit" / "fit.json", tmp_path)
    plan = "Discharge at C/5 for 5 minutes"
    result = fes2_command(
        "design", "--prior", prior, "--score", plan, "--baseline", plan, "--out", tmp_path, "--no-plots"
    )
    assert result.code == 0 and "solid_diffusivity" in result.out
