import fes2_pyomo as fes2

cell = fes2.load_cell("horner2022")
names = ["solid_diffusivity", "intercalation_rate_constant"]
fes2.score(cell, ["Discharge at C/10 for 2 hours"], estimate=names)
# %%
limits = {"runs": 1, "hours": 2, "max_steps": 16, "max_current": "C/4"}
plan = fes2.design(cell, estimate=names, baseline=["Discharge at C/10 for 2 hours"], starts=1, **limits)
plan
# %%
axes = plan.plot()
# %%
data = [fes2.simulate(cell, steps).sample(period=60, noise=0.003, seed=1).record() for steps in plan.runs]
fes2.fit(cell, data, estimate=names, method="reduced")
