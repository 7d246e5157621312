"""Which way the current flows."""

import numpy as np
import pytest

from fes2_pyomo import InputError, read

PLAIN = "t [s],I [A],U [V]"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_voltage_shows_the_sign(sign, cycle, write, assert_is_cycle):
    assert_is_cycle(read(write(PLAIN, cycle.seconds, sign * cycle.amps, cycle.volts)))


@pytest.mark.parametrize("seed", range(10))
def test_noise_does_not_turn_the_sign(seed, write):
    random = np.random.default_rng(seed)
    amps = np.repeat(random.choice([0, 1, 3, -1] if seed % 2 else [1, 3], 8), 100)
    volts = 3 - 0.03 * amps - 5e-4 * np.cumsum(amps) + random.normal(0, 0.003, 800)
    measured = amps + random.normal(0, 0.02, 800)
    record = read(write(PLAIN, range(800), random.choice([1, -1]) * measured, volts))
    np.testing.assert_allclose(record.current, measured)


@pytest.mark.parametrize(
    "words",
    [("R", "D", "C"), ("rest", "CC_DChg", "CCCV_Chg"), ("PAU", "DCH", "CHA"), ("搁置", "恒流放电", "恒流充电")],
)
def test_a_state_gives_an_unsigned_current_its_sign(words, cycle, write, assert_is_cycle):
    states = np.repeat(np.array(words)[[0, 1, 0, 2]], 10)
    states[-1] = "O"
    assert_is_cycle(read(write(f"{PLAIN},State", cycle.seconds, abs(cycle.amps), cycle.volts, states)))


def test_the_capacities_give_an_unsigned_current_its_sign(cycle, write, assert_is_cycle):
    counters = [np.cumsum(np.maximum(0, sign * cycle.amps)) / 60 for sign in (1, -1)]
    header = f"{PLAIN},Discharge capacity [Ah],Charge capacity [Ah]"
    assert_is_cycle(read(write(header, cycle.seconds, abs(cycle.amps), cycle.volts, *counters)))


def test_an_unsigned_current_needs_its_state_named(cycle, write, assert_is_cycle):
    path = write(f"{PLAIN},What", cycle.seconds, abs(cycle.amps), cycle.volts, cycle.states)
    with pytest.raises(InputError, match="--state"):
        read(path)
    assert_is_cycle(read(path, state="what"))


def test_an_unsigned_current_with_no_rests_is_noticed(write):
    with pytest.raises(InputError, match="--state"):
        read(write(PLAIN, range(41), [1] * 41, 2 + abs(np.linspace(-1, 1, 41))))


def test_a_flat_voltage_shows_nothing(write):
    path = write(PLAIN, range(5), [-1] * 5, [1.5, 1.501, 1.5, 1.499, 1.499])
    with pytest.raises(InputError, match="--sign"):
        read(path)
    assert set(read(path, sign="discharge-negative").current) == {1}
    assert set(read(path, sign="discharge-positive").current) == {-1}


def test_a_rising_voltage_alone_is_a_charge_with_a_warning(write, warned):
    assert set(read(write(PLAIN, range(5), [1] * 5, [1.4, 1.42, 1.44, 1.45, 1.46])).current) == {-1}
    assert "--sign discharge-positive" in warned()


def test_a_format_that_the_voltage_contradicts_needs_the_flag(cycle, write):
    with pytest.raises(InputError, match="--sign"):
        read(write("Test Time / s,Current / A,Voltage / V", cycle.seconds, cycle.amps, cycle.volts))


def test_headings_like_ours_do_not_outweigh_the_voltage(cycle, write, assert_is_cycle):
    path = write("time_s,current_A,voltage_V", cycle.seconds, -cycle.amps, cycle.volts)
    with pytest.raises(InputError, match="voltage rises on discharge. Give --sign"):
        read(path)
    assert_is_cycle(read(path, sign="discharge-negative"))


def test_counters_never_override_a_signed_current(cycle, write):
    counters = [np.cumsum(np.maximum(0, sign * cycle.amps)) / 60 for sign in (1, -1)]
    header = f"{PLAIN},Discharge capacity [Ah],Charge capacity [Ah]"
    with pytest.raises(InputError, match="disagrees with the growth of"):
        read(write(header, cycle.seconds, -abs(cycle.amps), cycle.volts, *counters))


def test_states_that_the_voltage_contradicts_are_refused(cycle, write):
    with pytest.raises(InputError, match="as the column 'State' shows, but then the voltage rises"):
        read(write(f"{PLAIN},State", cycle.seconds, cycle.amps, 5 - cycle.volts, cycle.states))


def test_a_rate_takes_its_direction_and_its_rests_from_the_file(cycle, write):
    counters = [np.cumsum(np.maximum(0, sign * np.sign(cycle.amps))) / 60 for sign in (1, -1)]
    for names, columns in (("State", [cycle.states]), ("Q discharge/mA.h,Q charge/mA.h", counters)):
        record = read(write(f"t [s],U [V],{names}", cycle.seconds, cycle.volts, *columns), rate="1 mA")
        np.testing.assert_allclose(record.current, 1e-3 * np.sign(cycle.amps))
