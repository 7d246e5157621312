from pyomo.contrib.parmest.parmest import Estimator

import fes2_pyomo as fes2

cell, mesh = fes2.load_cell("horner2022"), fes2.Mesh(3, 5)  # a coarse mesh, to keep this example quick
run = fes2.simulate(cell, "Discharge at C/5 for 10 minutes", mesh=mesh).sample(period=60, noise=0.003)

start = cell.replace(solid_diffusivity=1.2e-18)
experiment = fes2.LabelledExperiment(start, run, ["solid_diffusivity"], mesh=mesh)
with fes2.as_ipopt():
    _, factors = Estimator([experiment], obj_function="SSE").theta_est()
print(experiment.values(factors))
