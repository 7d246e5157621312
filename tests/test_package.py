import ast
import re
import subprocess
import sys
from importlib.util import resolve_name

import pytest
from examples import ROOT

import fes2_pyomo as fes2


def in_fresh_process(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("name", [name for name in fes2.__all__ if name != "__version__"])
def test_each_public_name_is_there_and_documented(name):
    assert callable(getattr(fes2, name))
    # A dataclass with no docstring is given its signature as one.
    assert (getattr(fes2, name).__doc__ or f"{name}(").partition("(")[0] != name


def test_imports_go_down_the_layers_that_the_manual_gives():
    table = re.findall(r"^\| (\d+) \| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    layer = {package: int(number) for number, package in table}
    modules = [path for path in ROOT.glob("fes2_pyomo/**/*.py") if path != ROOT / "fes2_pyomo" / "__init__.py"]
    owner = {path: path.relative_to(ROOT).with_suffix("").parts[1] for path in modules}
    assert set(owner.values()) == set(layer)
    imports = {(owner[path], other) for path in modules for other in imported_packages(path) - {owner[path]}}
    assert ("simulation", "model") in imports
    assert {(one, other) for one, other in imports if layer[other] >= layer[one]} == set()


def imported_packages(path):
    """Ours, with those imported inside a function or only for annotations."""
    here, names = ".".join(path.relative_to(ROOT).parent.parts), []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), here)
            names += [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("fes2_pyomo.")}


def test_help_loads_no_heavy_library():
    loaded = in_fresh_process(
        "import sys, contextlib; from fes2_pyomo.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print(*sys.modules)"
    )
    assert "simulate" in loaded
    assert not {"numpy", "scipy", "pandas", "casadi", "matplotlib", "idaes", "pyomo.core"} & set(loaded.split())


@pytest.mark.parametrize(
    "first", ["import fes2_pyomo", "import pyomo.opt, fes2_pyomo", "import fes2_pyomo.solvers.plugins"]
)
def test_importing_registers_our_solvers_and_leaves_ipopt_alone(first):
    code = f"{first}; from pyomo.environ import SolverFactory as F\n"
    code += "print(*(type(F(name)).__module__.split('.')[0] for name in ('fes2_ipopt', 'fes2_march', 'ipopt')))"
    assert in_fresh_process(code).split() == ["fes2_pyomo", "fes2_pyomo", "pyomo"]


def test_a_type_checker_sees_names_arguments_and_choices(tmp_path):
    lines = {
        'run: fes2.Simulation = fes2.simulate(fes2.load_cell(), "Rest for 1 s", solver="ipopt")': None,
        'fes2.simulate("horner2022", "Rest for 1 s", nonsense=1)': "call-arg",
        "fes2.simulat": "attr-defined",
        "run.capacit": "attr-defined",
        'fes2.simulate("horner2022", "Rest for 1 s", solver="ipotp")': "arg-type",
        'fes2.fit("horner2022", [], method="fast")': "arg-type",
        'fes2.design("horner2022", criterion="Z")': "arg-type",
    }
    program = "\n".join(["import fes2_pyomo as fes2", *lines])
    # Without the libraries' own types this takes a fifth of the time.
    flags = ["--config-file=", "--no-site-packages", "--follow-imports=silent", f"--cache-dir={tmp_path}"]
    command = [sys.executable, "-m", "mypy", *flags, "-c", program]
    report = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stdout
    found = dict(re.findall(r"^<string>:(\d+): error: .*\[(.*)\]$", report, re.MULTILINE))
    assert found == {str(number): code for number, code in enumerate(lines.values(), 2) if code}
