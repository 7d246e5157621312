import fes2_pyomo as fes2

cell = fes2.load_cell("horner2022").replace(shell_conductivity=2e-7)
run = fes2.simulate(cell, ["Discharge at C/10 until 1.2 V", "Rest for 1 hour"])
print(run.capacity, [step.reason for step in run.steps])
