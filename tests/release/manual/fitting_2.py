import fes2_pyomo as fes2

data = [fes2.read("data/simulated_C5.csv"), fes2.Experiment("data/simulated_C10.csv", weight=2)]
estimate = ["shell_conductivity", fes2.Estimate("solid_diffusivity", low=1e-19, high=1e-17)]
best = fes2.fit("horner2022", data, estimate, method="reduced")
print(best.parameters["shell_conductivity"].low, best.correlation)
best.plot()
