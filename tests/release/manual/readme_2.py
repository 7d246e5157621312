import fes2_pyomo as fes2

cell = fes2.load_cell("horner2022").replace(shell_conductivity=2e-7)
run = fes2.simulate(cell, "Discharge at C/5 until 1 V")  # run.table, run.plot(), run.save(folder)
best = fes2.fit(cell, [fes2.read("data/simulated_C5.csv")], estimate=["shell_conductivity"])
model = fes2.build_model(best.cell, "Discharge at C/5 for 10 minutes")  # a square Pyomo model
