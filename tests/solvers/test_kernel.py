"""The machine code does what Python, NumPy and SciPy do with the same source, and is never needed."""

import casadi as ca
import numpy as np
import pyomo.core as pyo
import pytest
from solvers.jacobians import jacobian

import fes2_pyomo as fes2
from fes2_pyomo.simulation.equations import compiler_for
from fes2_pyomo.solvers.dae.evaluator import values_by_row
from fes2_pyomo.solvers.dae.linear import BlockLu, SuperLu, analyse
from fes2_pyomo.solvers.dae.sensitivity import sensitivities
from fes2_pyomo.solvers.kernel import jit
from fes2_pyomo.solvers.kernel.compiled import Compiled, assembly, compiled
from fes2_pyomo.solvers.kernel.language import Floats
from fes2_pyomo.solvers.translate.graph_reader import GraphReader

pytestmark = pytest.mark.skipif(not jit.is_enabled(), reason="no machine code runs here")

FUNCTIONS = "sqrt exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh atanh floor ceil"


def formulas(library, a, b, p):
    named = [getattr(library, name)(a * p) * b for name in FUNCTIONS.split()]
    return [*named, library.acosh(1 + a), a / b - p, -(a**b), a**2.7, b**3 * p**-2, (p - 2) ** 2 * a, 2**a]


@pytest.mark.parametrize("is_native", [True, False])
@pytest.mark.parametrize("rows", [1, 3, 10])
def test_each_function_and_its_derivative_agree_with_casadi(rows, is_native):
    m = pyo.ConcreteModel()
    m.a, m.b, m.p = pyo.Var(), pyo.Var(), pyo.Var()
    reader = GraphReader([m.p])
    graph = reader.graph([m.a, m.b], [reader.read(formula) for formula in formulas(pyo, m.a, m.b, m.p)])
    x = ca.SX.sym("x", 3)
    exact = ca.vertcat(*formulas(ca, *x.elements()))
    exact = ca.Function("exact", [x], [exact, ca.jacobian(exact, x)])

    inputs, p = np.random.default_rng(rows).uniform(0.1, 1, (rows, 2)), np.array([0.9])
    values = values_by_row(graph, inputs, p, is_native)
    slopes = [jacobian(graph, row, p, is_native) for row in inputs]
    for row in range(rows):
        for ours, theirs in zip((values[row, :, None], slopes[row]), exact(np.r_[inputs[row], p]), strict=True):
            np.testing.assert_allclose(ours, theirs.full(), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("is_native", [True, False])
def test_a_branch_that_is_not_taken_may_have_no_value(is_native):
    m = pyo.ConcreteModel()
    m.a, reader = pyo.Var(), GraphReader([])
    graph = reader.graph([m.a], [reader.read(pyo.Expr_if(m.a >= 0, pyo.sqrt(m.a), 3 * m.a))])
    inputs = np.array([[4.0], [-1.0]])
    assert values_by_row(graph, inputs, [], is_native).ravel().tolist() == [2, -3]
    assert [jacobian(graph, row, [], is_native).item() for row in inputs] == [0.25, 3]


@pytest.mark.parametrize("kind", [BlockLu, SuperLu])
@pytest.mark.parametrize("size", [1, 5, 32, 33, 200])
def test_factors_solve_as_numpy_does(size, kind):
    random = np.random.default_rng(size)
    present = (random.random((size, size)) < 4 / size) | np.eye(size, dtype=bool)[random.permutation(size)]
    present[-1] = True
    pattern = analyse(*np.nonzero(present), size)
    lu = kind(pattern, random.normal(size=(4, 4)))
    lu.diagonal[:], lu.coupling[:] = random.normal(size=(2, len(pattern.rows), 4))
    right = lu.right[:] = random.normal(size=(size, 4))
    matrix = np.zeros((size, 3, size, 3))
    blocks = lu.diagonal[:, 1:, None] * np.eye(3) + lu.coupling[:, 1:, None] * lu.matrix[1:, 1:].T
    matrix[pattern.rows, :, pattern.columns] = blocks
    assert lu.factor()
    lu.solve()
    exact = np.linalg.solve(matrix.reshape(3 * size, -1), right[:, 1:].ravel())
    np.testing.assert_allclose(lu.solution[:, 1:].ravel(), exact, atol=1e-7 * np.abs(exact).max())
    lu.diagonal[pattern.rows == 0] = lu.coupling[pattern.rows == 0] = 0
    assert not lu.factor()


@pytest.mark.parametrize("mesh", [fes2.Mesh(3, 6), fes2.Mesh(11, 6, "three-point")])
def test_the_march_and_its_sensitivities_are_the_same_without_it(mesh, monkeypatch):
    def solved():
        steps = ["Discharge at C/5 for 50 minutes", "Rest for 10 minutes", "Discharge at C/5"]
        solution = fes2.simulate("horner2022", steps, mesh=mesh)._solution
        equations, names = solution.equations, ["solid_diffusivity", "shell_conductivity"]
        slopes = sensitivities(equations.dae, equations.parameters(solution.cell), solution.trajectory, names, 0)[0]
        return solution.trajectory.edges, solution.voltage, slopes * [8.74e-19, 1e-7]

    with_kernel = solved()
    monkeypatch.setenv("FES2_KERNEL", "off")
    monkeypatch.setattr(jit, "load", None)
    for ours, theirs in zip(with_kernel, solved(), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)


def test_an_edit_may_bring_a_new_function():
    def offset(m):
        m.terminal_voltage.deactivate()
        m.shifted = pyo.Constraint(
            m.time, rule=lambda m, t: m.voltage[t] == m.solid_potential[t, m.x.last()] - pyo.atan(m.current[t]) / 100
        )

    runs = [
        fes2.simulate("horner2022", "Discharge at 1 A/m2 for 1 minute", mesh=fes2.Mesh(3, 4), edit=edit)
        for edit in (None, offset)
    ]
    assert runs[0].steps[0].voltage_V - runs[1].steps[0].voltage_V == pytest.approx(np.pi / 400, abs=1e-5)


def test_a_finer_mesh_has_no_more_shapes_to_compile():
    cell, compiler = fes2.load_cell(), compiler_for(None)
    coarse, fine = (compiler(cell, fes2.Mesh(x, r, "three-point", x_stretch=2.0)) for x, r in ((11, 8), (21, 10)))
    assert set(fine.dae.graph.shapes) == set(coarse.dae.graph.shapes)


class Unsupported(Compiled):
    numbers: Floats

    @compiled
    def sorted_numbers(self) -> None:
        self.numbers[:] = np.sort(self.numbers)


def test_what_the_kernel_cannot_compile_is_named():
    with pytest.raises(TypeError, match="np.sort"):
        assembly(Unsupported)
