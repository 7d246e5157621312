import pyomo.environ as pyo
from pyomo.contrib.doe import DesignOfExperiments

import fes2_pyomo as fes2

cell, mesh = fes2.load_cell("horner2022"), fes2.Mesh(3, 5)
steps, names = ["Discharge at C/5 for 5 minutes"], ["solid_diffusivity", "intercalation_rate_constant"]

experiment = fes2.LabelledExperiment(cell, fes2.simulate(cell, steps, mesh=mesh).sample(60), names, mesh=mesh)
print(DesignOfExperiments(experiment, solver=pyo.SolverFactory("fes2_ipopt")).compute_FIM())
print(fes2.score(cell, [steps], names, mesh=mesh).information)
