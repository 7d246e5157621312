"""The cell that has a record's equilibrium: its OCV curve, conversion potential and cut-off."""

import math
from dataclasses import dataclass

import numpy as np

from ..cell import Cell
from ..errors import InputError
from ..records import Record
from . import electrode
from .curve import Curve, continued, main_branch, reach, smooth_curve, tabulated
from .electrode import changed, is_default
from .equilibrium import Points, conversion_plateau, core_points, flat_stretch

SAME_CURVE = 0.03  # V
NOTICEABLE = 0.005  # V
HEADROOM = 0.05  # V, beyond the voltages of the record
FEW_POINTS = 5


@dataclass(frozen=True, eq=False)
class Calibration:
    """`converted` marks the points on the plateau. `curve` is None where the record shows nothing of the core."""

    cell: Cell
    converted: np.ndarray
    lithiation: np.ndarray  # of each point, or NaN where the charge doesn't give it
    curve: Curve | None = None


def calibrate(cell: Cell, record: Record, points: Points, origin: str, notes: list[str]) -> Calibration:
    """`origin` names the record in the cell's sources."""
    other_material = electrode.is_other_material(cell, points)
    converted, plateau = conversion_plateau(points, cell, other_material)
    if other_material and not cell.intercalation:
        raise InputError(
            f"The cell '{cell.name}' only converts, at {cell.conversion_potential:g} V, but the record rests near "
            f"{np.median(points.voltage):.2f} V. Set conversion_potential, or choose a cell with intercalation."
        )
    if other_material:
        notes.append(
            f"The OCVs, {points.voltage.max():.2f} to {points.voltage.min():.2f} V, are not those of '{cell.name}', "
            "so this is taken to be another material."
        )
        cell = electrode.for_other_material(cell, notes)
    if plateau is not None:
        source = f"median OCV on the plateau of {origin}"
        if points.relaxed[converted].mean() < 0.5:
            source += ", from rests that were too short"
        cell = changed(cell, source, conversion_potential=round(plateau, 4))
    elif cell.conversion and not converted.any():
        cell = _without_plateau(cell, points, other_material, origin, notes)
    if other_material and not cell.conversion and is_default(cell, "nominal_capacity"):
        capacity = round(electrode.core_capacity(cell), 1)
        cell = changed(cell, "the core's capacity, from core_lithium and molar_mass", nominal_capacity=capacity)
    cell = _with_cutoff(cell, record, other_material, origin)

    in_core = core_points(converted)
    lithiation = np.full(len(points), np.nan)
    if not in_core.any() or np.ptp(points.charge[in_core]) == 0:
        notes.append("The record has too few rests off the conversion plateau for an OCV curve, so the cell's is kept.")
        return Calibration(cell, converted, lithiation)
    core = points[in_core]
    # A record that starts on the plateau starts with its core as full as the first point off it shows.
    charges = np.r_[core.charge - (core.charge[0] if converted[0] else 0), 0]
    cell = electrode.sized(cell, float(np.ptp(charges)), record.current_unit, other_material, notes)
    rises = charges * electrode.lithiation_per_charge(cell, record.current_unit)
    start, source = electrode.starting_lithiation(cell, rises, (rises[0], core.voltage[0]), other_material, notes)
    if converted[0]:
        source = "the first rest off the plateau, not the record's start"
        notes.append("The record starts on the conversion plateau, but cell.toml starts at the first rest off it.")
    theta = lithiation[in_core] = start + rises[:-1]

    curve, measured = _fitted_curve(theta, core, notes), (float(theta.min()), float(theta.max()))
    gap = float(np.abs(cell.ocv.potential(theta) - core.voltage).max())
    if not other_material and gap < SAME_CURVE:
        curve, beyond = continued(curve, measured, cell.ocv), f"the shape of the OCV of {cell.name}"
        limits = min(cell.min_lithiation, measured[0], start), max(cell.max_lithiation, measured[1], start)
    else:
        lowest = min(np.nanmin(record.voltage), cell.cutoff_voltage) - HEADROOM
        covered = min(measured[0], start), max(measured[1], start)
        limits, beyond = reach(curve, covered, lowest, np.nanmax(record.voltage) + HEADROOM), "straight lines"
        if not other_material:
            notes.append(
                f"The OCVs are up to {gap * 1e3:.0f} mV from the curve of '{cell.name}'. If the material is the same, "
                f"check initial_lithiation, {', '.join(electrode.SIZE)}."
            )
    ocv = tabulated(curve, measured, limits)
    known = f"lithiation {measured[0]:.3f} to {measured[1]:.3f}"
    sources = dict.fromkeys(("min_lithiation", "max_lithiation"), f"the ends of the OCV table: measured from {known}")
    sources |= {"ocv": f"a smooth fit to {origin} from {known}, and beyond that {beyond}", "initial_lithiation": source}
    ends = dict(zip(("min_lithiation", "max_lithiation"), ocv.span, strict=True))
    return Calibration(
        cell.replace(ocv=ocv, initial_lithiation=start, **ends, sources=sources), converted, lithiation, curve
    )


def _without_plateau(cell: Cell, points: Points, other_material: bool, origin: str, notes: list[str]) -> Cell:
    flat = flat_stretch(points)
    if flat.any():
        level = np.median(points.voltage[flat])
        notes.append(
            f"The plateau at {level:.2f} V is taken as part of the core's OCV. "
            f"If it is a conversion, add --set conversion_potential={level:.2f}."
        )
    if not other_material and points.voltage.min() > cell.conversion_potential:
        notes.append(f"The record doesn't reach the conversion plateau, so conversion stays as in '{cell.name}'.")
        return cell
    notes.append(f"The record has no plateau near {cell.conversion_potential:g} V, so conversion is switched off.")
    return changed(cell, f"{origin} shows no conversion plateau", conversion=False)


def _with_cutoff(cell: Cell, record: Record, other_material: bool, origin: str) -> Cell:
    lowest = float(np.nanmin(record.voltage))
    chosen = not other_material or not is_default(cell, "cutoff_voltage")
    if chosen and cell.cutoff_voltage <= lowest + NOTICEABLE:
        return cell
    cutoff = round(math.floor(lowest / HEADROOM - 0.5) * HEADROOM, 2)
    return changed(cell, f"just below the lowest voltage of {origin}", cutoff_voltage=cutoff)


def _fitted_curve(theta: np.ndarray, core: Points, notes: list[str]) -> Curve:
    main = main_branch(theta)
    curve = smooth_curve(theta[main], core.voltage[main], core.error[main])
    misses = np.abs(curve(theta) - core.voltage)
    if main.sum() < FEW_POINTS:
        notes.append(f"The OCV curve has only {main.sum()} points, so its shape between them is uncertain.")
    if misses[main].max() > NOTICEABLE:
        notes.append(f"The smooth, falling OCV curve misses its points by up to {misses[main].max() * 1e3:.0f} mV.")
    if misses[~main].max(initial=0) > NOTICEABLE:
        notes.append(
            "The OCV curve follows the longest series of pulses in one direction. The others are up to "
            f"{misses[~main].max() * 1e3:.0f} mV from it. Hysteresis, short rests or side reactions can cause this."
        )
    return curve
