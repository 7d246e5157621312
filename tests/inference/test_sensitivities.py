"""The exact derivatives of the residuals agree with finite differences."""

import numpy as np
import pytest
from inference.cheap_fits import AA, DIFFUSION, MESH, SHELL, TRUTH, in_amperes, record

from fes2_pyomo.inference.optimisers.search import Neighbourhood
from fes2_pyomo.inference.problem.inputs import as_experiments
from fes2_pyomo.inference.problem.least_squares import Problem
from fes2_pyomo.inference.problem.setup import unknowns_and_cases
from fes2_pyomo.simulation.equations import compiler_for

NAMES = [SHELL, DIFFUSION, "area", "conversion_potential", "initial_lithiation", "psd_sigma", "porosity"]
PULSES = ("Discharge at C/10 for 2 hours", "Rest for 20 minutes", "Charge at C/20 for 10 minutes")
STEP = 1e-4


def start(cell, protocol, names, tolerance):
    experiments = as_experiments(in_amperes(record(protocol, cell), cell.area), cell)
    unknowns, cases = unknowns_and_cases(cell, experiments, names)
    problem = Problem(cases, unknowns, compiler_for(None))
    return problem.marched(problem.column("start"), [MESH], tolerance)


@pytest.mark.parametrize("protocol", ["Discharge at C/10", PULSES], ids=["discharge", "rest and charge"])
def test_sensitivities_match_central_differences_on_the_same_elements(protocol):
    point = start(TRUTH, protocol, [*NAMES, "conversion_slope"], 1e-4)
    ((case, solution),) = point.cases

    def residuals(shift):
        return case.residuals(solution.replayed(point.problem.cell_at(case, point.z + shift), precision=1e-12))

    for unknown, exact, shift in zip(
        point.problem.unknowns, point.sensitivities[0].T, np.eye(len(point.z)), strict=True
    ):
        differences = (residuals(STEP * shift) - residuals(-STEP * shift)) / (2 * STEP)
        assert np.linalg.norm(exact - differences) < 1e-3 * np.linalg.norm(differences), unknown.name


@pytest.mark.parametrize("protocol", ["Discharge at 0.5 A", ("Discharge at 0.5 A until 0.8 V", "Rest for 1 hour")])
def test_a_step_that_holds_the_knee_moves_the_curve_and_the_amount_as_predicted(protocol):
    around = Neighbourhood(start(AA, protocol, ["psd_sigma", "conversion_rate_constant"], 1e-6))
    assert list(around.knees) == [2]
    for shift in 0.01 * np.eye(3):
        above, below = (around.at(around.position + side * shift, 1e-6).point for side in (1, -1))
        change = around.to_coordinates @ shift
        differences = (above.residuals[0] - below.residuals[0]) / 2
        assert (above.z - below.z) / 2 == pytest.approx(change, rel=0.02)
        assert np.linalg.norm(around.point.sensitivities[0] @ change - differences) < 0.02 * np.linalg.norm(differences)
