"""Reads, fixes and frees the current of a built model."""

import pyomo.environ as pyo

import fes2_pyomo as fes2

cell, mesh = fes2.load_cell("horner2022"), fes2.Mesh(3, 4)
m = fes2.build_model(cell, "Discharge at 10 A/m2 for 2 minutes", mesh=mesh)
end = m.time.last()
flowing = [t for t in m.time if pyo.value(m.current[t]) > 0]
assert all(m.current[t].fixed and abs(m.current[t].value - 10) < 1e-9 for t in flowing)
at_ten = m.voltage[end].value

# Another current, with each solver.
for solver, current in (("fes2_march", 5), ("fes2_ipopt", 7)):
    for t in flowing:
        m.current[t].fix(current)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    direct = fes2.simulate(cell, f"Discharge at {current} A/m2 for 2 minutes", mesh=mesh)
    assert abs(m.voltage[end].value - direct.steps[-1].voltage_V) < 5e-4
    assert m.current[end].value == current

# The constant current that ends at the first voltage.
m.level = pyo.Var(initialize=7)
for t in flowing:
    m.current[t].unfix()
m.constant = pyo.Constraint(flowing, rule=lambda m, t: m.current[t] == m.level)
m.target = pyo.Constraint(expr=m.voltage[end] == at_ten)
pyo.assert_optimal_termination(pyo.SolverFactory("fes2_ipopt").solve(m))
assert abs(m.level.value - 10) < 1e-4
