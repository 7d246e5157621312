import fes2_pyomo as fes2

cell, names = fes2.load_cell("horner2022"), ["solid_diffusivity", "intercalation_rate_constant"]
plan = fes2.design(cell, names, runs=1, hours=1, max_steps=4, starts=1, baseline=None)
print(plan)  # plan.runs, plan.relative_error, plan.correlation, plan.plot(), plan.save(folder)

data = [fes2.simulate(cell, steps).sample(period=60, noise=0.003, seed=seed) for seed, steps in enumerate(plan.runs, 1)]
print(fes2.fit(cell, data, names))
