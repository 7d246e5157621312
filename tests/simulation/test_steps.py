"""Protocols, and each way in which a step ends."""

import numpy as np
import pytest

import fes2_pyomo as fes2

PAPER, AA = fes2.load_cell(), fes2.load_cell("lifes2-aa")
SMALL = fes2.Mesh(3, 4)
PER_LITHIUM = 96485 / 0.12 / 3600  # mAh/g


def endings(run):
    return [step.ended_by for step in run.steps]


def test_c_over_1000_runs_for_weeks_to_its_cutoff():
    run = fes2.simulate(PAPER, "Discharge at C/1000")
    assert (run.ended_by, run.steps[0].voltage_V) == ("cutoff", pytest.approx(1, abs=1e-6))
    assert 0.98 * 2.8 * PER_LITHIUM < run.capacity < 2.8 * PER_LITHIUM


def test_a_10_ms_pulse_shows_in_a_10_hour_rest():
    run = fes2.simulate(PAPER, ["Rest for 5 hours", "Discharge at 1C for 10 ms", "Rest for 5 hours"])
    assert run.capacity == pytest.approx(894 * 0.01 / 3600, rel=1e-9)
    for table in (run.table, run.sample(600).table):
        assert np.ptp(table["voltage_V"]) > 0.08
    assert run.steps[-1].voltage_V == pytest.approx(PAPER.ocv.potential(0.6 + run.capacity / PER_LITHIUM / 2), abs=1e-6)


@pytest.mark.parametrize("step", ["Discharge at C/5 until 2.39 V", "Discharge at 100C", "Charge at C/5 until 2.4 V"])
def test_a_limit_that_is_passed_at_once_is_a_result(step, tmp_path):
    run = fes2.simulate(PAPER, step, mesh=SMALL)
    assert (run.capacity, run.duration, run.ended_by) == (0, 0, "cutoff") and "at once" in str(run)
    assert len(run.save(tmp_path, plots=False)) == 4 and len(run.sample().table) == 1


def test_a_steps_own_limit_leads_on_and_the_cells_cutoff_stops_the_protocol(caplog):
    rest = "Rest for 1 minute"
    own = fes2.simulate(PAPER, ["Discharge at C/5 for 9 hours or until 1.5 V", rest], mesh=SMALL)
    assert endings(own) == ["cutoff", "time"] and own.steps[0].voltage_V == pytest.approx(1.5, abs=1e-6)
    assert not caplog.text
    assert endings(fes2.simulate(PAPER, ["Discharge at C/5 for 9 hours", rest], mesh=SMALL)) == ["cutoff"]
    assert "stopped in step 1 of 2" in caplog.text


@pytest.mark.parametrize(
    ("changes", "step", "reason", "lithium"),
    [
        ({"conversion": False, "max_lithiation": 0.8}, "Discharge at C/2000", "full", 0.4),
        ({}, "Charge at C/2000", "empty", -0.1),
        ({"particles": "monodisperse", "shell_conductivity": 1}, "Discharge at C/2000", "consumed", 2.8),
        ({"shell_conductivity": 1}, "Discharge at C/2000", "consumed", 2.8),
    ],
)
def test_a_slow_step_ends_when_the_material_does(changes, step, reason, lithium):
    run = fes2.simulate(PAPER.replace(**changes), [step, "Rest for 1 hour"], mesh=SMALL)
    assert endings(run) == ["exhausted", "time"] and reason in run.steps[0].reason
    assert run.capacity == pytest.approx(lithium * PER_LITHIUM, rel=5e-3)


def test_by_default_only_the_core_charges():
    run = fes2.simulate(PAPER, ["Discharge at C/20 for 6 hours", "Charge at C/20 until 2.4 V"], mesh=SMALL)
    extent = run.table.query("step == 1")["conversion_extent"]
    assert extent.iloc[0] > 0.2 and (extent.cummax() - extent).max() < 1e-5


