"""The smooth forms that stand in for erf and min."""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, value
from scipy import integrate, stats

import fes2_pyomo as fes2
from fes2_pyomo.model.assembly import add_cell
from fes2_pyomo.model.functions import normal_tail, tail_argument
from fes2_pyomo.model.parts.conversion import GATE_WIDTH

PAPER = fes2.load_cell()


def test_the_normal_tail_keeps_its_relative_accuracy_far_out():
    z = np.linspace(-30, 9, 400)
    ours = np.array([normal_tail(point, tail_argument(point)) for point in z.tolist()])
    np.testing.assert_allclose(ours, stats.norm.sf(z), rtol=3e-6)


def sizes_at(cell, shell):
    m = ConcreteModel()
    add_cell(m, cell, fes2.Mesh(3, 3), [1.0])
    m.shell[0, 0] = shell
    return [value(size[0, 0]) for size in (m.particle_radius, m.specific_area, m.core_fraction)]


@pytest.mark.parametrize("sigma", [0.1, 0.427, 1.3])
@pytest.mark.parametrize("quantile", [-20, 0, 4])
def test_sizes_agree_with_quadrature(sigma, quantile):
    shell = np.exp(PAPER.psd_mu + sigma * quantile)

    def mean(function, above=quantile):
        def integrand(z):
            return function(np.exp(PAPER.psd_mu + sigma * z)) * np.exp(-(z**2) / 2)

        return integrate.quad(integrand, above, 20, epsabs=0, epsrel=1e-10)[0]

    volume = mean(lambda r: r**3, above=-20)
    radius = mean(lambda r: r**3) / mean(lambda r: r**2)
    area, core = 1.5e6 * mean(lambda r: (r - shell) ** 2) / volume, mean(lambda r: (r - shell) ** 3) / volume
    assert sizes_at(PAPER.replace(psd_sigma=sigma), shell) == pytest.approx([radius, area, core], rel=1e-3, abs=0)


def test_sizes_are_the_papers():
    assert sizes_at(PAPER, 0)[:2] == pytest.approx([1.0458, 1.434e6], rel=3e-4)
    assert 1 - sizes_at(PAPER, 0.565)[2] == pytest.approx(0.839, abs=1e-3)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_gates_width_does_not_matter(factor):
    def run(edit):
        steps = ["Discharge at C/20 for 4 hours", "Rest for 4 hours", "Discharge at C/20"]
        return fes2.simulate(PAPER, steps, mesh=fes2.Mesh(3, 6), tolerance=2e-5, edit=edit).sample(600)

    usual, other = run(None), run(lambda m: m.gate_width.set_value(factor * GATE_WIDTH))
    gap = np.abs(usual.columns["voltage_V"] - other.columns["voltage_V"]).max()
    assert 0 < gap < 1e-4
    assert other.capacity == pytest.approx(usual.capacity, rel=1e-5)
