import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import fes2_pyomo as fes2
from fes2_pyomo.cell import Ocv

THETA = np.linspace(0.01, 0.99, 197)


def nernst(theta):
    return 3.8 - 0.0257 * np.log(theta / (1 - theta))


def table(theta, voltage):
    return Ocv(lithiation=tuple(theta), voltage=tuple(voltage))


def test_polynomial_is_the_supplements():
    printed = [-56.192, 506.297, -1882.986, 3692.354, -4016.451, 2290.362, -530.220]
    theta = np.linspace(0.6, 1, 9)
    assert fes2.load_cell().ocv.potential(theta) == pytest.approx(np.polyval(printed, 2 * theta), abs=1e-8)


def test_table_is_followed_between_its_rows_in_either_order():
    between = np.linspace(0.02, 0.98, 1000)
    for theta in (THETA, THETA[::-1]):
        assert table(theta, nernst(theta)).potential(between) == pytest.approx(nernst(between), abs=3e-4)


def test_two_rows_make_a_line_that_goes_on():
    assert table([0.2, 0.8], [4.0, 3.4]).potential(np.array([0, 0.5, 1])) == pytest.approx([4.2, 3.7, 3.2])


def test_noisy_plateau_still_falls():
    noisy = 3.4 + np.random.default_rng(0).normal(0, 5e-4, len(THETA))
    curve = table(THETA, noisy).potential(np.linspace(0, 1, 2000))
    assert np.all(np.diff(curve) < 0)
    assert curve == pytest.approx(3.4, abs=3e-3)


@pytest.mark.parametrize("ocv", [table(THETA, nernst(THETA)), Ocv(polynomial=(4.2, -1.0, 0.3, -0.2))])
def test_diffusion_integral_agrees_with_quadrature(ocv):
    theta = np.linspace(0.05, 0.95, 20_001)
    expected = -cumulative_trapezoid(theta, ocv.potential(theta), initial=0)
    assert ocv.diffusion_integral(theta) - ocv.diffusion_integral(theta[0]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("ocv", "cause"),
    [
        ({"lithiation": [0, 1], "voltage": [3, 4]}, "must fall"),
        ({"lithiation": [0, 0.5, 0.5, 1], "voltage": [4, 3.6, 3.5, 3]}, "twice"),
        ({"lithiation": [0, 100], "voltage": [4, 3]}, "from 0 to 1"),
        ({"lithiation": [0, 1], "voltage": [4]}, "one length"),
    ],
)
def test_bad_table_is_refused(ocv, cause):
    with pytest.raises(fes2.InputError, match=cause):
        fes2.load_cell().replace(ocv=ocv)
