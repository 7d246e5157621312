"""The equations that the simultaneous fit hands to IPOPT, against marching on the same elements."""

import numpy as np
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.solvers.dae.collocation import Collocation

STEPS = ["Discharge at C/10 for 2 hours", "Rest for 20 minutes", "Discharge at C/20 for 10 minutes"]
NAMES = ["shell_conductivity", "initial_lithiation"]


@pytest.mark.parametrize("changes", [{}, {"double_layer_capacitance": 1.0}])
def test_its_residuals_are_newtons_steps_and_its_derivatives_predict_the_first(changes):
    cell = fes2.load_cell().replace(**changes)
    solution = fes2.simulate(cell, STEPS, mesh=fes2.Mesh(3, 4))._solution.replayed(cell, 1e-11)
    shifts = np.array([1e-4 * cell.value(name) for name in NAMES])
    other = cell.replace(**{name: cell.value(name) + shift for name, shift in zip(NAMES, shifts, strict=True)})
    equations, marched = solution.equations, solution.replayed(other, 1e-11).trajectory.values
    system, parameters = Collocation(equations.dae, solution.trajectory, NAMES), equations.parameters(other)

    x = system.start
    assert np.abs(system.residuals(x, equations.parameters(cell)) * system.weights).max() < 1e-9
    first = system.residuals(x, parameters) * system.weights
    predicted = system.by_parameters(x, equations.parameters(cell)) @ shifts * system.weights
    assert np.linalg.norm(first - predicted) < 0.01 * np.linalg.norm(first)
    for _ in range(3):
        x = x - system.residuals(x, parameters)
    np.testing.assert_allclose(x[system.places], marched, rtol=1e-7, atol=1e-8)
