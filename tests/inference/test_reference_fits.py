"""Fits to the three noisy tables, which an independent solver made."""

from functools import cache

import numpy as np
import pytest
from inference.cheap_fits import NOISY_TABLES, TRUTH

import estimation
import fes2_pyomo as fes2

ALLOWED = dict(zip(estimation.NAMES, (0.03, 0.03, 0.03, 0.15), strict=True))
STANDARD_ERRORS = dict(zip(estimation.NAMES, (0.0014, 0.004, 0.0046, 0.049), strict=True))
FACTORS = dict(zip(estimation.NAMES, (3, 2, 1 / 3, 2), strict=True))


@cache
def fitted(method, ipopt):
    if ipopt == "cyipopt":
        pytest.importorskip("cyipopt")
    start = TRUTH.replace(**{name: getattr(TRUTH, name) * factor for name, factor in FACTORS.items()})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FES2_IPOPT", ipopt)
        return fes2.fit(start, NOISY_TABLES, estimation.NAMES, method=method)


@pytest.mark.parametrize("ipopt", ["cyipopt", "casadi"])
def test_the_parameters_come_back_from_a_start_two_to_three_times_off(ipopt):
    found = fitted("auto", ipopt)
    assert found.converged and found.method == "simultaneous" and found.summary["ipopt"]["backend"] == ipopt
    for name, allowed in ALLOWED.items():
        assert found.parameters[name].value / getattr(TRUTH, name) == pytest.approx(1, abs=allowed)
    assert found.rmse == pytest.approx(3e-3, rel=0.1) and not found.systematic


def test_the_standard_errors_match_the_independent_ones():
    for name, expected in STANDARD_ERRORS.items():
        assert fitted("auto", "casadi").parameters[name].relative_error == pytest.approx(expected, rel=0.25)


def test_both_methods_reach_the_same_optimum():
    simultaneous, reduced = fitted("auto", "casadi"), fitted("reduced", "casadi")
    assert (simultaneous.method, reduced.method) == ("simultaneous", "reduced")
    for name, one in simultaneous.parameters.items():
        assert abs(one.value - reduced.parameters[name].value) < 0.1 * one.standard_error


def test_shell_diffusivity_is_flagged():
    found = fes2.fit(TRUTH, NOISY_TABLES, [*estimation.NAMES, "shell_diffusivity"], method="reduced")
    flagged = found.parameters["shell_diffusivity"]
    assert found.converged and (flagged.status, flagged.low, flagged.high) == ("unseen", None, None)
    assert "shell_diffusivity is not determined" in str(found)


@pytest.mark.parametrize("coefficient", [0.0, 0.9])
def test_a_slice_of_the_coverage_benchmark(coefficient):
    """Of 40 intervals, 34 is the fewest that a true 95% makes plausible."""
    assert np.sum([estimation.covered(coefficient, seed) for seed in range(10)]) >= 34


def test_a_slice_of_the_starts_benchmark():
    best = fitted("reduced", "casadi").rmse
    assert [estimation.rmse_from_random_start(seed) for seed in range(4)] == pytest.approx([best] * 4, abs=1e-5)
