"""The control equation, and the parameters that act through it."""

import numpy as np
import pytest
from pyomo.core import Constraint
from pyomo.opt import SolverFactory, check_optimal_termination

import fes2_pyomo as fes2
from fes2_pyomo.solvers.dae.sensitivity import sensitivities

CELL = fes2.load_cell().replace(initial_lithiation=0.88, conversion_slope=0.2)
SMALL = {"mesh": fes2.Mesh(3, 4), "tolerance": 0.01}


@pytest.mark.parametrize("current", ["C/10", "0.5 mA", "7 A/m2", "90 mA/g"])
def test_sensitivities_follow_the_unit_of_the_current(current):
    steps, names = f"Discharge at {current} for 20 minutes", ["area", "thickness", "amount", "conversion_slope"]
    solution = fes2.simulate(CELL, steps, **SMALL)._solution
    equations = solution.equations
    exact = sensitivities(equations.dae, equations.parameters(CELL), solution.trajectory, names, equations.voltage)[0]
    for name, slope in zip(names, exact[-1], strict=True):
        cells = [CELL.with_values({name: CELL.value(name) * factor}) for factor in (0.99, 1.01)]
        low, high = (
            fes2.simulate(cell, steps, mesh=SMALL["mesh"], tolerance=1e-5).steps[0].voltage_V for cell in cells
        )
        assert slope * CELL.value(name) == pytest.approx((high - low) / 0.02, rel=0.02, abs=1e-4)


def test_twice_the_amount_halves_the_current_density():
    double = fes2.simulate(CELL.with_values({"amount": 2}), "Discharge at 8 A/m2 for 10 minutes", **SMALL)
    single = fes2.simulate(CELL, "Discharge at 4 A/m2 for 10 minutes", **SMALL)
    assert double.steps[0].voltage_V == pytest.approx(single.steps[0].voltage_V, abs=1e-4)
    assert double.summary["capacity_mAh"] == pytest.approx(2 * single.summary["capacity_mAh"])
    assert "amount" not in double.summary["cell"]


@pytest.mark.parametrize("solver", ["fes2_march", "fes2_ipopt"])
def test_the_current_of_a_built_model_can_be_fixed(solver):
    m = fes2.build_model(CELL, "Discharge at 5 A/m2 for 10 minutes", **SMALL)
    m.current.fix(4)
    assert check_optimal_termination(SolverFactory(solver).solve(m))
    expected = fes2.simulate(CELL, "Discharge at 4 A/m2 for 10 minutes", **SMALL).steps[0].voltage_V
    assert m.voltage[m.time.last()].value == pytest.approx(expected, abs=1e-3)


def test_the_current_of_a_built_model_can_be_freed():
    m = fes2.build_model(CELL, "Discharge at 5 A/m2 for 10 minutes", **SMALL)
    m.current.unfix()
    m.power = Constraint(m.time, rule=lambda m, t: m.current[t] * m.voltage[t] == 7)
    assert check_optimal_termination(SolverFactory("fes2_ipopt").solve(m))
    np.testing.assert_allclose([m.current[t].value * m.voltage[t].value for t in m.time], 7, rtol=1e-6)


def test_the_losses_add_up_with_a_sloping_potential():
    table = fes2.simulate(CELL.replace(intercalation=False), "Discharge at C/20 for 3 hours", **SMALL).table
    np.testing.assert_allclose(table.filter(like="loss_").sum(axis=1), table.equilibrium_V - table.voltage_V, atol=1e-4)
    np.testing.assert_allclose(table.equilibrium_V, 1.6 - 0.2 * table.conversion_extent, atol=1e-3)
