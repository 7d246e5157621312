"""`gitt`."""

import logging
import math
from typing import Any, Unpack

import numpy as np

from ..cell import QUANTITIES, Cell, as_cell, load_cell
from ..constants import SECONDS_PER_HOUR
from ..errors import InputError
from ..model.closed_forms import at_its_temperature
from ..readers import read
from ..readers.options import Reading
from ..records import Record
from ..records.switches import without_history
from ..support.files import PathLike
from .calibration import Calibration, calibrate
from .electrode import SIZE, current_scale, is_default, lithiation_per_charge
from .equilibrium import Points, relaxed_points
from .estimates import Columns, diffusivities, kinetics, salt_is_plausible, without_salt
from .pulses import Pulse, find_pulses, numbered
from .readings import Relaxation, onset, onset_window, relaxation
from .result import CELL_COLUMNS, Titration

log = logging.getLogger(__name__)

CUT_SHORT = 0.5  # of the usual rest
INFLUENTIAL = (*SIZE, "psd_mu", "psd_sigma", "temperature", "electrolyte_diffusivity", "electrolyte_conductivity")


def gitt(data: Any, cell: Cell | PathLike | None = None, **reading: Unpack[Reading]) -> Titration:
    """Turn a GITT record into open-circuit voltages, exchange currents, diffusivities and a cell.

    Args:
        data: A Record, a simulation, or whatever `read` takes.
        cell: Describes the electrode. The open-circuit voltages don't depend on it, but the other figures do.
        **reading: The options of `read`, for data that isn't read yet.
    """
    given = None if cell is None else as_cell(cell)
    # The record shows the rates at its own temperature, and gives the starting state itself.
    start = at_its_temperature(given or load_cell())
    start = start.replace(initial_voltage=None) if start.intercalation else start
    record = without_history(_as_record(data, given, reading).checked(needs_voltage=True))
    pulses, notes = find_pulses(record)
    before, after = ([relaxation(getattr(one, side)) for one in pulses] for side in ("rest_before", "rest_after"))
    jumps = _jumps(pulses, before)
    if pulses[0].rest_before is None:
        before[0] = _unrecorded_start(pulses, jumps, notes)
    rests = [pulse.rest_after.time[-1] for pulse in pulses if pulse.rest_after]
    if not after[-1].relaxed and rests and rests[-1] < CUT_SHORT * np.median(rests):
        after[-1] = Relaxation(end=after[-1].end)
    points = relaxed_points(pulses, before, after)

    origin = f"the {'simulated ' * record.simulated}GITT record {record.name}"
    calibration = calibrate(start, record, points, origin, notes)
    suited = calibration.cell
    table = _equilibrium_columns(record, pulses, after, points, calibration, notes)
    passed = np.array([pulse.current * pulse.duration for pulse in pulses])
    began = {
        "lithiation": table["lithiation"] - passed * lithiation_per_charge(suited, record.current_unit),
        "ocv_V": np.array([rest.ocv for rest in before]),
    }
    measured = pulses
    if salt_is_plausible(suited, pulses, table, jumps[:, 0], notes):
        pulses = [without_salt(suited, *pair) for pair in zip(pulses, table["current_A_m2"], strict=True)]
        jumps = _jumps(pulses, before, jumps)
    table |= kinetics(suited, pulses, table["current_A_m2"], jumps, began["lithiation"], notes)
    table |= diffusivities(suited, calibration.curve, measured, pulses, table, began, notes)
    if np.any(shelled := np.isfinite(table["jump_V"]) & np.isin(table["regime"], ["conversion", "after conversion"])):
        notes.append(
            f"The exchange current of {numbered(shelled)} includes the shell's resistance and both reactions. "
            "To get conversion_rate_constant, fit the record."
        )
    suited = _with_medians(suited, table, origin, notes)
    if assumed := [name for name in INFLUENTIAL if is_default(suited, name)]:
        notes.append(_assumptions(suited, assumed))
    for note in notes:
        log.warning("%s", note)
    return Titration(record, suited.replace(name="gitt", description=f"{start.name}, suited to {origin}"), table, notes)


def _as_record(data: Any, cell: Cell | None, reading: Reading) -> Record:
    if not isinstance(data, Record) and not callable(getattr(data, "record", None)):
        return read(data, cell=cell, **reading)
    if reading:
        raise InputError(f"{', '.join(reading)} says how to read a file, but this record is already read.")
    return data if isinstance(data, Record) else data.record()


def _jumps(pulses: list[Pulse], before: list[Relaxation], first_try: np.ndarray | None = None) -> np.ndarray:
    """For each pulse, the voltage lost as the current starts, and its uncertainty.

    With no rest before it, that is the voltage regained as the current stops, which a second try leaves as it is.
    """
    window = onset_window([pulse.loaded for pulse in pulses], [rest.end for rest in before])
    jumps = np.full((len(pulses), 2), np.nan) if first_try is None else first_try.copy()
    for index, (pulse, rest) in enumerate(zip(pulses, before, strict=True)):
        if pulse.steady and pulse.rest_before:
            loaded, error = onset(pulse.loaded, window)
            jumps[index] = (rest.end - loaded) * np.sign(pulse.current), error
        elif pulse.steady and pulse.rest_after and first_try is None:
            resting, error = onset(pulse.rest_after)
            jumps[index] = (resting - pulse.loaded.voltage[-1]) * np.sign(pulse.current), error
    return jumps


