import sys
from importlib.metadata import version

import pytest

from fes2_pyomo.cli.check import EXTRAS
from fes2_pyomo.solvers import pyomo_results
from fes2_pyomo.solvers.nlp import ipopt


@pytest.fixture(autouse=True)
def no_extras(monkeypatch):
    monkeypatch.delenv("FES2_IPOPT", raising=False)
    for module in EXTRAS:
        monkeypatch.setitem(sys.modules, module, None)


def test_it_solves_and_reports_with_no_extras(fes2_command):
    done = fes2_command("check")
    assert done.code == 0
    assert done.out.count("not installed") == len(EXTRAS)
    for expected in (version("pyomo"), "IPOPT in use: casadi. It solved", "Degrees of freedom: 0", "Model Statistics"):
        assert expected in done.out


def test_an_ipopt_that_only_claims_success_fails_the_check(fes2_command, monkeypatch):
    def idle(program, options, backend):
        return ipopt.Outcome(program.start, 0.0, program.start, "Solve_Succeeded", 0, "casadi", program.start)

    monkeypatch.setattr(pyomo_results, "run_ipopt", idle)
    done = fes2_command("check")
    assert done.code == 1 and "0.01 V from the marched solution" in done.err
