"""`fes2_ipopt` on ordinary Pyomo models, with answers from the literature or by hand."""

import logging
import math

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network

import fes2_pyomo as fes2


@pytest.fixture(params=["cyipopt", "casadi"])
def ipopt(request):
    pytest.importorskip(request.param)
    return pyo.SolverFactory("fes2_ipopt", options={"backend": request.param})


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(part**2 for part in x.values()) == 40)
    return m


def test_hock_schittkowski_71(ipopt):
    m = hock_schittkowski_71()
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert [part.value for part in m.x.values()] == pytest.approx([1, 4.74299963, 3.82114998, 1.37940829], abs=1e-6)


def test_a_design_is_solved_in_its_inputs_with_the_same_answer_and_prices(ipopt):
    answers = []
    for inputs in ([], [0, 2, 3]):
        m = hock_schittkowski_71()
        m.x[1].setub(4.5)
        m.experiment_inputs, m.dual = pyo.Suffix(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
        m.experiment_inputs.update((m.x[index], None) for index in inputs)
        m.x.set_values({0: 2, 1: 4, 2: 4, 3: 2})
        pyo.assert_optimal_termination(ipopt.solve(m))
        answers.append([*(part.value for part in m.x.values()), m.dual[m.product], m.dual[m.sphere]])
    assert answers[1] == pytest.approx(answers[0], abs=1e-5) and answers[1][1] == pytest.approx(4.5)


def test_rosenbrock_with_no_constraints(ipopt):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=-1.2), pyo.Var()
    m.cost = pyo.Objective(expr=(1 - m.x) ** 2 + 100 * (m.y - m.x**2) ** 2)
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert (m.x.value, m.y.value) == pytest.approx((1, 1), abs=1e-6)


def test_a_maximum_and_its_shadow_prices(ipopt):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.hours = pyo.Param(initialize=18, mutable=True)
    m.profit = pyo.Objective(expr=3 * m.x + 5 * m.y, sense=pyo.maximize)
    m.plants = pyo.ConstraintList()
    for limit in (m.x <= 4, pyo.inequality(0, 2 * m.y, 12), 3 * m.x + 2 * m.y <= m.hours):
        m.plants.add(limit)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    ipopt.solve(m)
    assert [m.profit(), *(m.dual[row] for row in m.plants.values())] == pytest.approx([36, 0, 1.5, 1], abs=1e-5)
    m.hours = 19
    ipopt.solve(m)
    assert m.profit() == pytest.approx(37, abs=1e-5)


@pytest.mark.parametrize(
    "name", ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "tanh", "atanh"]
)
def test_each_function_is_inverted_on_a_nested_block(ipopt, name):
    m = pyo.ConcreteModel()
    m.inner = pyo.Block()
    m.inner.x = pyo.Var(initialize=0.4, bounds=(0.01, 0.99))
    m.inner.equation = pyo.Constraint(expr=getattr(pyo, name)(m.inner.x) == getattr(math, name)(0.6))
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert m.inner.x.value == pytest.approx(0.6, abs=1e-6)


def test_units_and_constraints_without_variables(ipopt):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(units=pyo.units.m), pyo.Var(initialize=2)
    m.y.fix()
    m.length = pyo.Constraint(expr=m.x == 3 * m.y * pyo.units.m)
    m.idle = pyo.Constraint(expr=m.y == 2)
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert m.x.value == pytest.approx(6)
    m.y.fix(3)
    assert ipopt.solve(m).solver.termination_condition == "infeasible"


def test_failure_is_reported_in_pyomos_words(ipopt):
    m = hock_schittkowski_71()
    assert ipopt.solve(m, options={"max_iter": 1}).solver.termination_condition == "maxIterations"
    m.impossible = pyo.Constraint(expr=m.x[0] + m.x[1] >= 11)
    assert ipopt.solve(m).solver.termination_condition == "infeasible"


