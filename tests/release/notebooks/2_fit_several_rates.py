import fes2_pyomo as fes2

data = [fes2.read(f"../data/simulated_C{hours}.csv") for hours in (5, 10, 20)]
data[0]
# %%
start = fes2.load_cell().replace(shell_conductivity=3e-7, solid_diffusivity=1.75e-18, conversion_rate_constant=6.7e-15)
names = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
best = fes2.fit(start, data, estimate=names)
best
# %%
axes = best.plot()
# %%
ax = best.plot_correlation()
# %%
fes2.fit(best.cell, data, estimate=[*names, "shell_diffusivity"], method="reduced")
