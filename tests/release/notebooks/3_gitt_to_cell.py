import fes2_pyomo as fes2

truth = fes2.load_cell("horner2022")
record = fes2.simulate(truth, ["Discharge at C/20 for 10 minutes", "Rest for 4 hours"], repeat=12).record()
record
# %%
titration = fes2.gitt(record, cell=truth.replace(solid_diffusivity=1e-16, intercalation_rate_constant=1e-10))
titration
# %%
axes = titration.plot()
# %%
names = ["solid_diffusivity", "intercalation_rate_constant"]
best = fes2.fit(titration.cell, record, estimate=names, method="reduced")
best
# %%
for name in names:
    values = [getattr(cell, name) for cell in (titration.cell, best.cell, truth)]
    print("{}: by pulse {:.3g}, fitted {:.3g}, true {:.3g}".format(name, *values))
