"""The components that a LabelledExperiment gives to parmest and Pyomo.DoE."""

import fes2_pyomo as fes2

cell, mesh = fes2.load_cell("horner2022"), fes2.Mesh(3, 4)
run = fes2.simulate(cell, "Discharge at C/5 for 5 minutes", mesh=mesh).sample(60)
m = fes2.LabelledExperiment(cell, run, ["solid_diffusivity"], mesh=mesh).get_labeled_model()

assert m.factor["solid_diffusivity"].value == 1 and m.factor["solid_diffusivity"] in m.unknown_parameters
assert all(factor.bounds == (0.5, 1) and factor in m.experiment_inputs for factor in m.current_factor.values())
assert len(m.sampled_voltage) >= 5 and len(m.current_factor) == 1
for voltage in m.sampled_voltage.values():
    assert abs(voltage.value - m.experiment_outputs[voltage]) < 1e-3 and m.measurement_error[voltage] == 0.003
