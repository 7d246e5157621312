import math

import numpy as np
import pandas as pd
import pytest

from fes2_pyomo import InputError, Record, load_cell
from fes2_pyomo.protocol.quantities import parse_current
from fes2_pyomo.protocol.steps import parse_protocol, parse_step

PAPER = load_cell()  # 7.515 mg/cm² on 0.7126 cm², and 894 mAh/g


@pytest.mark.parametrize(
    ("spellings", "density"),
    [
        (["C/5", "c / 5", "0.2C", ".2 C", "2e-1 C", "2C/10"], 13.43682),
        (["13 A/m2", "13A/m²", "13 A/m^2", "13 A.m-2", "1.3 mA/cm2", "1.3 mA cm⁻²", "1300 µA/cm2"], 13),
        (["100 mA/g", "100 mA g-1", "0.1 A/g", "100 A/kg"], 7.515),
        (["0.7126 mA", "712.6 uA", "7.126e-4 A"], 10),
    ],
)
def test_each_spelling_of_a_current(spellings, density):
    assert [parse_current(text).density(PAPER) for text in spellings] == pytest.approx([density] * len(spellings))


@pytest.mark.parametrize(
    ("text", "current", "duration", "until"),
    [
        ("Discharge at C/5", 0.2, math.inf, None),
        ("Discharge at 1 A for 20 minutes", 1, 1200, None),
        ("  discharge  AT 2C for 1.5 h or until 900mV ", 2, 5400, 0.9),
        ("Charge at 5 mA until 2.4 V", -0.005, math.inf, 2.4),
        ("Rest for 10 ms", 0, 0.01, None),
        ("Rest for 30 days", 0, 2_592_000, None),
    ],
)
def test_each_form_of_step(text, current, duration, until):
    step = parse_step(text)
    assert (step.load.value, step.duration, step.until) == pytest.approx((current, duration, until))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Dischrage at C/5", "Did you mean 'Discharge'"),
        ("Hold at 2.4 V", "needs a voltage above zero, and an end"),
        ("Hold at 1 A for 1 hour", "a voltage is held"),
        ("Charge at 2 Ohm", "only discharge"),
        ("Discharge at 1 A until 2 mA", "current is constant"),
        ("Discharge at 1 W until 1 V or 2 V", "one voltage"),
        ("Discharge for 1 hour", "at which current"),
        ("Discharge at C/0", "above zero"),
        ("Discharge at -1 A", "above zero"),
        ("Discharge at nan A", "not a current"),
        ("Discharge at 1,5 A", "not a current"),
        ("Discharge at 5 mAh/g", "Did you mean 'mA/g'"),
        ("Discharge at C/5 for 2 huors", "Did you mean 'hours'"),
        ("Discharge at C/5 for 0 s", "must lie from"),
        ("Discharge at C/5 until 1000 V", "voltage limit"),
        ("Discharge at C/5 until 1 V or for 1 hour", "write it like"),
        ("Rest for 1 hour 30 minutes", "Unknown unit of time"),
        ("Rest until 2 V", "duration and nothing else"),
    ],
)
def test_a_bad_step_is_quoted_with_its_fault(text, message):
    with pytest.raises(InputError, match=f"In the step '{text}'.*{message}"):
        parse_step(text)


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("Discharge at 1 mW", 1e-3, "W"),
        ("Charge at 2 W kg-1", -2, "W/kg"),
        ("Discharge at 3 mW/cm²", 30, "W/m2"),
        ("Discharge at 5 mOhm", 5e-3, "Ohm"),
        ("Discharge at 5 MΩ", 5e6, "Ohm"),
        ("discharge at 3.9 ohms", 3.9, "Ohm"),
        ("Hold at 2400mV until 50 mA (1 minute period)", 2.4, "V"),
    ],
)
def test_each_kind_of_load(text, value, unit):
    load = parse_step(text).load
    assert (load.value, load.unit) == (pytest.approx(value), unit)


def test_cycles_as_tuples_and_in_words():
    pulse, rest = "Discharge at 1C for 1 s", "Rest for 1 s (0.1 second period)"
    expected = parse_protocol(["C/5", pulse, rest, pulse, rest])
    assert parse_protocol(["C/5", *[(pulse, rest)] * 2]) == parse_protocol(f"C/5; 2 x ({pulse}; {rest})") == expected
    assert len(parse_protocol(f"3 x (2 x ({pulse}; {rest}); C/5)")) == 15


def record(time, current, unit="A"):
    return Record(time, current, unit, np.zeros(len(time)), "load")


def test_a_profile_keeps_its_jumps_and_ramps_and_merges_steady_rows():
    (profile,) = parse_protocol(record([5, 6, 7, 8, 8, 10], [1, 1, 1, 1, 3, 0]))
    assert profile.pieces.tolist() == [[3, 1, 1], [2, 3, 0]]


@pytest.mark.parametrize(
    ("steps", "repeat", "message"),
    [
        ([], 1, "no steps"),
        ("Rest for 1 s", 0, "repeat"),
        ("Rest for 1 s", 1.5, "repeat"),
        ("Rest for 1 s", 10**400, "repeat"),
        (["Rest for 1 s"] * 2, 60_000, "limit is 100,000"),
        (pd.DataFrame({"time_s": [0, 1]}), 1, "not a DataFrame"),
        (record([0, 0], [1, 2]), 1, "two different times"),
        (record([0, 2, 1, 3], [1, 2, 3, 4]), 1, "Row 3 .* goes back in time"),
        (record([0, 1, 2], [1, np.nan, 3]), 1, "Row 2 .* not a finite number"),
        (record([0, 1], [1]), 1, "one current for each time"),
        (record([0, 1], [1, 1], "mA"), 1, "unit"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_a_bad_protocol_is_refused(steps, repeat, message):
    with pytest.raises(InputError, match=message):
        parse_protocol(steps, repeat)
