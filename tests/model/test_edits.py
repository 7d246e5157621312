"""An edit is a part: every verb takes its parameters, and its outputs and losses are in the table."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import DerivativeVar

import fes2_pyomo as fes2
from fes2_pyomo.model.edit_check import with_edit

CELL, MESH, STEP = fes2.load_cell(), fes2.Mesh(3, 4), "Discharge at 6 A/m2 for 10 minutes"
PULSES = "2 x (Discharge at 6 A/m2 for 3 minutes; Rest for 3 minutes)"


def lose(m, volts):
    m.terminal_voltage.deactivate()
    m.with_loss = pyo.Constraint(m.time, rule=lambda m, t: m.voltage[t] == m.solid_potential[t, m.x.last()] - volts(t))


def contact(m):
    m.parameters.contact = pyo.Var(initialize=0.01, doc="Contact resistance [Ω·m²]")
    m.parameters.contact.fix()
    m.loss_contact_V = pyo.Expression(m.time, rule=lambda m, t: m.parameters.contact * m.current[t])
    m.heat_W_m2 = pyo.Expression(m.time, rule=lambda m, t: m.loss_contact_V[t] * m.current[t])
    lose(m, lambda t: m.loss_contact_V[t])


def run(edit, cell=CELL, steps=STEP, **options):
    return fes2.simulate(cell, steps, mesh=MESH, edit=edit, **options)


def drop(edit, cell=CELL, **options):
    return run(None).steps[-1].voltage_V - run(edit, cell, **options).steps[-1].voltage_V


def test_its_parameter_is_set_and_its_outputs_are_columns():
    edited = run(contact, CELL.with_values({"contact": 0.02}))
    np.testing.assert_allclose(edited.table[["loss_contact_V", "heat_W_m2"]] - [0.12, 0.72], 0, atol=1e-9)
    np.testing.assert_allclose(edited.table.loss_unexplained_V, 0, atol=1e-5)
    assert edited.summary["edit_parameters"] == {"contact": 0.02}
    assert "Contact" in edited.plot_losses().get_legend_handles_labels()[1]
    assert fes2.build_model(edited.cell, STEP, mesh=MESH, edit=contact).parameters.contact.value == 0.02
    with pytest.raises(fes2.InputError, match="Did you mean 'contact'"):
        run(contact, CELL.with_values({"contcat": 0.02}))


def test_a_loss_with_no_name_is_unexplained():
    table = run(lambda m: lose(m, lambda t: 0.005 * m.current[t])).table
    np.testing.assert_allclose(table.loss_unexplained_V, 0.03, atol=1e-5)
    np.testing.assert_allclose(table.filter(like="loss_").sum(axis=1), table.equilibrium_V - table.voltage_V, atol=1e-9)


def test_a_loss_along_x_is_weighted_by_the_reaction():
    def film(m):
        m.loss_film_V = pyo.Expression(m.x, m.time, rule=lambda m, x, t: -0.02 * (1 + x) * m.flux[t, x])
        for t, x in m.drive:
            m.drive[t, x] += m.loss_film_V[x, t]

    table = run(film).table
    assert table.loss_film_V.min() > 0.02 and table.loss_unexplained_V.abs().max() < 1e-5


def test_it_is_swept():
    table = fes2.sweep(CELL, {"contact": [0.001, 0.02]}, "C/10", mesh=MESH, edit=contact, workers=1).table
    built_in = fes2.sweep(CELL, {"series_resistance": [0.001, 0.02]}, "C/10", mesh=MESH, workers=1).table
    np.testing.assert_allclose(table.energy_Wh_kg, built_in.energy_Wh_kg, rtol=1e-5)


def test_it_is_fitted_scored_and_designed_for():
    data = run(None, CELL.replace(series_resistance=0.02), PULSES).sample(20, 0.001)
    best = fes2.fit(CELL, data, "contact", mesh=MESH, edit=contact)
    found = best.parameters["contact"]
    assert (found.value, found.unit) == (pytest.approx(0.02, rel=0.01), "Ω·m²")
    assert best.cell.value("contact") == found.value
    assert pyo.value(best.model().estimate["contact"]) == pytest.approx(found.value)

    # 10 samples and the first, each of which moves by 0.06 V for a unit change in the logarithm.
    score = fes2.score(CELL, [STEP], "contact", mesh=MESH, edit=contact)
    assert score.information.iloc[0, 0] == pytest.approx(11 * (0.06 / 0.003) ** 2, rel=1e-3)
    limits = {"runs": 1, "hours": 0.1, "max_current": "C/5", "starts": 1}
    # The cell's amount is taken as known, so that the information has a closed form.
    plan = fes2.design(best.cell, prior=best, baseline=[STEP], nuisance=False, edit=contact, **limits)
    assert list(plan.information) == ["contact"] and plan.information.iloc[0, 0] > 6 * (0.2 / 0.003) ** 2


def test_it_is_a_factor_of_a_labelled_experiment():
    m = fes2.LabelledExperiment(CELL, run(None).sample(300), "contact", mesh=MESH, edit=contact).get_labeled_model()
    before = m.sampled_voltage[1].value
    m.factor["contact"].fix(2)
    pyo.SolverFactory("fes2_ipopt").solve(m)
    assert before - m.sampled_voltage[1].value == pytest.approx(0.06, abs=1e-5)


@pytest.mark.parametrize("solver", ["march", "ipopt"])
def test_states_in_a_block_with_time_last_and_indexed_parameters(solver):
    def two_rc_pairs(m):
        m.parameters.tau = pyo.Var(["fast", "slow"], initialize={"fast": 50, "slow": 1})
        m.parameters.tau.fix()
        b = m.rc = pyo.Block()
        b.u = pyo.Var(["fast", "slow"], m.time, initialize=0)
        b.du = DerivativeVar(b.u, wrt=m.time)
        b.charging = pyo.Constraint(
            b.u.index_set(), rule=lambda _, k, t: m.parameters.tau[k] * b.du[k, t] == 0.01 * m.current[t] - b.u[k, t]
        )
        b.start = pyo.Constraint(["fast", "slow"], rule=lambda _, k: b.u[k, 0] == 0)
        m.slow_rate = pyo.Expression(m.time, rule=lambda m, t: b.du["slow", t])
        lose(m, lambda t: b.u["fast", t] + b.u["slow", t])

    edited = run(two_rc_pairs, CELL.with_values({"tau[slow]": 600}), solver=solver)
    assert edited.table.loss_unexplained_V.iloc[-1] == pytest.approx(0.06 * (2 - np.exp(-1)), abs=1e-4)
    assert edited.table.slow_rate.iloc[-1] == pytest.approx(1e-4 / np.e, rel=0.01)


@pytest.mark.parametrize("solver", ["march", "ipopt"])
def test_the_elapsed_time_is_a_component(solver):
    edit = lambda m: lose(m, lambda t: 1e-4 * m.elapsed_seconds[t])  # noqa: E731
    assert drop(edit, solver=solver) == pytest.approx(0.06, abs=1e-4)


def second_derivative(m):
    m.y = pyo.Var(m.time)
    m.ddy = DerivativeVar(m.y, wrt=(m.time, m.time))


def parameter(*axes, fixed=True):
    def edit(m):
        m.parameters.k = pyo.Var(*(m.component(axis) for axis in axes), initialize=1)
        m.parameters.k.fix() if fixed else None

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: lose(m, lambda t: 0.05 * (pyo.value(m.current[t]) > 0)), "with_loss changes.*Expr_if"),
        (lambda m: lose(m, lambda t: 0.05 * (pyo.value(m.current[t]) < 0)), "with_loss changes"),
        (lambda m: lose(m, lambda t: 0.01 * pyo.value(m.voltage[t])), "with_loss changes"),
        (lambda m: lose(m, lambda t: 1e-4 * sum(m.duration.values())), "elapsed_seconds"),
        (lambda m: lose(m, lambda t: 1e-4 * t), "elapsed_seconds"),
        (second_derivative, "ddy is not a first derivative"),
        (lambda m: m.add_component("b", pyo.Block(m.time)), "block b is indexed by time"),
        (parameter("x"), "k is indexed by time or by the mesh"),
        (parameter(fixed=False), "k must be fixed"),
    ],
)
def test_what_the_solvers_cannot_follow_is_refused(edit, message):
    with pytest.raises(fes2.InputError, match=message):
        run(edit)


def test_a_bound_that_is_passed_is_named():
    assert run(lambda m: m.voltage.setlb(1.5)).ended_by == "time"
    with pytest.raises(fes2.SolveError, match="voltage to .* past its bound of 2.3"):
        run(lambda m: m.voltage.setlb(2.3))


def test_a_parameter_read_as_a_number_is_followed_but_not_estimated():
    def edit(m):
        lose(m, lambda t: 0.1 * m.parameters.porosity.value)

    assert drop(edit) == pytest.approx(0.05, abs=1e-4)
    with pytest.raises(fes2.InputError, match="porosity can't be estimated: the edit takes its value"):
        fes2.score(CELL, [STEP], "porosity", mesh=MESH, edit=edit)


def test_an_edit_keeps_the_values_that_it_first_had():
    checked = {}
    for volts in (0.01, 0.05):
        checked[volts] = with_edit(CELL, lambda m: lose(m, lambda t: volts))[1]  # noqa: B023
    assert checked[0.01].fingerprint != checked[0.05].fingerprint
    assert checked[0.05].fingerprint == with_edit(CELL, lambda m: lose(m, lambda t: 0.05))[1].fingerprint
    assert drop(checked[0.01]) == drop(pickle.loads(pickle.dumps(checked[0.01]))) == pytest.approx(0.01, abs=1e-4)


def test_an_edit_that_has_changed_is_not_run_again():
    settings = {"volts": 0.01}
    best = fes2.fit(
        CELL, run(None).sample(60), "solid_diffusivity", mesh=MESH, edit=lambda m: lose(m, lambda t: settings["volts"])
    )
    settings["volts"] = 0.05
    with pytest.raises(fes2.InputError, match="now writes other equations"):
        best.model()
