"""Fits give back the values that made the data, whatever the record and the options."""

from dataclasses import replace

import numpy as np
import pytest
from inference.cheap_fits import DIFFUSION, MESH, OFF, SHELL, TRUTH, errors_from_truth, fit, in_amperes, record
from pyomo.environ import SolverFactory, value

import fes2_pyomo as fes2
from fes2_pyomo import Estimate, Experiment
from fes2_pyomo.errors import Interrupted
from fes2_pyomo.inference import fitting
from fes2_pyomo.inference.results import assessment

METHODS = ["reduced", "simultaneous"]
PULSES = (
    "Rest for 5 minutes",
    *["Discharge at C/10 for 50 minutes", "Rest for 30 minutes"] * 3,
    "Charge at C/20 for 20 minutes",
)
TIME = np.arange(0, 12001, 40.0)
CURRENTS = {
    "ramp": TIME / 1200,
    "slight drift": 6.7 * (1 + 0.004 * TIME / TIME[-1]),
    "wave through zero": 5 + 6 * np.sin(TIME / 1500 + 1),
    "random walk": 6 + np.cumsum(np.random.default_rng(0).normal(0, 0.1, len(TIME))),
}


def contact_resistance(m):
    m.del_component(m.terminal_voltage)
    collector = m.x.first()

    @m.Constraint(m.time)
    def terminal_voltage(m, t):
        return m.voltage[t] == m.solid_potential[t, collector] - m.current[t] * 0.01


@pytest.mark.parametrize("method", METHODS)
def test_pulses_rests_and_a_charge(method):
    found = fit(record(PULSES, period=30), method=method)
    assert found.method == method and not found.systematic
    assert np.abs(errors_from_truth(found)).max() < 3


def test_noise_in_the_current_is_not_followed():
    data = record(PULSES, period=30)
    found = fit(replace(data, current=data.current + np.random.default_rng(0).normal(0, 0.03, len(data))))
    assert found.rmse < 3.2e-3 and np.abs(errors_from_truth(found)).max() < 3


@pytest.mark.parametrize("shape", CURRENTS)
def test_a_varying_current_is_followed_closely(shape):
    drive = fes2.Record(TIME, CURRENTS[shape], "A/m2", np.full(len(TIME), 2.0), shape)
    exact = fes2.simulate(TRUTH, drive, mesh=MESH, tolerance=1e-4).record()
    found = fit(replace(drive, voltage=np.interp(TIME, exact.time, exact.voltage)))
    assert found.rmse < 4e-4
    assert found.cell.solid_diffusivity / TRUTH.solid_diffusivity == pytest.approx(1, abs=1e-3)


def test_noise_free_rows_that_share_a_time_are_fitted_on_their_own_side_of_the_jump():
    data = fes2.simulate(TRUTH, PULSES, mesh=MESH, tolerance=1e-4).record()
    found = fit(data)
    assert np.any(np.diff(data.time) == 0) and np.abs(found.table["residual_V"]).max() < 1e-3
    assert found.notes == [] and np.abs(errors_from_truth(found)).max() < 2


def test_a_million_rows_all_count():
    exact, time = record(period=1, noise=0), np.linspace(0, 13000, 10**6)
    voltage = np.interp(time, exact.time, exact.voltage) + np.random.default_rng(0).normal(0, 3e-3, len(time))
    found = fit(replace(exact, time=time, current=np.full(len(time), exact.current[0]), voltage=voltage))
    assert found.summary["files"][0]["rows"] == 10**6 and found.rmse == pytest.approx(3e-3, rel=0.005)
    assert found.parameters[SHELL].relative_error < 3e-4 and np.abs(errors_from_truth(found)).max() < 3


@pytest.mark.parametrize("method", METHODS)
def test_the_area_comes_from_a_current_in_amperes(method):
    truth = TRUTH.replace(area=1.2 * TRUTH.area)
    found = fit(in_amperes(record(), truth.area), [SHELL, "area"], TRUTH, method=method)
    assert found.method == method and np.abs(errors_from_truth(found, truth)).max() < 3


