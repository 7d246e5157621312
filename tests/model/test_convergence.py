"""The order of the discretisation in t, x and r, each against a solution in closed form. `pytest -s` prints it."""

import numpy as np
import pytest
from pyomo.core import Constraint
from pyomo.opt import SolverFactory
from scipy.optimize import brentq

import fes2_pyomo as fes2
from fes2_pyomo import Mesh

F, RT = 96485.0, 8.314 * 298
PAPER = fes2.load_cell()


def orders(errors):
    """Between meshes that each halve the spacing."""
    found = np.log2(np.abs(errors[:-1]) / np.abs(errors[1:]))
    print(found.round(2))
    return found


def test_time_is_of_fifth_order():
    """The shell is given a law of growth with a known solution, so that errors stand well clear of Newton's."""

    def relax_the_shell(m):
        m.shell_growth.deactivate()
        m.relaxing = Constraint(m.time, m.x, rule=lambda m, t, x: m.shell_rate[t, x] == (0.5 - m.shell[t, x]) / 1000)

    cell = PAPER.replace(particles="monodisperse")
    m = fes2.build_model(cell, "Rest for 250 s", repeat=8, mesh=Mesh(3, 3), tolerance=0.05, edit=relax_the_shell)

    def error(count):
        for element in m.elements:
            m.duration[element].fix(2000 / count if 0 < element <= count else 0)
        assert SolverFactory("fes2_march").solve(m).solver.termination_condition == "optimal"
        return m.shell[m.time.last(), 0].value - 0.5 * (1 - np.exp(-2))

    assert orders([error(count) for count in (2, 4, 8)]) == pytest.approx(5, abs=0.2)


def error_in_x(nodes, stencil):
    """Against Newman and Tobias's resistance of a porous electrode with linear kinetics, as a share of it."""
    cell = PAPER.replace(
        conversion=False, binder_fraction=0, active_conductivity=0.02, intercalation_rate_constant=5e-11
    )
    current, theta = 0.1, cell.initial_lithiation
    solid, liquid = 0.5**1.5 * cell.active_conductivity, 0.5**1.5 * cell.electrolyte_conductivity
    exchange = F * cell.intercalation_rate_constant * 2 * 5010 / 0.12 * np.sqrt(theta * (1 - theta) * 1000)
    nu = cell.thickness * np.sqrt(1.5 / cell.particle_radius * exchange * F / RT * (1 / solid + 1 / liquid))
    spread = (2 + (solid / liquid + liquid / solid) * np.cosh(nu)) / (nu * np.sinh(nu))
    exact = cell.thickness / (solid + liquid) * (1 + spread)
    run = fes2.simulate(cell, f"Discharge at {current} A/m2 for 1e-6 s", mesh=Mesh(nodes, 3, stencil), tolerance=1e-6)
    return (cell.ocv.potential(theta) - run.columns["voltage_V"][0]) / current / exact - 1


def error_in_r(nodes, stencil):
    """Against Crank's series for the surface of a sphere under a constant flux, as a share of its change."""
    cell = PAPER.replace(conversion=False, ideal_diffusion=True, solid_diffusivity=1e-16, transference_number=1)
    cell = cell.replace(electrolyte_conductivity=1e4, binder_conductivity=1e5)
    current, seconds, radius = 3.0, 500, cell.particle_radius
    flux = current / F / (1.5 / radius * cell.thickness) / (2 * 5010 / 0.12)
    roots = np.array([brentq(lambda z: np.tan(z) - z, n * np.pi, (n + 0.499) * np.pi) for n in range(1, 30)])
    tau = cell.solid_diffusivity * seconds / radius**2
    exact = flux * radius / cell.solid_diffusivity * (3 * tau + 0.2 - 2 * np.sum(np.exp(-(roots**2) * tau) / roots**2))
    mesh = Mesh(3, nodes, r_stencil=stencil)
    run = fes2.simulate(cell, f"Discharge at {current} A/m2 for {seconds} s", mesh=mesh, tolerance=1e-6)
    return (run.columns["surface_theta_at_separator"][-1] - cell.initial_lithiation) / exact - 1


@pytest.mark.parametrize("error", [error_in_x, error_in_r])
def test_the_three_point_stencil_is_of_second_order(error):
    assert orders([error(nodes, "three-point") for nodes in (11, 21, 41)]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("error", [error_in_x, error_in_r])
def test_the_full_stencil_gains_over_a_digit_with_every_two_nodes(error):
    errors = np.abs([error(nodes, "full") for nodes in (3, 5, 7)])
    print(errors)
    assert np.all(errors[1:] < errors[:-1] / 10) and errors[-1] < 1e-4
