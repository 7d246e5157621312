"""The exact derivatives of the residuals agree with finite differences."""

import numpy as np
import pytest
from inference.cheap_fits import DIFFUSION, MESH, SHELL, TRUTH, in_amperes, record

from fes2_pyomo.inference.problem.inputs import as_experiments
from fes2_pyomo.inference.problem.least_squares import Problem, all_unknowns, every_row
from fes2_pyomo.inference.problem.response import gave_out
from fes2_pyomo.simulation.equations import compiler_for

NAMES = [SHELL, DIFFUSION, "area", "conversion_potential", "initial_lithiation", "psd_sigma", "porosity"]
PULSES = ("Discharge at C/10 for 2 hours", "Rest for 20 minutes", "Charge at C/20 for 10 minutes")
STEP = 1e-4


@pytest.mark.parametrize(
    ("protocol", "cell", "dies"),
    [
        ("Discharge at C/10", TRUTH, False),
        (PULSES, TRUTH, False),
        ("Discharge at C/10", TRUTH.replace(shell_conductivity=1e-8), True),
    ],
    ids=["discharge", "rest and charge", "gives out"],
)
def test_slopes_match_central_differences(protocol, cell, dies):
    experiments = as_experiments(in_amperes(record(protocol), TRUTH.area), cell)
    unknowns = all_unknowns(cell, experiments, NAMES)
    problem = Problem([every_row(cell, experiments[0], 0, unknowns)], unknowns, compiler_for(None))

    def solved(shift):
        return problem.marched(problem.column("start") + shift, [MESH], 1e-8)

    point = solved(0)
    assert gave_out(point.solutions[0]) == dies
    for name, exact, shift in zip(NAMES, point.slopes[0].T, STEP * np.eye(len(NAMES)), strict=True):
        differences = (solved(shift).residuals[0] - solved(-shift).residuals[0]) / (2 * STEP)
        assert np.linalg.norm(exact - differences) < 1e-3 * np.linalg.norm(differences), name
