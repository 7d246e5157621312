"""One protocol, logged in many ways, passes its true charge, or the record says how far off it may be."""

import re

import numpy as np
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.protocol.records import followed

STEPS = [
    (1e-3, 613.0),
    (0, 1777.0),
    (5e-4, 1490.5),
    (2e-3, 200.0),
    (0, 905.0),
    (-4e-4, 530.0),
    (0, 700.0),
    (1e-3, 811.0),
]
AMPS, LENGTHS = np.array(STEPS).T
ENDS = np.cumsum(LENGTHS)


@pytest.fixture(scope="module")
def dense():
    words = {1: "Discharge at {:g} A", 0: "Rest", -1: "Charge at {:g} A"}
    steps = [f"{words[np.sign(amps)].format(abs(amps))} for {length} s" for amps, length in STEPS]
    return fes2.simulate("horner2022", steps, mesh=fes2.Mesh(3, 6)).sample(0.5).record()


def logged(dense, seed):
    """The columns that a cycler with random habits would write, and those habits."""
    random = np.random.default_rng(seed)
    names = "ends", "starts", "on voltage", "one clock", "one period", "blanks", "offset", "step time", "counters"
    habits = {name for name in names if random.random() < (0.25 if name in ("step time", "counters") else 0.5)}
    periods = random.choice([1, 5, 10, 30, 47, 60], len(STEPS)) * (1 + 4 * (AMPS == 0))
    periods = np.full(len(STEPS), periods[0]) if "one period" in habits else periods
    times, steps = [], []
    for step, (start, end, period) in enumerate(zip(ENDS - LENGTHS, ENDS, periods, strict=True)):
        rows = np.arange(0 if "one clock" in habits else start, end, period, dtype=float)
        rows = rows[rows > start]
        if "on voltage" in habits:
            inside = (dense.time > start) & (dense.time < end)
            rows = np.r_[rows, dense.time[inside][1:][np.diff(dense.voltage[inside] // 0.005) != 0]]
        extra = [start] * ("starts" in habits) + [end] * ("ends" in habits or step == len(STEPS) - 1)
        times.append(np.unique(np.r_[rows, extra]))
        steps.append(np.full(len(times[-1]), step))
    time, step = np.concatenate(times), np.concatenate(steps)
    elapsed = time - (ENDS - LENGTHS)[step]
    voltage = np.interp(time + 0.5 * (elapsed == 0), dense.time, dense.voltage) + random.normal(0, 2e-4, len(time))
    if "blanks" in habits:
        voltage[(random.random(len(time)) < 0.1) | (step == 3)] = np.nan
    offset = random.choice([-1e-9, 3e-7, -1e-6]) * ("offset" in habits)
    current = np.where(AMPS[step] == 0, offset, AMPS[step]) + random.normal(0, abs(offset) / 3, len(time))
    columns = {"Test Time (s)": time, "Current (A)": -current, "Voltage (V)": voltage}
    if "step time" in habits:
        columns["Step Time (s)"] = elapsed.round(3)
    if "counters" in habits:
        for name, amps in (("Discharge", AMPS.clip(0)), ("Charge", (-AMPS).clip(0))):
            earlier = (np.cumsum(amps * LENGTHS) - amps * LENGTHS)[step] * (seed % 2)
            columns[f"{name} Capacity (mAh)"] = ((earlier + amps[step] * elapsed) / 3.6).round(8)
    return columns, habits


def error_and_doubt(columns):
    """As shares of all the charge that the profile passes. The doubt is what the notes admit."""
    drawn = followed(fes2.read(columns, sign="discharge-negative"))
    length, first, last = drawn.profile.pieces.T
    doubts = re.findall(r"off by (?:up to )?([\d.]+)%", " ".join(drawn.notes))
    return abs(length @ (first + last) / 2 - AMPS @ LENGTHS) / (length @ np.abs(first + last) / 2), sum(
        map(float, doubts)
    ) / 100


@pytest.mark.parametrize("seed", range(120))
def test_the_charge_is_true_or_the_doubt_is_named(seed, dense):
    columns, habits = logged(dense, seed)
    error, doubt = error_and_doubt(columns)
    assert error <= max(0.005, doubt), habits
    if "step time" in habits or {"ends", "starts"} <= habits:
        assert error < 5e-4 and not doubt, habits


def test_counters_place_the_changes_that_no_row_shows():
    time = np.r_[np.arange(47, ENDS[-1], 47), ENDS[-1]]
    step = np.searchsorted(ENDS, time)
    charge = np.interp(time, np.r_[0, ENDS], np.r_[0, np.cumsum(AMPS * LENGTHS)])
    columns = {"t (s)": time, "I (A)": AMPS[step], "U (V)": 2.4 - 50 * AMPS[step] - charge / 9, "Q (Ah)": charge / 3600}
    np.testing.assert_allclose(followed(fes2.read(columns)).edges.time + 47, np.r_[0, ENDS], atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("as_file", [False, True])
def test_short_pulses_that_are_logged_at_their_ends_are_followed_exactly(seed, as_file):
    random = np.random.default_rng(seed)
    lengths = np.tile(random.choice([10, 15, 19, 41, 45, 60, 170, 230], random.choice([2, 4])), 6)
    ends, amps = np.cumsum(lengths), np.resize(random.permutation([0, 4e-3]), len(lengths))
    time = np.union1d(np.arange(0, ends[-1], 60), ends)
    current = amps[np.searchsorted(ends, time)]
    record = fes2.Record(time, current, "A", 2.4 - 50 * current, "plan", switches=[] if as_file else ends[:-1])
    drawn = followed(record)
    np.testing.assert_allclose(drawn.profile.pieces[:, :2], np.column_stack([lengths, amps]))
    assert not drawn.notes or (as_file and np.diff(time).max() < 60)


def test_a_hole_under_load_is_named():
    time = np.r_[0:100:10, 600:700:10]
    (note,) = followed(fes2.Record(time, np.ones(20), "A", 2.5 - time / 1e4, "loop")).notes
    assert "no rows for 510 s after 90 s" in note and "up to 74.0%" in note


def test_a_first_row_that_is_later_than_one_period_is_named():
    time = np.arange(100, 1101, 10)
    (note,) = followed(fes2.read({"time_s": time, "current_A": 1, "voltage_V": 2.5 - time / 1e4})).notes
    assert "first row at 100 s" in note and "up to 10.0%" in note


def test_a_small_steady_load_between_pulses_is_no_offset():
    time = np.arange(1e5)
    current = np.where(time % 1e4 < 10, 1, 1e-3)
    drawn = followed(fes2.Record(time, current, "A", 2.5 - current / 10, "sensor"))
    assert drawn.charge(drawn.time)[-1] == pytest.approx(current[1:].sum())
    assert "taken to be real" in drawn.notes[0]
