"""Random Pyomo expressions: our values and derivatives against Pyomo's own."""

import operator
import random
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import differentiate
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from solvers.jacobians import jacobian

from fes2_pyomo.solvers.dae.evaluator import values_by_row
from fes2_pyomo.solvers.kernel import jit
from fes2_pyomo.solvers.translate.bridge import PyomoProgram
from fes2_pyomo.solvers.translate.graph_reader import GraphReader

SMOOTH = [
    pyo.sin,
    pyo.cos,
    pyo.atan,
    operator.neg,
    lambda a: pyo.exp(pyo.sin(a)),
    lambda a: pyo.log(1 + a**2),
    lambda a: pyo.log10(2 + pyo.cos(a)),
    lambda a: pyo.sqrt(1 + a * a),
    lambda a: pyo.tan(pyo.sin(a)),
    lambda a: pyo.asin(pyo.sin(a) / 2) + pyo.acos(pyo.cos(a) / 2),
]
JOINED = [
    operator.add,
    operator.sub,
    operator.mul,
    lambda a, b: a / (2 + pyo.sin(b)),
    lambda a, b: (2 + pyo.cos(a)) ** pyo.sin(b),
    lambda a, b: 3 * a + b + a,
]


class Expressions:
    """Pyomo can't differentiate a condition, so each expression has a twin that holds only the branches now taken."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        m = self.model = pyo.ConcreteModel()
        m.x = pyo.Var(range(3), initialize=lambda *_: self.random.uniform(-2, 2))
        m.fixed = pyo.Var(initialize=0.7)
        m.fixed.fix()
        m.p = pyo.Param(range(2), initialize=lambda *_: self.random.uniform(-2, 2), mutable=True)
        m.named = pyo.Expression(pyo.Any)
        self.leaves = [(leaf, lambda leaf=leaf: leaf) for leaf in (*m.x.values(), *m.p.values(), m.fixed)]

    def pair(self, depth):
        """An expression, and a function that gives its twin."""
        pick, m = self.random.choice, self.model
        if not depth:
            return pick(self.leaves)
        (a, twin_a), (b, twin_b) = self.pair(depth - 1), self.pair(self.random.randrange(depth))
        kind = pick(["smooth", "joined", "joined", "if", "if", "guarded", "kink", "named", "power"])
        if kind == "smooth":
            function = pick(SMOOTH)
            return function(a), lambda: function(twin_a())
        if kind == "joined":
            function = pick(JOINED)
            return function(a, b), lambda: function(twin_a(), twin_b())
        if kind == "if":
            condition, (tested, twin) = self.condition(), self.pair(self.random.randrange(depth))
            return pyo.Expr_if(
                condition(tested), a, b
            ), lambda: twin_a() if pyo.value(condition(pyo.value(twin()))) else twin_b()
        if kind == "guarded":  # the branch that is not taken has no value
            x = pick(list(m.x.values()))
            return pyo.Expr_if(x >= 0, pyo.sqrt(x) * a, b), lambda: pyo.sqrt(x) * twin_a() if x() >= 0 else twin_b()
        if kind == "kink":
            node, choose = pick([(MaxExpression, max), (MinExpression, min)])
            return node((a, b + 0.1)), lambda: choose(twin_a(), twin_b() + 0.1, key=pyo.value)
        if kind == "power":
            exponent = pick([2, 3, -1.5, m.p[0], m.fixed])
            return (2 + pyo.sin(a)) ** exponent, lambda: (2 + pyo.sin(twin_a())) ** exponent
        m.named[len(m.named)] = a
        self.leaves.append((m.named[len(m.named) - 1], twin_a))
        return self.leaves[-1]

    def condition(self):
        level, strict = self.random.uniform(-1, 1), self.random.random() < 0.5
        between = partial(pyo.inequality, -1, upper=level, strict=strict)
        return self.random.choice([lambda a: a <= level, lambda a: a > level, lambda a: a == level, between])


def pyomos(expression, variables):
    """The value, gradient and Hessian."""
    gradient = differentiate(expression, wrt_list=variables, mode="reverse_symbolic")
    hessian = [differentiate(part, wrt_list=variables, mode="reverse_numeric") for part in gradient]
    return pyo.value(expression), [pyo.value(part) for part in gradient], hessian


@pytest.mark.parametrize("seed", range(25))
def test_values_and_derivatives_are_pyomos(seed):
    source = Expressions(seed)
    m, variables = source.model, list(source.model.x.values())
    pairs = [source.pair(depth) for depth in (1, 1, 1, 2, 2, 2, 3, 3, 4, 4)]
    m.all_in_order = pyo.Constraint(expr=sum(variables) == 0)
    m.rows = pyo.Constraint(range(len(pairs)), rule=lambda m, row: (None, pairs[row][0] + m.x[0], 0))
    for _ in range(2):
        program, reader = PyomoProgram(m), GraphReader([])
        graph = reader.graph(variables, [reader.read(row.body) for row in m.rows.values()])
        paths = {False, jit.is_enabled()}
        for variable in variables:  # after the reading, which must not have frozen any condition
            variable.value = source.random.uniform(-2, 2)
        at = np.array([variable.value for variable in variables])
        values, gradients, hessians = map(
            np.array, zip(*(pyomos(twin() + m.x[0], variables) for _, twin in pairs), strict=True)
        )
        weights = np.linspace(-1, 2, len(pairs) + 1)
        slopes, hessian = np.zeros((len(weights), 3)), np.zeros((3, 3))
        np.add.at(slopes, program.jacobianstructure(), program.jacobian(at))
        np.add.at(hessian, program.hessianstructure(), program.hessian(at, weights, 1.0))
        for ours, theirs in [
            (program.constraints(at)[1:], values),
            (slopes[1:], gradients),
            (hessian, np.tril(np.tensordot(weights[1:], hessians, 1))),
            *((values_by_row(graph, at[None], [], native)[0], values) for native in paths),
            *((jacobian(graph, at, [], native), gradients) for native in paths),
        ]:
            np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9, equal_nan=False)
        m.p.store_values({index: source.random.uniform(-2, 2) for index in m.p})


@pytest.mark.parametrize("name", ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "ceil", "floor", "abs"])
def test_functions_that_pyomo_differentiates_only_by_differences(name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.4 if name == "acosh" else -0.4)
    m.cost = pyo.Objective(expr=getattr(pyo, name, abs)(m.x))
    program, value = PyomoProgram(m), m.cost()
    m.x.value += 1e-7
    assert program.objective(program.start) == pytest.approx(value)
    assert program.gradient(program.start)[0] == pytest.approx((m.cost() - value) / 1e-7, abs=1e-5)


@pytest.mark.parametrize("named", [False, True])
def test_an_expression_deeper_than_the_stack(named):
    m = pyo.ConcreteModel()
    m.x, m.steps = pyo.Var(initialize=0.3), pyo.Expression(pyo.Any)
    deep, value, derivative = m.x, 0.3, 1.0
    for step in range(1100 if named else 20_000):
        deep, value, derivative = pyo.sin(deep), np.sin(value), np.cos(value) * derivative
        if named:
            m.steps[step] = deep
            deep = m.steps[step]
    m.cost = pyo.Objective(expr=deep)
    program = PyomoProgram(m)
    assert (program.objective(program.start), *program.gradient(program.start)) == pytest.approx((value, derivative))
