import fes2_pyomo as fes2

titration = fes2.gitt("tests/reference/gitt.csv", cell="horner2022")
print(titration.table[["lithiation", "ocv_V"]], titration.cell.solid_diffusivity, *titration.notes, sep="\n")
