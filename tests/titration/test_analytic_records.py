"""Records from the textbook solution for a sphere with a straight OCV, which owe nothing to the model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import newton

import fes2_pyomo as fes2

DIFFUSIVITY, RATE_CONSTANT, RADIUS, SITES, CURRENT, PULSE = 4e-15, 5e-12, 5e-6, 50_000, 5.0, 600
FILLING = CURRENT / (96485 * SITES * 0.5 * 30e-6)
THERMAL = 8.314 * 298 / 96485
ROOTS = newton(lambda x: x * np.cos(x) - np.sin(x), (np.arange(1, 300) + 0.5) * np.pi)
CELL = fes2.load_cell().replace(
    psd_mu=np.log(5),
    psd_sigma=0.01,
    core_lithium=1,
    density=5000,
    molar_mass=0.1,
    initial_lithiation=0.5,
    min_lithiation=0,
    conversion=False,
    ideal_diffusion=True,
    binder_conductivity=1e4,
    electrolyte_conductivity=1e3,
    electrolyte_diffusivity=1e-6,
    ocv={"polynomial": [4.2, -0.8]},
)


def ocv(theta):
    return 4.3 - theta


def surface_rise(time):
    """Crank, The Mathematics of Diffusion: a sphere under constant flux."""
    scale, grid = RADIUS**2 / DIFFUSIVITY, np.geomspace(0.1, 1e5, 3000)
    lag = scale * (1 / 15 - 2 / 3 * np.exp(-np.outer(grid / scale, ROOTS**2)) @ ROOTS**-2.0)
    return FILLING * (time.clip(0) + np.interp(time, grid, lag, left=0))


def record(signs, rest=3600, period=1.0, noise=0.0, lead=60, hysteresis=0.0):
    time = np.arange(0 if lead else period, lead + len(signs) * (PULSE + rest) + period / 2, period)
    theta, direction, last = np.full(len(time), 0.5), np.zeros(len(time)), np.zeros(len(time))
    for number, sign in enumerate(signs):
        since = time - lead - number * (PULSE + rest)
        theta += sign * (surface_rise(since) - surface_rise(since - PULSE))
        direction[(since > 0) & (since <= PULSE)] = last[since > 0] = sign
    exchange = 96485 * RATE_CONSTANT * SITES * np.sqrt(theta * (1 - theta) * 1000)
    kinetic = 2 * THERMAL * np.arcsinh(direction * CURRENT / (2 * exchange * 1.5 / RADIUS * 30e-6))
    voltage = ocv(theta) - kinetic + hysteresis * (last < 0) + np.random.default_rng(1).normal(0, noise, len(time))
    return fes2.Record(time - time[0], direction * CURRENT, "A/m2", voltage, "sphere")


def expected_ocv(signs):
    return ocv(0.5 + np.cumsum(signs) * FILLING * PULSE)


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("signs", [[1] * 6, [-1] * 6, [1] * 4 + [-1] * 7], ids=["discharge", "charge", "both"])
@pytest.mark.parametrize("lead", [60, 0])
def test_every_pulse_gives_the_true_values(signs, lead):
    result = fes2.gitt(record(signs, lead=lead), CELL)
    table, theta = result.table, np.linspace(0.5, 0.5 + 4 * signs[0] * FILLING * PULSE, 50)
    assert table["ocv_V"].to_numpy() == pytest.approx(expected_ocv(signs), abs=2e-4)
    assert table["chemical_diffusivity_m2_s"].to_numpy() == pytest.approx(DIFFUSIVITY, rel=0.05, abs=0)
    assert table["intercalation_rate_constant"].to_numpy() == pytest.approx(RATE_CONSTANT, rel=0.02, abs=0)
    assert result.cell.ocv.potential(theta) == pytest.approx(ocv(theta), abs=1e-3)
    assert table["relaxed"].all()


def test_solid_diffusivity_is_the_chemical_one_over_the_thermodynamic_factor():
    table = fes2.gitt(record([1] * 5), CELL.replace(ideal_diffusion=False)).table
    factor = (0.5 + (np.arange(5) + 0.5) * FILLING * PULSE) / THERMAL
    assert table["solid_diffusivity_m2_s"].to_numpy() == pytest.approx(DIFFUSIVITY / factor, rel=0.02, abs=0)


def test_series_resistance_is_not_taken_for_kinetics():
    plain = record([1] * 4)
    resisted = replace(plain, voltage=plain.voltage - 0.004 * plain.current)
    cell = fes2.gitt(resisted, CELL.replace(series_resistance=0.004)).cell
    assert cell.intercalation_rate_constant == pytest.approx(RATE_CONSTANT, rel=0.02, abs=0)


def test_noise_is_averaged_and_not_taken_for_a_short_rest():
    result = fes2.gitt(record([1] * 8, period=5, noise=1e-3), CELL)
    assert result.table["ocv_V"].to_numpy() == pytest.approx(expected_ocv([1] * 8), abs=5e-4)
    assert result.cell.solid_diffusivity == pytest.approx(DIFFUSIVITY, rel=0.15, abs=0)
    assert not said(result, "too short")


def test_sparse_rows_give_no_rate_constant():
    result = fes2.gitt(record([1] * 4, period=200), CELL)
    assert result.table["ocv_V"].to_numpy() == pytest.approx(expected_ocv([1] * 4), abs=2e-4)
    assert result.table["exchange_current_A_m2"].isna().all()
    assert result.cell.intercalation_rate_constant == CELL.intercalation_rate_constant
    assert said(result, "unmeasured")


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_short_rests_are_reported_and_extrapolated(noise):
    result = fes2.gitt(record([1] * 4, rest=300, noise=noise), CELL)
    table, truth = result.table, expected_ocv([1] * 4)
    assert said(result, "too short after pulses 1 to 4")
    assert np.all(np.abs(table["ocv_V"] - truth) < np.abs(table["rest_end_V"] - truth))


@pytest.mark.parametrize("seconds", [200, PULSE + 30], ids=["in the pulse", "in its rest"])
def test_last_pulse_cut_short_has_no_ocv(seconds):
    result = fes2.gitt(record([1] * 5).rows(0, 60 + 4 * (PULSE + 3600) + seconds), CELL)
    assert result.table["regime"].tolist() == ["intercalation"] * 4 + ["unfinished"]
    assert result.table["ocv_V"].isna().tolist() == [False] * 4 + [True]


def test_hysteresis_stays_out_of_the_curve():
    result = fes2.gitt(record([1] * 6 + [-1] * 6, hysteresis=0.03), CELL)
    theta = np.linspace(0.5, 0.74, 50)
    assert result.cell.ocv.potential(theta) == pytest.approx(ocv(theta), abs=1e-3)
    assert said(result, "30 mV from it")


def test_spike_in_a_rest_is_no_pulse():
    spiked = record([1] * 4)
    spiked.current[3000] = CURRENT
    assert len(fes2.gitt(spiked, CELL).table) == 4


def test_long_step_is_no_pulse_but_its_charge_counts():
    whole = record([1] * 11, rest=0)
    later = record([1] * 3)
    joined = fes2.Record(
        np.r_[whole.time, whole.time[-1] + 1 + later.time],
        np.r_[whole.current * 0.2, later.current],
        "A/m2",
        np.r_[whole.voltage * 0 + 3.8, later.voltage - 2.2 * FILLING * PULSE],
        "joined",
    )
    table = fes2.gitt(joined, CELL).table
    assert table["lithiation"].to_numpy() == pytest.approx(0.5 + (2.2 + np.arange(1, 4)) * FILLING * PULSE)


def test_without_a_cell_the_result_is_usable_and_says_what_it_assumes():
    result = fes2.gitt(record([1] * 8))
    assert result.table["ocv_V"].to_numpy() == pytest.approx(expected_ocv([1] * 8), abs=2e-4)
    assert not result.cell.conversion
    assert said(result, "radius 1.05 µm")
    assert all(result.cell.sources[name].startswith("assumed") for name in ("thickness", "psd_mu", "density"))
    run = fes2.simulate(result.cell, [f"Discharge at {CURRENT} A/m2 for {4 * PULSE} seconds", "Rest for 2 hours"])
    assert run.table["voltage_V"].iloc[-1] == pytest.approx(expected_ocv([1] * 4)[-1], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda current: 0 * current, "no current flows"),
        (lambda current: 0 * current + 1, "no rest follows"),
        (lambda current: -current, "--sign"),
        (lambda current: np.nan * current, "finite"),
    ],
)
def test_bad_record_is_refused(change, cause):
    good = record([1] * 3, period=10)
    with pytest.raises(fes2.InputError, match=cause):
        fes2.gitt(replace(good, current=change(good.current)))
