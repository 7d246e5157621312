"""`fes2_ipopt` on ordinary Pyomo models, with answers from the literature or by hand."""

import math

import pyomo.environ as pyo
import pytest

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


def test_the_name_ipopt_is_only_borrowed():
    original = pyo.SolverFactory.get_class("ipopt")
    with fes2.as_ipopt():
        assert pyo.SolverFactory("ipopt").name == "fes2_ipopt"
    assert pyo.SolverFactory.get_class("ipopt") is original


def test_marching_refuses_other_models():
    with pytest.raises(fes2.InputError, match="Use fes2_ipopt"):
        pyo.SolverFactory("fes2_march").solve(hock_schittkowski_71())