def test_reversible_conversion_gives_the_charge_back_and_leaves_the_discharge_alone():
    cycle = ["Discharge at C/20 for 6 hours", "Charge at C/20 until 2.4 V"]
    run, one_way = (fes2.simulate(PAPER.replace(reversible_conversion=flag), cycle) for flag in (True, False))
    assert run.steps[0].voltage_V == pytest.approx(one_way.steps[0].voltage_V, abs=1e-3)
    assert run.table["conversion_extent"].iloc[-1] < 1e-3 and run.mesh_error <= 1e-3
    assert 0 < run.capacity < 0.15 * run.steps[0].capacity_mAh_g


def test_conversion_alone_rests_at_its_potential_and_cannot_be_charged():
    steps = ["Rest for 1 hour", "Discharge at 1 A for 1 hour", "Rest for 1 hour", "Charge at 1 A until 2.4 V"]
    run = fes2.simulate(AA, steps)
    assert endings(run) == ["time", "time", "time", "exhausted"] and "reversible_conversion" in run.steps[3].reason
    assert [run.steps[index].voltage_V for index in (0, 2, 3)] == pytest.approx([AA.conversion_potential] * 3, abs=2e-4)
    assert run.summary["capacity_mAh"] == pytest.approx(1000)
    assert np.abs(run.table["lithium_imbalance"]).max() < 1e-3


def test_reversible_conversion_alone_charges_until_the_shell_is_gone():
    run = fes2.simulate(AA.replace(reversible_conversion=True), ["Discharge at 1 A for 1 hour", "Charge at 1 A"])
    assert run.steps[1].reason == "the shell is gone" and run.mesh_error <= 1e-3
    assert run.steps[1].duration_s == pytest.approx(3600, rel=5e-3)


def test_a_profile_passes_exactly_the_charge_of_its_rows():
    time = 1e6 + np.array([0, 50, 50, 50.001, 50.002, 80, 200, 200, 200, 260, 300])
    current = np.array([2.0, 2, 5, 40, 5, 0, 0, 9, 3, -4, 1])
    run = fes2.simulate(PAPER, fes2.Record(time, current, "A/m2", np.nan * time, "steps"), repeat=2, mesh=SMALL)
    charge = 2 * np.trapezoid(current, time)
    assert (run.duration, run.capacity * 3600 * PAPER.mass_loading) == pytest.approx((600, charge), rel=1e-10)
    assert np.trapezoid(run.table["current_A_m2"], run.table["time_s"]) == pytest.approx(charge, rel=1e-9)
    assert run.table["current_A_m2"].max() == pytest.approx(40)


def test_two_rows_share_the_time_of_each_change_of_step():
    steps = ["Discharge at C/10 for 1 minute", "Discharge at C/10 for 1 minute", "Rest for 1 minute"]
    run = fes2.simulate(PAPER, steps, repeat=2, mesh=SMALL)
    spans = run.table.groupby("step")["time_s"].agg(["min", "max"])
    np.testing.assert_allclose(spans, 60 * (np.arange(6)[:, None] + [0, 1]), atol=1e-9)
    assert run.sample(30).table["step"].tolist() == [0, *np.repeat(range(6), 2)]


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        ("Discharge at 10 A", {}, "limit is 1000C.*area"),
        ("Discharge at 1e-300 C", {}, "never end"),
        ("Rest for 1 s", {"tolerance": float("nan")}, "tolerance"),
        ("Rest for 1 s", {"solver": "ipot"}, "Did you mean 'ipopt'"),
        ("Rest for 1 s", {"mesh": (6, 12)}, "must be a Mesh"),
    ],
)
def test_bad_input_is_named(step, options, message):
    with pytest.raises(fes2.InputError, match=message):
        fes2.simulate(PAPER, step, **options)


def test_a_cell_that_only_converts_rests_at_a_loose_tolerance():
    run = fes2.simulate("lifes2-aa", "Rest for 600 s", mesh=fes2.Mesh(3, 4), tolerance=0.008)
    assert run.duration == 600 and run.steps[-1].voltage_V == pytest.approx(1.796, abs=2e-4)
