"""The paper's discharges, for one cell and for the variants that it compares."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..cell import Cell
from ..errors import InputError
from ..model.parts.conversion import rate_constant_at_order
from ..simulation import Simulation, simulate

RATES = ("C/5", "C/10", "C/20")
CURVE = ["time_s", "capacity_mAh_g", "voltage_V"]
PROFILE_NODES, PROFILE_TIMES = 13, 301
PROFILE_TOLERANCE = 1e-4  # V: the local rates of reaction are more sensitive than the voltage
ORDERS = (2.0, 0.5)
MATCHED_RATE = "C/10"
CONDUCTIVITY_FACTORS = (1.2, 2, 5, 100)
MIN_GAIN = 1e-3  # of the capacity: less is lost in the numerical error


@lru_cache(maxsize=32)
def discharge(cell: Cell, rate: str) -> Simulation:
    """Kept, because most figures show the same three."""
    run = simulate(cell, f"Discharge at {rate}")
    if not run.duration:
        raise InputError(f"At {rate} this cell delivers nothing: {run.steps[-1].reason}.")
    return run


def profiles(cell: Cell, rate: str) -> pd.DataFrame:
    """The conditions at the reaction surface, with a row for each capacity and x."""
    checked = discharge(cell, rate).mesh
    finer = replace(checked, x=max(checked.x, PROFILE_NODES))
    run = simulate(cell, f"Discharge at {rate}", mesh=finer, tolerance=PROFILE_TOLERANCE)
    local = run.profiles(np.linspace(0, run.duration, PROFILE_TIMES))
    return pd.DataFrame(
        {
            "rate": rate,
            **{name: np.interp(local.time_s, run.table.time_s, run.table[name]) for name in CURVE},
            **local[["x_um", "conversion_A_m3", "intercalation_A_m3"]],
            "conversion_percent": 100 * local.conversion_A_m3 / (local.conversion_A_m3 + local.intercalation_A_m3),
            "shell_um": local.shell_um.clip(0),
            "surface_lithium_mol_m3": local.surface_theta * cell.core_lithium * cell.density / cell.molar_mass,
            **local[["inner_solid_potential_V", "inner_electrolyte_mol_m3", "inner_liquid_potential_V"]],
        }
    )


def at_each_rate(cell: Cell, *shown: str) -> pd.DataFrame:
    """The three discharges with their losses and extents of reaction. Each `shown` parameter gets a column."""
    tables = []
    for rate in RATES:
        series = discharge(cell, rate).table
        room = cell.max_lithiation - cell.initial_lithiation
        filled = (series.mean_lithiation - cell.initial_lithiation) / room if cell.intercalation and room else math.nan
        columns = {
            **{name: getattr(cell, name) for name in shown},
            "rate": rate,
            **series[CURVE],
            **series.filter(like="loss_"),
            "intercalation_extent": filled,
            **series[["conversion_extent", "lithium_imbalance"]],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def by_particles(cell: Cell) -> pd.DataFrame:
    return _compared([cell.replace(particles=kind) for kind in ("lognormal", "monodisperse")], "particles")


def by_order(cell: Cell) -> pd.DataFrame:
    """At the same exchange current at the initial concentration."""
    constants = {order: rate_constant_at_order(cell, order, cell.electrolyte_concentration) for order in ORDERS}
    cells = [cell.replace(conversion_order=order, conversion_rate_constant=k) for order, k in constants.items()]
    return _compared(cells, "conversion_order", "conversion_rate_constant")


def by_shell_transport(cell: Cell) -> pd.DataFrame:
    """Shells that conduct electrons ever better, and ions so much worse that the capacity at C/10 stays the same."""
    cells, target = [cell], discharge(cell, MATCHED_RATE)
    for factor in CONDUCTIVITY_FACTORS:
        cells.append(_matched(cells[-1].replace(shell_conductivity=factor * cell.shell_conductivity), target))
    return _compared(cells, "shell_conductivity", "shell_diffusivity")


def _matched(cell: Cell, target: Simulation) -> Cell:
    """Lower the shell's diffusivity until the cell gives the capacity of `target`."""

    def slowed(decades: float) -> Cell:
        return cell.replace(shell_diffusivity=cell.shell_diffusivity / 10**decades)

    @lru_cache
    def gain(decades: float) -> float:
        return (
            simulate(slowed(decades), f"Discharge at {MATCHED_RATE}", mesh=target.mesh).capacity / target.capacity - 1
        )

    if gain(0) < MIN_GAIN:
        raise InputError("It compares shells of equal capacity, but the shell's conductivity hardly limits this cell.")
    enough = 1
    while gain(enough) > 0:
        enough += 1
    return slowed(brentq(gain, enough - 1, enough, xtol=2e-4))


def _compared(cells: list[Cell], *shown: str) -> pd.DataFrame:
    return pd.concat([at_each_rate(cell, *shown) for cell in cells], ignore_index=True)
