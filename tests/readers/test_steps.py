"""Steps, cycles, and picking one of them."""

import numpy as np
import pandas as pd
import pytest

from fes2_pyomo import InputError, Record, read
from fes2_pyomo.readers import split_steps


def steps_of(current):
    rows = len(current)
    return split_steps(Record(10.0 * np.arange(rows), current, "A", np.full(rows, 2.0), "test"))


@pytest.mark.parametrize("noise", [0, 0.001, 0.01, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_noise_makes_no_steps(noise, seed):
    current = np.repeat([0, 1, 0, -1, 1, 0.5], 2000) + np.random.default_rng(seed).normal(0, noise, 12000)
    steps = steps_of(current)
    assert [step.kind for step in steps] == ["rest", "discharge", "rest", "charge", "discharge", "discharge"]
    assert [step.cycle for step in steps] == [1, 1, 1, 1, 2, 2]
    np.testing.assert_allclose([step.start for step in steps], 2000 * np.arange(6), atol=2)


def test_a_last_digit_that_flickers_makes_no_steps():
    assert len(steps_of(np.round(np.random.default_rng(0).normal(10.3, 0.2, 5000)))) == 1


@pytest.mark.parametrize(("level", "noise", "kind"), [(0, 1e-7, "rest"), (1, 0.3, "discharge")])
def test_noise_as_large_as_the_current_makes_no_steps(level, noise, kind):
    assert [step.kind for step in steps_of(np.random.default_rng(0).normal(level, noise, 5000))] == [kind]


def test_a_load_that_the_voltage_follows_is_no_rest():
    current = np.random.default_rng(0).normal(0.1, 1, 1000)
    assert [step.kind for step in split_steps(Record(np.arange(1000), current, "A", 2 - 0.1 * current, ""))] == [
        "discharge"
    ]


def test_stray_readings_make_no_steps():
    current = np.repeat([1.0, 0.0], 2000)
    current[17::40] += 0.02
    current[29:2000:40] -= 0.1
    assert [step.start for step in steps_of(current)] == [0, 2000]


@pytest.mark.parametrize("rows", [1, 2])
def test_a_profile_with_a_row_or_two_for_each_level_is_no_noise(rows):
    assert len(steps_of(np.repeat(np.tile([1.0, 0, -1, 0], 50), rows))) == 200


def test_a_hold_at_constant_voltage_is_one_step():
    current = -np.concatenate([np.ones(100), np.exp(-np.arange(1, 100) / 30), np.zeros(20)])
    assert [(step.kind, step.start) for step in steps_of(current)] == [("charge", 0), ("charge", 100), ("rest", 199)]


@pytest.fixture
def two_cycles():
    current = np.repeat([0, 1, 0, 1, -1, 0, 2, 1, 0], 10)
    return pd.DataFrame({"time_s": np.arange(90), "current_A": current, "voltage_V": 2.0})


@pytest.mark.parametrize(
    ("words", "currents"),
    [
        ("discharge 1", [1, 0, 1]),
        ("Discharge 2", [2, 1]),
        ("discharge last", [2, 1]),
        ("charge 1", [-1]),
        ("pulse 2", [1]),
        ("rest 2", [0]),
        ("cycle 2", [2, 1, 0]),
        ("steps 5-7", [-1, 0, 2]),
    ],
)
def test_select(words, currents, two_cycles):
    record = read(two_cycles, select=words)
    assert record.current.tolist() == np.repeat(currents, 10).tolist()
    assert record.time.tolist() == list(range(len(record)))


@pytest.mark.parametrize(
    ("words", "cause"), [("discharge 3", "has 2 discharges"), ("step 0", "from 1"), ("2", "Write")]
)
def test_a_part_that_is_not_there(words, cause, two_cycles):
    with pytest.raises(InputError, match=cause):
        read(two_cycles, select=words)
