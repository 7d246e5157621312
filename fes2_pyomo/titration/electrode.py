"""Makes a cell suit a record: its reactions, its size, and where the record lies on its scale of lithiation."""

from typing import Any

import numpy as np

from ..cell import QUANTITIES, Cell, load_cell
from ..constants import FARADAY, SECONDS_PER_HOUR
from ..errors import InputError
from .equilibrium import NEAR_CONVERSION, Points

EDGE = 0.002  # of θ: kept free at either end
MIN_SPAN = 1e-4  # of θ: less than this is a wrong size or unit
ASSUMED_SPAN = 0.8  # of θ, for an electrode whose capacity isn't known
SAME_VOLTAGE = 0.01  # V
BORROWED = "assumed, as for FeS2: "
SIZE = ("area", "thickness", "porosity", "density", "molar_mass", "core_lithium")
# The default cell's ionic liquid would add tens of millivolts that most cells don't have.
COMMON_ELECTROLYTE = {"electrolyte_diffusivity": 3e-10, "electrolyte_conductivity": 1.0, "transference_number": 0.3}


def changed(cell: Cell, source: str, **values: Any) -> Cell:
    """Those values that differ get the source."""
    values = {name: value for name, value in values.items() if value != getattr(cell, name)}
    return cell.replace(**values, sources=dict.fromkeys(values, source))


def is_default(cell: Cell, name: str) -> bool:
    """Whether a parameter is the default cell's only because nobody gave another."""
    default, source = load_cell(), cell.sources.get(name, "").removeprefix(BORROWED)
    return getattr(cell, name) == getattr(default, name) and source == default.sources.get(name, "")


def is_other_material(cell: Cell, points: Points) -> bool:
    """Whether the record lies at voltages that the cell doesn't have."""
    ends = [cell.conversion_potential + side * NEAR_CONVERSION for side in (-1, 1)] * cell.conversion
    ends += [cell.ocv.potential(theta) for theta in (cell.min_lithiation, cell.max_lithiation)] * cell.intercalation
    return bool(np.mean((points.voltage >= min(ends)) & (points.voltage <= max(ends))) < 0.6)


def for_other_material(cell: Cell, notes: list[str]) -> Cell:
    """Replace what is peculiar to the default cell, unless the user chose it."""
    defaults = {name: source for name, source in load_cell().sources.items() if is_default(cell, name)}
    cell = cell.replace(sources={name: BORROWED + source for name, source in defaults.items()})
    electrolyte = {name: value for name, value in COMMON_ELECTROLYTE.items() if is_default(cell, name)}
    if electrolyte:
        values = ", ".join(f"{name} = {value:g}" for name, value in electrolyte.items())
        notes.append(f"A common liquid electrolyte is assumed: {values}.")
    cell = changed(cell, "assumed: a common liquid electrolyte", **electrolyte)
    if is_default(cell, "ideal_diffusion"):
        cell = changed(cell, "assumed: Fick's law, as is usual for other cathodes", ideal_diffusion=True)
    return cell


def core_capacity(cell: Cell) -> float:
    """From an empty core to a full one, in mAh/g."""
    return cell.core_lithium * FARADAY / cell.molar_mass / SECONDS_PER_HOUR


def current_scale(cell: Cell, unit: str) -> float:
    """Turns the record's currents into A/m²."""
    return 1 / cell.area if unit == "A" else 1.0


def lithiation_per_charge(cell: Cell, unit: str) -> float:
    return current_scale(cell, unit) / (core_capacity(cell) * SECONDS_PER_HOUR * cell.mass_loading)


def sized(cell: Cell, charge: float, unit: str, other_material: bool, notes: list[str]) -> Cell:
    """A cell whose core can hold the charge."""
    span = charge * lithiation_per_charge(cell, unit)
    unknown = other_material and all(is_default(cell, name) for name in SIZE)
    if MIN_SPAN <= span <= 1 - 2 * EDGE and not unknown:
        return cell
    name = "area" if unit == "A" and is_default(cell, "area") else "thickness"
    value = float(f"{getattr(cell, name) * span / ASSUMED_SPAN:.4g}")
    if not QUANTITIES[name].low <= value <= QUANTITIES[name].high:
        raise InputError(
            f"The record passes {span:.3g} times the charge that the core of '{cell.name}' holds. "
            f"Check the unit of the current, and {', '.join(SIZE)}."
        )
    purpose = f"so that the record fills {ASSUMED_SPAN:.0%} of the core"
    cause = (
        "The electrode's size is not given" if unknown else f"The record passes {span:.3g} times the core's capacity"
    )
    notes.append(
        f"{cause}, so {name} is set to {value:g} {QUANTITIES[name].unit}, {purpose}. "
        f"Lithiations, exchange currents and rate constants are arbitrary until you give {', '.join(SIZE)}."
    )
    return changed(cell, f"assumed, {purpose}", **{name: value})


def starting_lithiation(
    cell: Cell, rises: np.ndarray, first: tuple[float, float], other_material: bool, notes: list[str]
) -> tuple[float, str]:
    """θ where `rises` is zero, and its source. `first` is the rise and the voltage of the first relaxed point."""
    rise, voltage = first
    start, source = cell.initial_lithiation, cell.sources.get("initial_lithiation", "")
    if source != "set by the user":
        if other_material:
            start, source = (1 - rises.max() - rises.min()) / 2, "assumed: the record is centred on a lithiation of 0.5"
            notes.append(f"initial_lithiation is not given, so {start:.3f} is assumed, which centres the record.")
        elif abs(cell.ocv.potential(start + rise) - voltage) > SAME_VOLTAGE:
            theta = np.linspace(cell.max_lithiation, cell.min_lithiation, 2000)
            start = float(np.interp(voltage, cell.ocv.potential(theta), theta)) - rise
            source = f"where the OCV of {cell.name} meets the record's first"
            notes.append(f"initial_lithiation is set to {start:.3f}, {source}, {voltage:.3f} V.")
    fitting = float(np.clip(start, EDGE - rises.min(), 1 - EDGE - rises.max()))
    if fitting != start:
        source = "assumed, so that the record stays between an empty and a full core"
        notes.append(
            f"From a lithiation of {start:.3f}, the record's charge doesn't fit in the core, so it is taken to start "
            f"at {fitting:.3f}. Check initial_lithiation, {', '.join(SIZE)}."
        )
    return round(fitting, 6), source