def test_the_solution_can_be_loaded_later(ipopt):
    m = hock_schittkowski_71()
    results = ipopt.solve(m, load_solutions=False)
    assert m.x[1].value == 5
    m.solutions.load_from(results)
    assert m.cost() == pytest.approx(17.0140173)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: setattr(m.x[0], "domain", pyo.Integers), {}, r"x\[0\] is discrete"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])), {}, "2 active objectives"),
        (lambda m: m.x.fix(), {}, "no free variables"),
        (lambda m: None, {"max_itre": 3}, "max_itre"),
        (lambda m: None, {"hessian": "gauss"}, "gauss-newton"),
    ],
)
def test_what_it_cannot_solve_is_named(ipopt, change, options, message):
    m = hock_schittkowski_71()
    change(m)
    with pytest.raises(fes2.InputError, match=message):
        ipopt.solve(m, options=options)


def add_arc(m):
    m.out, m.into = (network.Port(initialize={"flow": m.x[index]}) for index in (0, 1))
    m.extra = network.Arc(source=m.out, destination=m.into)


def add_derivative(m):
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(m.time)
    m.extra = dae.DerivativeVar(m.y)


@pytest.mark.parametrize(
    "add",
    [
        add_arc,
        add_derivative,
        lambda m: m.add_component("extra", gdp.Disjunction(expr=[[m.x[0] >= 2], [m.x[0] <= -3]])),
        lambda m: m.add_component("extra", mpec.Complementarity(expr=mpec.complements(m.x[0] >= 2, m.x[1] >= 2))),
        lambda m: m.add_component("extra", pyo.SOSConstraint(var=m.x, sos=1)),
        lambda m: m.add_component("extra", pyo.LogicalConstraint(expr=pyo.BooleanConstant(True).implies(m.yes))),
    ],
)
def test_a_component_that_it_cannot_follow_is_refused(add):
    m = hock_schittkowski_71()
    m.yes = pyo.BooleanVar()
    add(m)
    with pytest.raises(fes2.InputError, match="can't follow the .* 'extra"):
        pyo.SolverFactory("fes2_ipopt").solve(m)


def test_an_expanded_arc_is_followed():
    m = hock_schittkowski_71()
    add_arc(m)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    pyo.assert_optimal_termination(pyo.SolverFactory("fes2_ipopt").solve(m))
    assert m.x[0].value == pytest.approx(m.x[1].value)


def test_a_constant_condition_leaves_later_ones_free(ipopt):
    m = pyo.ConcreteModel()
    m.x, m.on = pyo.Var(initialize=0.5), pyo.Param(initialize=1, mutable=True)
    m.cost = pyo.Objective(
        expr=pyo.Expr_if(m.on >= 0, m.x, 0) + pyo.Expr_if(m.x >= 1, (m.x - 2) ** 2, (m.x - 3) ** 2 - 3)
    )
    ipopt.solve(m)
    assert m.x.value == pytest.approx(1.5)


@pytest.mark.parametrize(("exponent", "best"), [(0, 1), (1, 0.5), (2, 0.5), ("free", 0.5)])
def test_a_power_of_zero(ipopt, exponent, best):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=0), pyo.Var(initialize=2)
    if exponent == "free":
        m.square = pyo.Constraint(expr=m.p == 2)
    else:
        m.p.fix(exponent)
    m.cost = pyo.Objective(expr=m.x**m.p + (m.x - 1) ** 2)
    ipopt.solve(m)
    assert m.x.value == pytest.approx(best)


def test_an_error_is_raised_with_its_cause_and_loads_nothing(ipopt):
    m = hock_schittkowski_71()
    m.y = pyo.Var(initialize=0)
    m.root = pyo.Constraint(expr=m.y**0.5 == 2)
    with pytest.raises(ValueError, match="root has no finite derivative"):
        ipopt.solve(m)
    assert m.x[1].value == 5
    assert ipopt.solve(m, load_solutions=False).solver.status == "error"


