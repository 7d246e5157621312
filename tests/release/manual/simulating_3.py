from pathlib import Path

Path("oxide.toml").write_text("""
density = 4700
molar_mass = 0.097
nominal_capacity = 180
cutoff_voltage = 3.5
conversion = false
core_lithium = 1
initial_lithiation = 0.3
solid_diffusivity = 1e-15

[ocv]
lithiation = [0.2, 0.5, 0.8, 0.95]
voltage = [4.3, 3.9, 3.7, 3.3]
""")
print(fes2.simulate("oxide.toml", "Discharge at C/5"))