@pytest.mark.parametrize("method", METHODS)
def test_each_experiment_has_its_own_values(method):
    small, large = (
        in_amperes(record(seed=seed, name=name), area) for seed, name, area in ((1, "small", 6e-5), (2, "large", 9e-5))
    )
    warm = record(cell=TRUTH.replace(temperature=330), seed=3, name="warm")
    data = [
        Experiment(small, estimate="area"),
        Experiment(large, estimate="area"),
        Experiment(warm, set={"temperature": 330}),
    ]
    found = fit(data, [SHELL], TRUTH.replace(shell_conductivity=2e-7), method=method)
    values = {name: one.value for name, one in found.parameters.items()}
    assert values == pytest.approx({SHELL: 1e-7, "area[small]": 6e-5, "area[large]": 9e-5}, rel=5e-3)
    assert found.rmse < 3.2e-3 and found.cell.area == TRUTH.area


def test_a_held_out_experiment_is_predicted_and_moves_nothing():
    other = record("Discharge at C/20 for 4 hours", name="other")
    alone, found = (
        fit(record()),
        fit([record(), Experiment(replace(other, voltage=other.voltage + 0.05), held_out=True)]),
    )
    assert found.parameters == alone.parameters and found.rmse == alone.rmse
    assert found.experiments["other"].residuals.mean() == pytest.approx(-0.05, abs=1e-3)


def test_a_prediction_that_fails_does_not_cost_the_fit(monkeypatch):
    def fail(*arguments):
        raise fes2.SolveError("Newton's method failed.")

    monkeypatch.setattr(assessment, "checked_solution", fail)
    found = fit([record(), Experiment(record(seed=1, name="other"), held_out=True)])
    assert found.converged and found.notes == ["'other' is held out, and has no prediction. Newton's method failed."]


def test_weights_pull_the_estimate_towards_the_heavier_file():
    low, high = (
        record("Discharge at C/10 for 3 hours", TRUTH.replace(shell_conductivity=s), noise=0) for s in (1e-7, 1.04e-7)
    )
    found = fit([Experiment(low), Experiment(high, weight=3)], [SHELL], TRUTH)
    assert found.parameters[SHELL].value / 1e-7 == pytest.approx(1.03, abs=1e-3)


def test_weighting_by_time_ignores_where_the_rows_are_dense():
    even = record(cell=TRUTH.replace(conversion_potential=TRUTH.conversion_potential + 0.05), period=12, noise=0)
    kept = (even.time > 0.8 * even.time[-1]) | (np.arange(len(even)) % 8 == 0)
    uneven = replace(even, time=even.time[kept], current=even.current[kept], voltage=even.voltage[kept])
    expected, by_time, by_rows = (
        fit(data, [SHELL], TRUTH, weighting=weighting).parameters[SHELL].value
        for data, weighting in ((even, "rows"), (uneven, "time"), (uneven, "rows"))
    )
    assert abs(by_time - expected) < 0.1 * abs(by_rows - expected)


@pytest.mark.parametrize("method", METHODS)
def test_the_robust_loss_discounts_outliers(method):
    data = record()
    spoilt = replace(data, voltage=data.voltage + 0.3 * (np.arange(len(data)) % 25 == 20))
    found = fit(spoilt, loss="robust", method=method)
    assert fit(spoilt).parameters[SHELL].value > 1.05e-7
    assert found.parameters[SHELL].relative_error < 0.003 and np.abs(errors_from_truth(found)).max() < 3


@pytest.mark.parametrize("method", METHODS)
def test_a_prior_as_sharp_as_the_data_meets_it_halfway(method):
    alone = fit(record(), [SHELL], TRUTH).parameters[SHELL]
    prior = Estimate(SHELL, prior=alone.value + 2 * alone.standard_error, prior_sd=alone.relative_error)
    found = fit(record(), [prior], TRUTH, method=method).parameters[SHELL]
    assert (found.value - alone.value) / alone.standard_error == pytest.approx(1, abs=0.15)
    assert found.relative_error == pytest.approx(alone.relative_error / 2**0.5, rel=0.03)


