"""What `build_model` gives, used as a Pyomo user would."""

import numpy as np
import pytest
from pyomo.core import Constraint, Objective
from pyomo.opt import SolverFactory, check_optimal_termination

import fes2_pyomo as fes2

PAPER = fes2.load_cell()
CONVERTING = PAPER.replace(initial_lithiation=0.88)
SMALL = {"mesh": fes2.Mesh(3, 4), "tolerance": 0.03}
STEPS = ["Discharge at C/10 for 30 minutes"]


def voltages(model):
    return np.array([voltage.value for voltage in model.voltage.values()])


def solved(model, solver, **options):
    assert check_optimal_termination(SolverFactory(solver).solve(model, options=options))
    return voltages(model)


def test_idaes_finds_it_square_and_not_singular():
    from idaes.core.util import DiagnosticsToolbox
    from idaes.core.util.model_statistics import degrees_of_freedom

    model = fes2.build_model(PAPER, "Discharge at C/20 for 0.1 s", **SMALL)
    assert degrees_of_freedom(model) == 0
    assert DiagnosticsToolbox(model).get_dulmage_mendelsohn_partition() == ([], [], [], [])


@pytest.mark.parametrize("backend", ["cyipopt", "casadi"])
def test_ipopt_returns_to_the_marched_solution_from_far_away(backend):
    pytest.importorskip(backend)
    model = fes2.build_model(CONVERTING, STEPS, **SMALL)
    marched = voltages(model)
    other = CONVERTING.replace(shell_conductivity=1e-6, solid_diffusivity=1e-17, conversion_rate_constant=2e-13)
    for cell in (other, CONVERTING):
        for name in ("shell_conductivity", "solid_diffusivity", "conversion_rate_constant"):
            model.parameters.component(name).fix(getattr(cell, name))
        if cell is other:
            assert np.abs(solved(model, "fes2_march") - marched).max() > 0.1
    random = np.random.default_rng(0)
    for potential in (*model.voltage.values(), *model.solid_potential.values()):
        potential.value += random.uniform(-0.05, 0.05)
    found = solved(model, "fes2_ipopt", backend=backend)
    np.testing.assert_allclose(found, marched, atol=1e-5, rtol=0)


def add_contact_resistance(m):
    m.terminal_voltage.deactivate()
    m.with_contact = Constraint(
        m.time, rule=lambda m, t: m.voltage[t] == m.solid_potential[t, m.x.last()] - 0.01 * m.current[t]
    )


def double_the_shells_growth(m):
    m.shell_growth.deactivate()

    @m.Constraint(m.time, m.x)
    def faster_growth(m, t, x):
        return m.shell_rate[t, x] == -2 * m.conversion_flux[t, x] * m.molar_volume / (
            4 - 2 * m.surface_lithiation[t, x]
        )


@pytest.mark.parametrize("solver", ["march", "ipopt"])
def test_an_edit_does_what_the_equivalent_parameter_does(solver):
    edited = fes2.simulate(CONVERTING, STEPS, edit=add_contact_resistance, solver=solver, **SMALL)
    plain = fes2.simulate(CONVERTING, STEPS, **SMALL)
    drop = 0.01 * plain.table["current_A_m2"][0]
    assert edited.steps[0].voltage_V == pytest.approx(plain.steps[0].voltage_V - drop, abs=1e-4)
    assert edited.summary["edited_equations"] and not plain.summary["edited_equations"]


@pytest.mark.parametrize("solver", ["fes2_march", "fes2_ipopt"])
def test_a_constraint_replaced_on_a_built_model_is_followed(solver):
    model = fes2.build_model(CONVERTING, STEPS, **SMALL)
    before, shell = voltages(model), model.shell[model.time.last(), 0].value
    double_the_shells_growth(model)
    after = solved(model, solver)
    through_edit = fes2.simulate(CONVERTING, STEPS, edit=double_the_shells_growth, **SMALL)
    assert model.shell[model.time.last(), 0].value == pytest.approx(2 * shell, rel=0.15)
    assert np.abs(after - before).max() > 0.01
    assert after[-1] == pytest.approx(through_edit.steps[-1].voltage_V, abs=2e-4)


def test_marching_refuses_an_equation_that_changed_at_one_time_only():
    m = fes2.build_model(CONVERTING, STEPS, **SMALL)
    t = max(t for t in m.time if m.current[t].value)
    m.shell_growth[t, 0].set_value(m.shell_rate[t, 0] == 0)
    with pytest.raises(fes2.InputError, match="shell_growth.*fes2_ipopt"):
        SolverFactory("fes2_march").solve(m)


def test_a_freed_parameter_is_found_by_ipopt_and_refused_by_marching():
    m = fes2.build_model(CONVERTING, STEPS, **SMALL)
    t = list(m.time)[5]
    m.parameters.series_resistance.unfix()
    m.misfit = Objective(expr=(m.voltage[t] - (m.voltage[t].value - 0.02)) ** 2)
    with pytest.raises(fes2.InputError, match="series_resistance"):
        SolverFactory("fes2_march").solve(m)
    solved(m, "fes2_ipopt")
    assert m.parameters.series_resistance.value == pytest.approx(0.02 / m.current[t].value, rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.shell_growth.deactivate(), "not square"),
        (lambda m: m.parameters.porosity.fix(0.3), r"cell.replace\(porosity"),
        (lambda m: m.current.fix(1), "protocol"),
        ("shell_growth", "must be a function"),
    ],
)
def test_an_edit_that_cannot_work_is_refused(edit, message):
    with pytest.raises(fes2.InputError, match=message):
        fes2.simulate(PAPER, STEPS, edit=edit, **SMALL)
