"""Each closed form against the full model, in the limit where it holds."""

import numpy as np
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.model import closed_forms

PAPER = fes2.load_cell()
# Slow kinetics and fast diffusion spread the reaction evenly.
EVEN = PAPER.replace(conversion=False, intercalation_rate_constant=1e-13, solid_diffusivity=1e-14)


@pytest.fixture(scope="module")
def pulse():
    return fes2.simulate(EVEN, "Discharge at 1 A/m2 for 10 minutes", mesh=fes2.Mesh(7, 4), tolerance=1e-6).table


def test_the_resistance_of_the_electrode(pulse):
    at_once = pulse.loss_electrode_V[0] + pulse.loss_electrolyte_V[0]
    assert closed_forms.electrode_resistance(EVEN) == pytest.approx(at_once, rel=0.01)


def test_the_loss_to_the_salt(pulse):
    expected = closed_forms.salt_loss(EVEN, 1.0, pulse.time_s.to_numpy())
    np.testing.assert_allclose(
        pulse.loss_electrolyte_V - pulse.loss_electrolyte_V[0], expected, atol=0.04 * expected.max()
    )


def test_the_losses_of_a_sealed_cell_in_the_cold():
    energies = {f"{name}_activation_energy": 3e4 for name in ("electrolyte_diffusivity", "lithium_exchange_current")}
    cell = EVEN.replace(separator_thickness=50e-6, lithium_exchange_current=20, temperature=283, **energies)
    table = fes2.simulate(cell, "Discharge at 0.5 A/m2 for 1 hour", mesh=fes2.Mesh(7, 4), tolerance=1e-6).table
    loss = table.filter(regex="loss_(electro|separator|lithium)").sum(axis=1)
    cold = closed_forms.at_its_temperature(cell)
    assert closed_forms.loss_at_once(cold, 0.5) == pytest.approx(loss[0], rel=0.01)
    expected = closed_forms.salt_loss(cold, 0.5, table.time_s.to_numpy())
    np.testing.assert_allclose(loss - loss[0], expected, atol=0.04 * expected.max())


def test_gitt_takes_off_the_separator_and_the_lithium():
    cell = PAPER.replace(separator_thickness=25e-6, lithium_exchange_current=5, initial_voltage=2.3, temperature=283)
    cell = cell.replace(intercalation_rate_constant_activation_energy=4e4)
    run = fes2.simulate(cell, ["Rest for 1 minute", "4 x (Discharge at C/20 for 10 minutes; Rest for 4 hours)"])
    found = fes2.gitt(run, cell).cell
    at_283 = 5.73e-12 * np.exp(4e4 / 8.314 * (1 / 298 - 1 / 283))
    assert found.reference_temperature == 283
    assert found.intercalation_rate_constant == pytest.approx(at_283, rel=0.05, abs=0)


def test_the_kinetics(pulse):
    first, last = pulse.iloc[0], pulse.iloc[-1]
    exchange = closed_forms.exchange_current(EVEN, 1.0, first.loss_kinetic_V)
    assert closed_forms.rate_constant(EVEN, exchange, 0.6) == pytest.approx(1e-13, rel=0.01, abs=0)
    later = closed_forms.overpotential_at(EVEN, last.mean_lithiation, 0.6, first.loss_kinetic_V)
    assert later == pytest.approx(last.loss_kinetic_V, abs=1e-3)


@pytest.mark.parametrize("changes", [{}, {"conversion_slope": 0.3}, {"conversion": False}, {"intercalation": False}])
def test_the_open_circuit_curve(changes):
    cell = PAPER.replace(particles="monodisperse", **changes)
    table = fes2.simulate(cell, "Discharge at 1e-6C", mesh=fes2.Mesh(3, 4)).table.query("conversion_extent < 0.95")
    capacity, voltage = closed_forms.open_circuit(cell)
    np.testing.assert_allclose(np.interp(table.capacity_mAh_g, capacity, voltage), table.voltage_V, atol=0.004)
