import fes2_pyomo as fes2

record = fes2.read("data/simulated_C5.csv", select="discharge 1")
print(record.table.head(), *record.notes, sep="\n")
