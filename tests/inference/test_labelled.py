import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.doe import DesignOfExperiments
from pyomo.contrib.parmest.parmest import Estimator

import fes2_pyomo as fes2

CELL, MESH = fes2.load_cell("horner2022"), fes2.Mesh(3, 3)
NAMES = ["solid_diffusivity", "intercalation_rate_constant"]
STEPS = ["Discharge at C/4 for 2 minutes", "Rest for 2 minutes"]
COARSE = {"mesh": MESH, "tolerance": 0.005}


def doe_information(experiment):
    return DesignOfExperiments(experiment, solver=pyo.SolverFactory("fes2_ipopt")).compute_FIM()


def test_parmest_agrees_with_our_estimates():
    runs = [fes2.simulate(CELL, steps, mesh=MESH) for steps in (STEPS, "Discharge at C/10 for 10 minutes")]
    data = [run.sample(60, 0.001, seed).record() for seed, run in enumerate(runs)]
    start = CELL.replace(solid_diffusivity=1e-18, intercalation_rate_constant=7e-12)
    ours = fes2.fit(start, data, NAMES, mesh=MESH, weighting="rows")
    experiments = [fes2.LabelledExperiment(start, record, NAMES, mesh=MESH) for record in data]
    with fes2.as_ipopt():
        _, factors = Estimator(experiments, obj_function="SSE", solver_options={"hessian": "gauss-newton"}).theta_est()
    expected = {name: ours.parameters[name].value for name in NAMES}
    assert experiments[0].values(factors) == pytest.approx(expected, rel=0.01, abs=0)


def test_doe_agrees_with_our_information_matrix():
    names = [*NAMES, "series_resistance"]
    run = fes2.simulate(CELL, STEPS, **COARSE).sample(60)
    theirs = doe_information(fes2.LabelledExperiment(CELL, run, names, **COARSE))
    assert theirs == pytest.approx(fes2.score(CELL, [STEPS], names, mesh=MESH).information.to_numpy(), rel=0.02)


def pulses(factors):
    return [f"Discharge at {rate * factor}C for 2 minutes" for rate, factor in zip((0.25, 0.2), factors, strict=True)]


def test_run_doe_improves_a_design_with_its_default_solver():
    run = fes2.simulate(CELL, pulses([1, 1]), **COARSE).sample(60)
    with fes2.as_ipopt():
        doe = DesignOfExperiments(fes2.LabelledExperiment(CELL, run, NAMES, **COARSE))
        doe.run_doe()
    assert doe.results["Termination Condition"] == "optimal"
    before, after = (
        fes2.score(CELL, [pulses(factors)], NAMES, mesh=MESH).information.to_numpy()
        for factors in ([1, 1], doe.results["Experiment Design"])
    )
    assert np.linalg.det(after) > 2.5 * np.linalg.det(before)
    assert np.array(doe.results["FIM"]) == pytest.approx(after, rel=0.02)


def test_the_area_acts_on_a_current_in_amperes():
    steps = ["Discharge at C/10 for 5 minutes"]
    run = fes2.simulate(CELL, steps, **COARSE).sample(60).columns
    record = fes2.Record(run["time_s"], run["current_A"], "A", run["voltage_V"], "in amperes")
    theirs = doe_information(fes2.LabelledExperiment(CELL, record, "area", **COARSE))
    assert theirs == pytest.approx(fes2.score(CELL, [steps], "area", mesh=MESH).information.to_numpy(), rel=0.02)


def test_an_input_scales_the_current():
    run, weaker = (fes2.simulate(CELL, f"Discharge at {rate} for 5 min", **COARSE) for rate in ("0.1C", "0.08C"))
    model = fes2.LabelledExperiment(CELL, run.sample(60), NAMES, **COARSE).get_labeled_model()
    model.current_factor.fix(0.8)
    pyo.assert_optimal_termination(pyo.SolverFactory("fes2_ipopt").solve(model))
    voltages = np.array([voltage.value for voltage in model.experiment_outputs])
    assert voltages == pytest.approx(weaker.sample(60).columns["voltage_V"], abs=5e-4)


@pytest.mark.parametrize(
    ("cell", "wrap", "estimate", "message"),
    [
        (CELL.replace(shell_conductivity=1e-9), lambda data: data, NAMES, "model ends before"),
        (CELL, lambda data: [data, data], NAMES, "one record"),
        (CELL, lambda data: fes2.Experiment(data, estimate=["area"]), NAMES, "its own"),
        (CELL, lambda data: data, [fes2.Estimate("porosity", prior_sd=0.1)], "prior_FIM"),
    ],
)
def test_what_parmest_cannot_take_is_refused(cell, wrap, estimate, message):
    data = fes2.simulate(CELL, "Discharge at C/10", **COARSE).record()
    with pytest.raises(fes2.InputError, match=message):
        fes2.LabelledExperiment(cell, wrap(data), estimate, **COARSE)
