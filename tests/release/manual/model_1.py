import pyomo.environ as pyo

import fes2_pyomo as fes2


def with_lithium_kinetics(m):
    m.terminal_voltage.deactivate()

    @m.Constraint(m.time)
    def voltage_less_anode(m, t):
        return m.voltage[t] == m.solid_potential[t, m.x.last()] - 2 / m.f * pyo.asinh(m.current[t] / 20)


print(fes2.simulate("horner2022", "Discharge at C/10", edit=with_lithium_kinetics))

model = fes2.build_model("horner2022", "Discharge at C/10 for 1 minute", mesh=fes2.Mesh(3, 4))
with_lithium_kinetics(model)
model.parameters.solid_diffusivity.fix(1e-18)
pyo.SolverFactory("fes2_march").solve(model)
print(model.voltage[model.time.last()].value)
