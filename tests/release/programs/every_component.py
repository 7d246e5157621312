"""An edit that uses each Pyomo component which the release's manual and notebooks name."""

import pyomo.environ as pyo

import fes2_pyomo as fes2

CONSTRAINTS = """solid_charge liquid_charge salt_balance effective_conductivity core_diffusion shell_diffusion
intercalation_kinetics conversion_kinetics initial_core initial_salt initial_shell""".split()


def edit(m):
    for name in CONSTRAINTS:
        original = m.component(name)
        m.add_component(f"my_{name}", pyo.Constraint(original.index_set(), rule=lambda m, *at: original[at].expr))
        original.deactivate()
    m.gate_width = 4e-5
    m.shell_growth.deactivate()
    m.terminal_voltage.deactivate()

    @m.Constraint(m.time, m.x)
    def slower_growth(m, t, x):
        lithium_needed = 5 - 2 * m.surface_lithiation[t, x]
        return m.shell_rate[t, x] == -m.conversion_flux[t, x] * m.molar_volume / lithium_needed

    @m.Constraint(m.time)
    def lower_voltage(m, t):
        x = m.x.last()
        terms = [
            pyo.asinh(m.current[t] / 20) / m.f,
            m.current[t] * m.parameters.series_resistance,
            0.01 * m.drive[t, x],
            0.01 * m.moment[t, x, 1],
            0.01 * m.particle_radius[t, x],
            1e-8 * m.specific_area[t, x],
            0.01 * m.core_fraction[t, x],
            0.1 * m.shell[t, x],
        ]
        return m.voltage[t] == m.solid_potential[t, x] - sum(terms)


cell = fes2.load_cell("horner2022").replace(initial_lithiation=0.88, series_resistance=0.002)
step, mesh = "Discharge at C/10 for 30 minutes", fes2.Mesh(3, 4)
run = fes2.simulate(cell, step, mesh=mesh, edit=edit)
assert abs(run.steps[-1].voltage_V - 1.26268) < 5e-4, run.steps[-1].voltage_V

model = fes2.build_model(cell, step, mesh=mesh)
edit(model)
pyo.assert_optimal_termination(pyo.SolverFactory("fes2_march").solve(model))
assert abs(model.voltage[model.time.last()].value - run.steps[-1].voltage_V) < 5e-4
assert abs(sum(duration.value for duration in model.duration.values()) - 1800) < 1e-6
