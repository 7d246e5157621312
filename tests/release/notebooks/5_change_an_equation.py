import fes2_pyomo as fes2


def four_lithium_each(m):
    m.shell_growth.deactivate()

    @m.Constraint(m.time, m.x)
    def slower_growth(m, t, x):
        return m.shell_rate[t, x] == -m.conversion_flux[t, x] * m.molar_volume / 4
# %%
cell = fes2.load_cell("horner2022")
ax = fes2.simulate(cell, "Discharge at C/10").plot()
fes2.simulate(cell, "Discharge at C/10", edit=four_lithium_each).plot(ax)
legend = ax.legend(["The paper's equation", "Edited"])
# %%
data = [fes2.read(f"../data/simulated_C{hours}.csv") for hours in (10, 20)]
names = ["shell_conductivity", "conversion_rate_constant"]
fes2.fit(cell, data, estimate=names, method="reduced")
# %%
fes2.fit(cell, data, estimate=names, method="reduced", edit=four_lithium_each)
# %%
from pyomo.environ import SolverFactory

model = fes2.build_model(cell, "Discharge at C/10 for 10 minutes", mesh=fes2.Mesh(3, 6))
before = model.voltage[model.time.last()].value
model.parameters.series_resistance.fix(0.01)
results = SolverFactory("fes2_ipopt").solve(model)
print(results.solver.termination_condition, before - model.voltage[model.time.last()].value, "V lower")