@pytest.mark.parametrize("change", [{SHELL: 1e-8}, {"conversion_rate_constant": 1e-19, SHELL: 2e-8}])
def test_a_starting_cell_that_dies_early_converges_on_every_row(change):
    data, start = record(), TRUTH.replace(**change)
    assert fes2.simulate(start, "Discharge at C/10 until 0.55 V", mesh=MESH).duration < 0.9 * data.time[-1]
    found = fit(data, list(change), start, method="auto")
    assert found.converged and np.abs(errors_from_truth(found)).max() < 3
    assert len(found.table) == len(data) and not found.table["after_model_ends"].any()


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_follows_an_edit(method):
    data = record(edit=contact_resistance)
    found = fit(data, edit=contact_resistance, method=method)
    assert found.method == method and found.summary["edited_equations"]
    assert np.abs(errors_from_truth(found)).max() < 3 and fit(data).rmse > 5 * found.rmse


def test_the_pyomo_model_of_a_fit_has_the_same_optimum():
    data = [
        in_amperes(record(f"Discharge at C/{n} for 20 minutes", name=f"C/{n}", edit=contact_resistance), 8e-5)
        for n in (10, 20)
    ]
    found = fit(data, [DIFFUSION, Estimate("area", prior_sd=0.05)], edit=contact_resistance, loss="robust")
    model = found.model()
    for coordinate in model.coordinate.values():
        coordinate.value += 0.1
    results = SolverFactory("fes2_ipopt").solve(model, options={"hessian": "gauss-newton"})
    assert results.solver.termination_condition == "optimal" and list(model.experiment) == ["C/10", "C/20"]
    for name, one in found.parameters.items():
        assert abs(value(model.estimate[name]) - one.value) < 0.1 * one.standard_error


def test_an_interrupted_fit_keeps_its_best_point_without_intervals(monkeypatch, tmp_path):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "checked_minimum", interrupt)
    with pytest.raises(Interrupted) as stop:
        fit(record())
    partial = stop.value.partial
    assert not partial.converged and partial.rmse < 0.01 and partial.parameters[SHELL].low is None
    assert "did not converge" in partial.cell.sources[SHELL]
    assert partial.save(tmp_path, plots=False)[0].name == "fit.incomplete.json"
    with pytest.raises(fes2.InputError, match="did not converge"):
        partial.profile()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimate": ["shell_conductivty"]}, "Did you mean 'shell_conductivity'"),
        ({"estimate": ["particles"]}, "can't be estimated"),
        ({"estimate": [SHELL, SHELL]}, "listed twice"),
        ({"estimate": []}, "Name 1 to"),
        ({"estimate": [Estimate(SHELL, low=2e-7, high=1e-7)]}, "no room"),
        ({"estimate": [Estimate(SHELL, prior=1e-7)]}, "needs a prior_sd"),
        ({"method": "reduce"}, "Did you mean 'reduced'"),
        ({"starts": 0}, "starts must be"),
        ({"workers": 0}, "workers must be"),
        ({"executor": "tcp"}, "get_executor"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(fes2.InputError, match=message):
        fit(record(), **arguments)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda run: [], "takes 1 to"),
        (lambda run: run.rows(0, 2), "too few"),
        (lambda run: replace(run, voltage=run.voltage * np.nan), "finite"),
        (lambda run: replace(run, time=run.time[::-1]), "backwards"),
        (lambda run: Experiment(run, held_out=True), "nothing to fit"),
        (lambda run: [run, Experiment(run, held_out=True)], "same rows"),
        (lambda run: Experiment(run, weight=-1), "weight of 'run'"),
        (lambda run: Experiment(run, set={"temprature": 300}), "Did you mean 'temperature'"),
        (lambda run: Experiment(run, set={SHELL: 1e-7}), "sets or estimates its own"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(fes2.InputError, match=message):
        fit(data(record()), cell=OFF)