def _unrecorded_start(pulses: list[Pulse], jumps: np.ndarray, notes: list[str]) -> Relaxation:
    """The OCV before a record that opens under load, if its first pulse is whole."""
    first, (loaded, error) = pulses[0], onset(pulses[0].loaded)
    nearest = min(1, len(pulses) - 1)
    ocv = loaded + jumps[nearest, 0] * first.current / abs(pulses[nearest].current)
    if math.isnan(ocv) or first.duration < 0.9 * pulses[nearest].duration:
        notes.append("The record has no rest before its first pulse, so the OCV at its start is extrapolated.")
        return Relaxation()
    notes.append(f"The record has no rest before its first pulse, so the OCV there is estimated, as {ocv:.3f} V.")
    return Relaxation(ocv, ocv, math.hypot(error, jumps[nearest, 1]))


def _equilibrium_columns(
    record: Record,
    pulses: list[Pulse],
    rests: list[Relaxation],
    points: Points,
    calibration: Calibration,
    notes: list[str],
) -> Columns:
    cell, follows = calibration.cell, points.pulse >= 0
    scale = current_scale(cell, record.current_unit)
    lithiation, converted = np.full(len(pulses), np.nan), np.zeros(len(pulses), dtype=bool)
    lithiation[points.pulse[follows]] = calibration.lithiation[follows]
    converted[points.pulse[follows]] = calibration.converted[follows]
    ocv, end, error, checked = np.array([(rest.ocv, rest.end, rest.error, rest.checked) for rest in rests]).T
    dips = np.array([cell.conversion and one.loaded.voltage.min() < cell.conversion_potential for one in pulses])
    regimes = {
        "unfinished": np.isnan(ocv),
        "conversion": converted,
        "after conversion": np.isnan(lithiation),
        "mixed": dips,
    }
    relaxed = np.array([rest.relaxed for rest in rests])
    short = (checked == 1) & ~relaxed
    rested = np.array([pulse.rest_after.time[-1] if pulse.rest_after else 0.0 for pulse in pulses])
    shortfalls = [rest.shortfall(time, pulse.duration) for rest, time, pulse in zip(rests, rested, pulses, strict=True)]
    doubt = np.fmax(shortfalls, np.abs(ocv - end))
    if short.any():
        notes.append(
            f"The rest was too short after {numbered(short)}, so the OCV may be off by up to about "
            f"{doubt[short].max() * 1e3:.0f} mV. Rest for longer, or fit the record."
        )
    if np.any(short & converted) and relaxed[converted].mean() < 0.5:
        notes.append(
            f"conversion_potential = {cell.conversion_potential:.3f} V may be off by up to about "
            f"{np.median(doubt[short & converted]) * 1e3:.0f} mV, since the rests were too short. Estimate it in a fit."
        )
    if np.any(sparse := np.isfinite(ocv) & (checked == 0)):
        notes.append(f"The rest after {numbered(sparse)} has too few rows, so its last voltage is taken as the OCV.")
    if regimes["unfinished"].any():
        notes.append(f"No OCV for {numbered(regimes['unfinished'])}: the record ends before its rest does.")
    if np.any(mixed := dips & np.isfinite(lithiation)):
        notes.append(
            f"The voltage fell below conversion_potential during {numbered(mixed)}. All of that charge is counted "
            "as intercalation, so the OCV curve may be too wide."
        )
    current, charge = np.array([(pulse.current, pulse.charge_after / SECONDS_PER_HOUR) for pulse in pulses]).T
    in_amperes = record.current_unit == "A"
    return {
        "pulse": np.arange(1, len(pulses) + 1),
        "start_s": np.array([pulse.start for pulse in pulses]),
        "duration_s": np.array([pulse.duration for pulse in pulses]),
        "rest_s": rested,
        **({"current_A": current, "charge_mAh": charge * 1e3} if in_amperes else {"charge_mAh_cm2": charge / 10}),
        "current_A_m2": current * scale,
        "capacity_mAh_g": charge * scale / cell.mass_loading,
        "lithiation": lithiation,
        "regime": np.select(list(regimes.values()), list(regimes), "intercalation"),
        "ocv_V": ocv,
        "ocv_noise_V": np.where(checked, error, np.nan),
        "ocv_shortfall_V": np.where(checked, doubt, np.nan),
        "rest_end_V": end,
        "relaxed": relaxed.astype(int),
    }


def _with_medians(cell: Cell, table: Columns, origin: str, notes: list[str]) -> Cell:
    """As in the paper, only pulses that are intercalation throughout count."""
    for name, column in CELL_COLUMNS.items():
        values = table[column][(table["regime"] == "intercalation") & np.isfinite(table[column])]
        median = float(f"{np.median(values):.4g}") if len(values) else math.nan
        if QUANTITIES[name].low <= median <= QUANTITIES[name].high:
            source = f"median of {len(values)} pulses ({values.min():.2g} to {values.max():.2g}) of {origin}"
            cell = cell.replace(**{name: median}, sources={name: source})
        elif cell.intercalation:
            notes.append(f"The pulses give no usable {name}, so it stays at {getattr(cell, name):g}, unmeasured.")
    return cell


def _assumptions(cell: Cell, names: list[str]) -> str:
    return (
        f"The electrode is taken as {cell.area * 1e4:.3g} cm² and {cell.mass_loading * 100:.3g} mg/cm², with particles "
        f"of radius {cell.particle_radius * 1e6:.3g} µm. All results but the OCVs depend on these default values: "
        f"{', '.join(names)}. Give yours with --cell or --set."
    )