def test_a_result_that_is_not_optimal_is_loaded_with_pyomos_warning(ipopt, caplog):
    m = hock_schittkowski_71()
    assert ipopt.solve(m, options_string="max_iter=1 tol=1e-9 mu_strategy=adaptive").solver.status == "warning"
    assert "maxIterations" in caplog.text and m.x[1].value != 5
    assert ipopt.solve(m, timelimit=1e-9).solver.termination_condition == "maxTimeLimit"


def test_crossed_bounds_are_infeasible(ipopt, caplog):
    m = hock_schittkowski_71()
    m.x[2].setlb(6)
    assert ipopt.solve(m).solver.termination_condition == "infeasible"
    assert "lower bound of x[2]" in caplog.text


def test_user_scaling_reaches_ipopt_and_leaves_the_answer_in_the_models_units(ipopt):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1e-12, bounds=(None, 2e-12)), pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=1e-12 * (m.y - 3) ** 2)
    m.link = pyo.Constraint(expr=m.x - 1e-12 * m.y == 0)
    m.dual, m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1e12), (m.cost, 1e12), (m.link, 1e12)])
    ipopt.solve(m, options={"nlp_scaling_method": "user-scaling"})
    assert (m.y.value, m.dual[m.link], m.ipopt_zU_out[m.x]) == pytest.approx((2, 2, -2), rel=1e-6)


def test_the_options_of_pyomo_doe_are_taken_and_the_log_stays_quiet(ipopt, caplog):
    caplog.set_level(logging.INFO)
    options = {"linear_solver": "ma57", "halt_on_ampl_error": "yes"}
    pyo.assert_optimal_termination(ipopt.solve(hock_schittkowski_71(), options=options, keepfiles=True, nonsense=1))
    assert [line for line in caplog.messages if "ma57" not in line] == ["fes2_ipopt ignores the argument nonsense."]


@pytest.fixture
def built():
    return fes2.build_model("horner2022", "Discharge at C/10 for 1 hour", mesh=fes2.Mesh(3, 4), tolerance=0.03)


def test_a_failed_march_is_raised_and_loads_nothing(built):
    last, march = built.voltage[built.time.last()], pyo.SolverFactory("fes2_march")
    before = last.value
    built.parameters.thickness.fix(built.parameters.thickness.value / 30)
    with pytest.raises(ValueError, match="fes2_march failed"):
        march.solve(built)
    assert march.solve(built, load_solutions=False).solver.status == "error" and last.value == before


def test_a_march_can_be_loaded_later_and_heeds_bounds(built):
    last, march = built.voltage[built.time.last()], pyo.SolverFactory("fes2_march")
    before, drop = last.value, 0.01 * built.current[built.time.last()].value
    built.parameters.series_resistance.fix(0.01)
    results = march.solve(built, load_solutions=False)
    assert last.value == before
    built.solutions.load_from(results)
    assert last.value == pytest.approx(before - drop, abs=1e-5)
    last.setlb(before)
    with pytest.raises(ValueError, match="voltage.* outside its bounds"):
        march.solve(built)


def test_an_edit_with_a_disjunction_is_refused():
    def edit(m):
        m.either = gdp.Disjunction(expr=[[m.voltage[0] >= 2], [m.voltage[0] <= 1]])

    with pytest.raises(fes2.InputError, match="can't follow the Disjunct"):
        fes2.simulate("horner2022", "Rest for 1 s", edit=edit)


def test_the_name_ipopt_is_only_borrowed():
    original = pyo.SolverFactory.get_class("ipopt")
    with fes2.as_ipopt():
        assert pyo.SolverFactory("ipopt").name == "fes2_ipopt"
    assert pyo.SolverFactory.get_class("ipopt") is original


def test_marching_refuses_other_models():
    with pytest.raises(fes2.InputError, match="Use fes2_ipopt"):
        pyo.SolverFactory("fes2_march").solve(hock_schittkowski_71())
