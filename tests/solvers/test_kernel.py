"""The C kernel does what NumPy, SciPy and CasADi do, and is never needed."""

import casadi as ca
import numpy as np
import pyomo.core as pyo
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.solvers.dae.linear import Pattern
from fes2_pyomo.solvers.dae.rowwise import Rowwise
from fes2_pyomo.solvers.dae.sensitivity import sensitivities
from fes2_pyomo.solvers.kernel import library as kernel

needs_compiler = pytest.mark.skipif(kernel.library() is None, reason="there is no C compiler")


@needs_compiler
@pytest.mark.parametrize("rows", [1, 3, 4, 10])
def test_each_operation_agrees_with_casadi(rows):
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    a, b = x[0], x[1] - p
    calls = (ca.sqrt(a), ca.exp(b), ca.log(a), a**b, a**2.7, ca.sinh(b), ca.cosh(b), ca.tanh(b), ca.asinh(b))
    function = ca.Function(
        "f", [x, p], [ca.vertcat(a + 3, a * b, a / b, -a, b**2, 2 * a, 1 / a, ca.fabs(b), ca.sign(b), *calls)]
    )
    inputs = np.random.default_rng(rows).uniform(0.1, 2, (rows, 2))
    compiled = Rowwise(function)
    assert compiled.is_compiled
    np.testing.assert_allclose(compiled(inputs, np.ones(1))[0], function.map(rows)(inputs.T, 1).full().T, rtol=1e-14)


@pytest.mark.parametrize("kernel_setting", ["on", "off"])
@pytest.mark.parametrize("size", [1, 5, 64, 65, 200])
def test_factors_solve_as_numpy_does(size, kernel_setting, monkeypatch):
    monkeypatch.setenv("FES2_KERNEL", kernel_setting)
    random = np.random.default_rng(size)
    present = (random.random((size, size)) < 4 / size) | np.eye(size, dtype=bool)[random.permutation(size)]
    matrix, right = present * random.normal(size=(size, size)), random.normal(size=(size, 3))
    pattern = Pattern(*np.nonzero(present), size)
    np.testing.assert_allclose(pattern.factor(matrix[present])(right), np.linalg.solve(matrix, right), rtol=1e-6)
    matrix[0] = 0
    assert not np.isfinite(pattern.factor(matrix[present])(right)).all()


@needs_compiler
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
    for ours, theirs in zip(with_kernel, solved(), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)


def test_an_edit_may_use_an_operation_that_it_lacks():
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


@needs_compiler
def test_a_damaged_cache_is_built_again(tmp_path):
    assert kernel.load_or_build(tmp_path)
    (kept,) = tmp_path.iterdir()
    whole = kept.read_bytes()
    kept.write_bytes(whole[:1000])
    assert kernel.load_or_build(tmp_path).evaluate
    assert len(whole) in [path.stat().st_size for path in tmp_path.iterdir()]


@needs_compiler
def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert kernel.load_or_build(tmp_path / "file" / "cache").evaluate


def test_no_compiler_is_no_error(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert kernel.load_or_build(tmp_path) is None
