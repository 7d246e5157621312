"""Steps at constant power, resistance and voltage, and what ends them."""

import numpy as np
import pytest
from pyomo.opt import SolverFactory, check_optimal_termination

import fes2_pyomo as fes2

CELL, MESH = fes2.load_cell().replace(area=1, series_resistance=5e-3), fes2.Mesh(3, 6)


def run(*steps, cell=CELL, **options):
    return fes2.simulate(cell, steps, mesh=MESH, **options)


def test_each_load_has_its_set_value():
    steps = "Discharge at 10 W for 1 hour", "Discharge at 300 mOhm for 1 hour", "Charge at 5 W for 10 minutes"
    table = run(*steps, "Hold at 1.7 V for 1 hour").table
    power, resistor, charge, hold = (rows for _, rows in table.groupby("step"))
    np.testing.assert_allclose(power.current_A * power.voltage_V, 10, rtol=5e-4)
    np.testing.assert_allclose(resistor.voltage_V / resistor.current_A, 0.3, rtol=5e-4)
    np.testing.assert_allclose(charge.current_A * charge.voltage_V, -5, rtol=5e-4)
    np.testing.assert_allclose(hold.voltage_V, 1.7, atol=1e-9)
    assert power.energy_Wh_kg.iloc[-1] * CELL.mass_loading == pytest.approx(10, rel=1e-6)


def test_steps_end_on_their_own_charge_or_current():
    steps = ["Discharge at C/10 until 40 mAh/g"] * 2 + ["Hold at 2.3 V until C/50", "Hold at 2 V until 1 Ah"]
    done = run(*steps, "Discharge at 0.3 Ohm until 6 A", "Discharge at 10 W for 1 day or until 1 V or until 7 A")
    assert [end.ended_by for end in done.steps] == ["charge", "charge", "current", "charge", "current", "current"]
    charges = [done.steps[step].capacity_mAh_g for step in (0, 1, 3)]
    assert charges == pytest.approx([40, 40, 1 / CELL.mass_loading], rel=1e-5)
    currents = done.table.groupby("step").current_A.last()[[2, 4, 5]]
    np.testing.assert_allclose(currents, [-67.18 / 50, 6, 7], rtol=1e-3)


def test_a_power_beyond_the_cell_ends_the_step():
    """Behind a large resistance R, the most that a source of U volts can give is U²/4R, at half its voltage."""
    cell = CELL.replace(series_resistance=2.0, cutoff_voltage=0.2, solid_diffusivity=1e-14)
    too_much, enough, rest = run("Discharge at 0.8 W", "Discharge at 0.5 W", "Rest for 1 minute", cell=cell).steps
    assert (too_much.ended_by, too_much.duration_s, too_much.reason) == ("power", 0, "the cell can't give this power")
    assert enough.ended_by == "power" and enough.voltage_V == pytest.approx(1, abs=0.005)
    assert rest.voltage_V == pytest.approx(2, abs=0.005)
    assert run("Discharge at 1000000 W for 1 hour").ended_by == "power"


def test_a_hold_ends_where_the_cell_can_take_no_more():
    assert "surface is empty" in run("Hold at 4 V for 1 day").steps[0].reason
    held = fes2.simulate("lifes2-aa", "Hold at 2.4 V for 1 hour")
    assert (held.duration, held.ended_by) == (0, "exhausted") and "one way" in held.steps[0].reason


def test_a_hold_ends_where_its_current_passes_through_the_limit_on_the_way_to_reversing():
    cell, first = CELL.replace(double_layer_capacitance=0.5), "Discharge at C/10 for 3 hours"
    free = run(first, "Hold at 1.3 V for 10 minutes", cell=cell, tolerance=1e-5).table.query("step == 1")
    assert free.current_A.iloc[0] < -1 and free.current_A.iloc[-1] > 1
    held = run(first, "Hold at 1.3 V for 10 minutes or until 1 mA", cell=cell)
    assert (held.ended_by, held.table.current_A.iloc[-1]) == ("current", pytest.approx(-1e-3, rel=1e-3))
    assert held.duration == pytest.approx(free.time_s[free.current_A > 0].min(), abs=0.5)


def test_a_double_layer_takes_a_charge_where_conversion_cannot():
    cell = fes2.load_cell("lifes2-aa").replace(double_layer_capacitance=100)
    farads = 100 * 3 * (1 - cell.porosity) / cell.particle_radius * cell.thickness * cell.area
    charge, _, hold = run(
        "Charge at 0.01 mA until 2 V", "Discharge at 1 A for 1 h", "Hold at 1.5 V for 1 h", cell=cell
    ).steps
    assert charge.duration_s == pytest.approx(farads * (2 - 1.796) / 1e-5, rel=1e-3)
    assert hold.ended_by == "time" and hold.capacity_mAh_g > 1


@pytest.mark.parametrize("solver", ["fes2_march", "fes2_ipopt"])
def test_the_load_of_a_built_model_can_be_changed(solver):
    m = fes2.build_model(CELL, "Discharge at 10 W for 5 minutes", mesh=fes2.Mesh(3, 4), tolerance=0.01)
    m.control[:, "watts"].fix(9)
    assert check_optimal_termination(SolverFactory(solver).solve(m))
    np.testing.assert_allclose([m.current[t].value * m.voltage[t].value for t in m.time], 9, rtol=1e-6)


def test_a_step_has_its_own_period():
    done = run("Discharge at 5 A for 100 s", "Rest for 25 s (10 second period)")
    assert done.table.query("step == 1").time_s.tolist() == pytest.approx([100, 110, 120, 125])
    assert done.sample(60).table.time_s.tolist() == pytest.approx([0, 60, 100, 110, 120, 125])


def test_a_sweep_of_loads_gives_a_ragone_plot():
    result = fes2.sweep(CELL, {"porosity": [0.4, 0.5]}, ["5 W", "100 W/kg", "0.1 Ohm"], mesh=MESH, workers=1)
    table = result.table.query("porosity == 0.5")
    assert table.power_W_kg.iloc[:2].tolist() == pytest.approx([5 / CELL.mass_loading, 100], rel=1e-5)
    np.testing.assert_allclose(table.current_A_m2 * table.mean_voltage_V, table.power_W_kg * CELL.mass_loading)
    curve = result.plot_ragone().lines[1]
    assert curve.get_xdata().tolist() == sorted(table.power_W_kg) and np.all(np.diff(curve.get_ydata()) < 0)
