"""Every result can come back from a user's own process pool."""

import copy
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from examples import ROOT

import fes2_pyomo as fes2
from fes2_pyomo.errors import Interrupted

MESH, STEP, NAMES = fes2.Mesh(3, 4), "Discharge at C/5 for 5 minutes", ["solid_diffusivity"]


def simulated(drop=0.05):
    def edit(m):
        m.terminal_voltage.deactivate()
        m.lower = pyo.Constraint(m.time, rule=lambda m, t: m.voltage[t] == m.solid_potential[t, m.x.last()] - drop)

    return fes2.simulate("horner2022", STEP, mesh=MESH, edit=edit)


def fitted():
    data = fes2.simulate("horner2022", STEP, mesh=MESH).sample(30, 0.001)
    return fes2.fit("horner2022", data, NAMES, mesh=MESH)


JOBS = {
    "simulation": simulated,
    "fit": fitted,
    "design": lambda: fes2.design("horner2022", NAMES, runs=1, hours=0.1, max_steps=1, starts=1, baseline=None),
    "titration": lambda: fes2.gitt(ROOT / "tests" / "reference" / "gitt.csv"),
    "sweep": lambda: fes2.sweep("horner2022", rates="C/5", mesh=MESH, workers=1),
}


def contents(result, folder):
    return {path.name: path.read_bytes() for path in result.save(folder, plots=False)}


@pytest.mark.parametrize("job", JOBS)
def test_a_result_survives_pickle_and_deepcopy(job, tmp_path):
    result = JOBS[job]()
    fresh, written = pickle.dumps(result), contents(result, tmp_path)  # before and after its tables are computed
    for twin in (pickle.loads(fresh), pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert contents(twin, tmp_path) == written
        assert (str(twin), twin._repr_html_()) == (str(result), result._repr_html_())


def test_results_go_on_working_in_another_process():
    run, best = simulated(), fitted()
    work = "print(run.sample(100).columns['voltage_V'], best.bootstrap(2, workers=1).resamples.samples)"
    code = f"import pickle, sys\nrun, best = pickle.load(sys.stdin.buffer)\n{work}"
    printed = subprocess.run([sys.executable, "-c", code], input=pickle.dumps((run, best)), capture_output=True).stdout
    expected = run.sample(100).columns["voltage_V"], best.bootstrap(2, workers=1).resamples.samples
    assert printed.decode().strip() == "{} {}".format(*expected)


@pytest.mark.parametrize("error", [fes2.SolveError("It failed.", [1]), Interrupted([1])])
def test_a_failure_keeps_what_was_computed(error):
    twin = pickle.loads(pickle.dumps(error))
    assert (str(twin), twin.partial) == (str(error), [1])
