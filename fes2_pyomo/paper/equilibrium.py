"""The open-circuit voltage against capacity, beside a discharge and beside a titration."""

import math

import numpy as np
import pandas as pd

from ..cell import Cell
from ..model import closed_forms
from ..protocol.quantities import parse_current
from ..simulation import simulate
from .discharges import CURVE, discharge

PULSE_RATE, PULSE_MINUTES, REST_HOURS = "C/20", 20, 4


def open_circuit(cell: Cell) -> pd.DataFrame:
    capacity, voltage = closed_forms.open_circuit(cell)
    return pd.DataFrame({"capacity_mAh_g": capacity, "voltage_V": voltage})


def beside_discharge(cell: Cell, rate: str) -> pd.DataFrame:
    curves = {"open circuit": open_circuit(cell), rate: discharge(cell, rate).table[["capacity_mAh_g", "voltage_V"]]}
    return pd.concat([pd.DataFrame({"curve": name, **curve}) for name, curve in curves.items()], ignore_index=True)


def titration(cell: Cell) -> pd.DataFrame:
    """GITT, up to the rest after the first pulse that is cut short."""
    curve = open_circuit(cell)
    each_pulse = parse_current(PULSE_RATE).value * cell.nominal_capacity * PULSE_MINUTES / 60
    steps = [
        f"Discharge at {PULSE_RATE} for {PULSE_MINUTES} minutes or until {cell.cutoff_voltage:.12g} V",
        f"Rest for {REST_HOURS} hours",
    ]
    run = simulate(cell, steps, repeat=math.ceil(curve.capacity_mAh_g.iloc[-1] / each_pulse))
    last_pulse = next((end.step for end in run.steps if end.ended_by != "time"), len(run.steps))
    table = run.table.loc[run.table.step <= last_pulse + 1, ["step", *CURVE, "current_A_m2"]]
    return table.assign(
        open_circuit_V=np.interp(table.capacity_mAh_g, curve.capacity_mAh_g, curve.voltage_V),
        end_of_rest=((table.step % 2 == 1) & (table.step != table.step.shift(-1))).astype(int),
    )
