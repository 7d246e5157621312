"""Curves digitised from a paper."""

import numpy as np
import pytest

from fes2_pyomo import InputError, read
from fes2_pyomo.cell import load_cell

HEADER = "Capacity (mAh/g),Voltage (V)"
CAPACITY = np.linspace(0, 400, 21)
VOLTAGE = 2.4 - CAPACITY / 400


def test_points_in_any_order_become_a_discharge(write):
    order, cell = np.random.default_rng(0).permutation(21), load_cell()
    record = read(write(HEADER, CAPACITY[order], VOLTAGE[order]), rate="C/5")
    np.testing.assert_allclose(record.time, 5 * 3600 * CAPACITY / cell.nominal_capacity)
    np.testing.assert_allclose(record.current, cell.mass_loading * cell.nominal_capacity / 5)
    np.testing.assert_allclose(record.voltage, VOLTAGE)
    assert record.current_unit == "A/m2"
    assert any("default cell" in note for note in record.notes)


@pytest.mark.parametrize(("unit", "rate"), [("mAh", "100 mA"), ("mAh/cm2", "100 mA/cm2"), ("mAh/g", "100 mA/g")])
def test_a_rate_in_the_unit_of_the_capacity_gives_the_same_time_in_any_cell(unit, rate, write):
    flags = {"capacity": f"1 [{unit}]", "voltage": "2 [V]", "rate": rate}
    record = read(write("", CAPACITY, VOLTAGE), cell=load_cell().replace(thickness=2e-5), **flags)
    assert record.time[-1] == pytest.approx(4 * 3600)


def test_the_cell_links_a_current_in_amperes_to_a_capacity_per_gram(write):
    cell = load_cell().replace(area=2e-4)
    record = read(write(HEADER, CAPACITY, VOLTAGE), rate="1 mA", cell=cell)
    assert record.time[-1] == pytest.approx(400 * 3600 * cell.mass_loading * 2e-4 / 1e-3)


def test_the_charge_before_the_first_point_still_counts(write, warned):
    record = read(write(HEADER, CAPACITY[2:], VOLTAGE[2:]), rate="100 mA/g")
    np.testing.assert_allclose(record.time[[0, 1, -1]], [0, 1440, 14400])
    assert "first point" in warned()


def test_a_point_just_left_of_the_axis_is_at_zero(write):
    assert read(write(HEADER, [-1.5, 200, 400], [2.4, 1.6, 1]), rate="100 mA/g").time[-1] == pytest.approx(14400)


@pytest.mark.parametrize(
    ("header", "voltage", "rate", "cause"),
    [
        (HEADER, VOLTAGE, None, "--rate"),
        (HEADER, VOLTAGE, "fast", "not a current"),
        ("Capacity,Voltage", VOLTAGE, "C/5", "--capacity"),
        ("x,y", VOLTAGE, "C/5", "--voltage"),
        (HEADER, np.where(np.arange(21) % 2, VOLTAGE, VOLTAGE[::-1]), "C/5", "several curves"),
    ],
)
def test_what_a_curve_lacks_is_named(header, voltage, rate, cause, write):
    with pytest.raises(InputError, match=cause):
        read(write(header, CAPACITY, voltage), rate=rate)
