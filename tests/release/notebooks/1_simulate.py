import matplotlib.pyplot as plt

import fes2_pyomo as fes2

cell = fes2.load_cell("horner2022")
run = fes2.simulate(cell, "Discharge at C/5 until 1 V")
run
# %%
ax = run.plot_losses()
# %%
run.table.filter(like="loss_").iloc[-1]
# %%
run.profiles(run.duration)[["x_um", "electrolyte_mol_m3", "shell_um"]]
# %%
figure, ax = plt.subplots()
conductivities = [1e-8, 1e-7, 1e-6]
for conductivity in conductivities:
    fes2.simulate(cell.replace(shell_conductivity=conductivity), "Discharge at C/10").plot(ax)
legend = ax.legend([f"{value:g} S/m" for value in conductivities], title="Shell conductivity")
# %%
pulses = fes2.simulate(cell, ["Discharge at C/10 for 30 minutes", "Rest for 1 hour"], repeat=6)
ax = pulses.plot()
