"""Balances, summed here from the outputs and not by the model."""

import numpy as np
import pytest
from numpy.polynomial import Legendre
from scipy.integrate import simpson

import fes2_pyomo as fes2
from fes2_pyomo import Mesh

F = 96485.0
PAPER = fes2.load_cell()
PULSES = ["Discharge at C/10 for 2.5 hours", "Rest for 10 minutes", "Charge at C/20 for 10 minutes"]
MESHES = [Mesh(5, 10), Mesh(9, 9, "three-point", "three-point")]


def across(profile, column):
    """The polynomial through one time's nodes, against x in m."""
    x = profile["x_um"] * 1e-6
    return Legendre.fit(x, profile[column], len(x) - 1)


def lithium_passed(run):
    """Per formula unit, by Faraday's law."""
    return run.table["capacity_mAh_g"] * 3600 * run.cell.molar_mass / F


@pytest.mark.parametrize("mesh", MESHES, ids=["full", "three-point"])
def test_the_reactions_carry_the_whole_current(mesh):
    run = fes2.simulate(PAPER, PULSES, mesh=mesh, tolerance=1e-5)
    ends, one_c = np.cumsum([step.duration_s for step in run.steps]), 894 * 0.07515
    for time, current in zip(ends - 1e-7, (one_c / 10, 0, -one_c / 20), strict=True):
        profile = run.profiles(time).eval("total = intercalation_A_m3 + conversion_A_m3")
        if mesh.x_stencil == "full":
            carried = across(profile, "total").integ(lbnd=0)(PAPER.thickness)
        else:
            carried = np.trapezoid(profile["total"], profile["x_um"] * 1e-6)
        assert carried == pytest.approx(current, abs=1e-5)


def test_the_salt_changes_by_what_enters_less_what_reacts():
    run = fes2.simulate(PAPER, "Discharge at C/5 for 5 minutes", mesh=Mesh(10, 10), tolerance=1e-5)
    root_times = np.linspace(0, 300**0.5, 101)  # the inflow starts as √t
    salt = [across(one, "electrolyte_mol_m3") for _, one in run.profiles(root_times**2).groupby("time_s")]
    inflow = [-(0.5**1.5) * PAPER.electrolyte_diffusivity * profile.deriv()(0) for profile in salt]
    entered = simpson(2 * root_times * inflow, x=root_times)
    reacted = (1 - PAPER.transference_number) * run.table["current_A_m2"][0] * 300 / F
    gained = 0.5 * (salt[-1] - 1000).integ(lbnd=0)(PAPER.thickness)
    assert gained < -0.1 * reacted
    assert gained == pytest.approx(entered - reacted, abs=1e-4 * reacted)


@pytest.mark.parametrize("mesh", MESHES, ids=["full", "three-point"])
def test_the_core_holds_all_the_lithium_that_passed(mesh):
    run = fes2.simulate(PAPER.replace(conversion=False), ["Discharge at C/10 for 1 hour", *PULSES[1:]], mesh=mesh)
    np.testing.assert_allclose(2 * (run.table["mean_lithiation"] - 0.6), lithium_passed(run), atol=1e-7)


@pytest.mark.parametrize("particles", ["lognormal", "monodisperse"])
def test_the_shell_holds_all_the_lithium_that_passed(particles):
    cell = PAPER.replace(intercalation=False, initial_lithiation=0, particles=particles)
    run = fes2.simulate(cell, "Discharge at C/50", mesh=Mesh(3, 3), tolerance=1e-6)
    assert run.capacity > 300
    np.testing.assert_allclose(4 * run.table["conversion_extent"], lithium_passed(run), atol=1e-5)


def test_the_imbalance_of_the_shrinking_core_is_reported():
    run = fes2.simulate(PAPER, "Discharge at C/5")
    imbalance = run.table["lithium_per_fes2"] / (1.2 + lithium_passed(run)) - 1
    np.testing.assert_allclose(run.table["lithium_imbalance"], imbalance, atol=1e-5)
    assert 0.002 < imbalance.abs().max() < 0.004  # the paper reports 0.3%


def test_the_losses_add_up_on_discharge_and_charge():
    cell = PAPER.replace(series_resistance=2e-3, shell_diffusivity=1e-15)
    table = fes2.simulate(cell, PULSES).table.query("current_A_m2 != 0")
    losses = table.filter(like="loss_")
    assert losses.shape[1] == 7 and (losses.max() > 1e-3).all()
    np.testing.assert_allclose(losses.sum(axis=1), table["equilibrium_V"] - table["voltage_V"], atol=2e-5)
    np.testing.assert_allclose(table["loss_series_V"], 2e-3 * table["current_A_m2"])
    before_conversion = table.query("time_s < 1000")
    at_mean = PAPER.ocv.potential(before_conversion["mean_lithiation"])
    np.testing.assert_allclose(before_conversion["equilibrium_V"], at_mean, atol=2e-3)
