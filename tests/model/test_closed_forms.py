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
