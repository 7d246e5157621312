import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fes2_pyomo as fes2
from fes2_pyomo.planning.blocks import Block, protocol
from fes2_pyomo.planning.goals import Precision
from fes2_pyomo.planning.limits import MAX_SAMPLES, as_limits
from fes2_pyomo.planning.optimiser import improved
from fes2_pyomo.planning.problem import as_problem
from fes2_pyomo.planning.rounding import down, rounded
from fes2_pyomo.planning.starts import random_run
from fes2_pyomo.planning.surrogate import Surrogate, criterion

CELL = fes2.load_cell("horner2022")
NAMES = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
PROBLEM = as_problem(CELL, NAMES, 0.003, 60.0)
LIMITS = as_limits(CELL, 1, 6, 60, "1C", 10, 60.0)
ONE_C = LIMITS.strongest


def test_the_surrogate_of_a_train_is_close_to_its_score():
    run = Block(ONE_C, 10, 230, 14), Block(ONE_C / 10, 9000)
    candidate = Surrogate(Precision([PROBLEM]), LIMITS).feasible(run, 0.9)
    exact = fes2.score(CELL, [protocol(run, LIMITS)], NAMES, mesh=fes2.Mesh(5, 10), tolerance=0.005)
    errors = np.linalg.inv(candidate.information[0]).diagonal() ** 0.5
    assert candidate.run == run
    assert errors == pytest.approx(list(exact.relative_error.values()), rel=0.05)


@pytest.mark.parametrize(("name", "backend"), [("A", "casadi"), ("D", None), ("E", None)])
def test_ipopt_improves_a_poor_plan(name, backend, monkeypatch):
    monkeypatch.setenv("FES2_IPOPT", backend or "")
    problem = as_problem(CELL, NAMES, 0.003, 60.0, criterion=name)
    start = [Surrogate(Precision([problem]), LIMITS).feasible((Block(ONE_C / 20, 12_000),), 0.9)]
    *_, (best,) = improved(start, 3)
    assert criterion([best]) < criterion(start) - np.log(1.5)
    assert best.margins.min() >= 0


@pytest.mark.parametrize(("criterion", "expected"), [("A", 5**0.5), ("D", 3**0.5), ("E", 3)])
def test_criteria_read_only_the_parameters_of_interest(criterion, expected):
    problem = as_problem(CELL, NAMES[:3], 0.003, 60.0, interest=NAMES[1:3], criterion=criterion)
    covariance = np.array([[1e4, 1, 1], [1, 5, 4], [1, 4, 5]])
    assert np.exp(problem.log_error(covariance)) == pytest.approx(expected, rel=0.03)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    spare=st.floats(1.001, 300),
    steps=st.integers(1, 200),
    current=st.sampled_from(["1C", "C/3", "2.57 mA", "13 A/m2", "999 mA/g"]),
    shortest=st.sampled_from([0.25, 10, 45, 125, 900]),
    period=st.sampled_from([0.1, 7.0, 30.0, 60.0, 600.0]),
    to_whole=st.sampled_from([round, down]),
    seed=st.integers(0, 1000),
)
def test_rounding_keeps_every_limit(spare, steps, current, shortest, period, to_whole, seed):
    seconds = 2 * spare * (shortest + period) + 4
    assume(seconds / period < MAX_SAMPLES)  # more are refused
    limits = as_limits(CELL, 2, seconds / 3600, steps, current, shortest, period)
    random = np.random.default_rng(seed)
    runs = [random_run(CELL, limits, limits.seconds / 2, random) for _ in range(2)]
    protocols = [protocol(run, limits) for run in rounded(runs, limits, to_whole)]
    assert sum(step.duration for run in protocols for step in run) <= limits.seconds * (1 + 1e-9)
    for run in protocols:
        durations, currents = np.array([(step.duration, step.load.density(CELL)) for step in run]).T
        assert len(run) <= steps
        assert durations.min() >= shortest * (1 - 1e-9)
        assert currents.max() <= limits.strongest * (1 + 1e-9)
        periods = np.cumsum(durations)[currents > 0] / period
        assert periods == pytest.approx(periods.round(), abs=1e-6)
