import fes2_pyomo as fes2

result = fes2.sweep("horner2022", {"thickness": [20e-6, 30e-6]}, rates=["C/10", "C/20"], workers=1)
print(result.table[["thickness", "rate", "capacity_mAh_g"]])
result.plot(quantity="energy")  # also takes ax
result.save("results/thickness")
