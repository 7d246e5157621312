"""The exchange current and the diffusivity of each pulse, as columns. NaN stands where a pulse can't give one."""

from dataclasses import replace

import numpy as np

from ..cell import Cell
from ..model.closed_forms import (
    exchange_current,
    loss_at_once,
    overpotential_at,
    rate_constant,
    salt_loss,
    thermal_voltage,
)
from .curve import Curve
from .diffusion import sphere_fit, transient, weppner_huggins
from .pulses import Pulse, Transient, numbered

Columns = dict[str, np.ndarray]

MAX_SHARE = 0.85  # of a measured loss: where the cell claims more, it doesn't describe the electrode
PROMPT = 2.0  # s: the paper takes the jump within this time
MIN_JUMP = 1e-4  # V
MIN_CHANGE = 1e-3  # V of OCV over a pulse


def kinetics(
    cell: Cell, pulses: list[Pulse], current: np.ndarray, jumps: np.ndarray, theta: np.ndarray, notes: list[str]
) -> Columns:
    """`jumps` has a row of the jump and its uncertainty for each pulse."""
    jump, error = jumps.T
    ohmic = loss_at_once(cell, np.abs(current))
    seen = np.isfinite(jump)
    # Judged by the usual jump, because dropping those that noise made small would bias the rest.
    usual = np.abs(current) * (np.median(jump[seen] / np.abs(current[seen])) if seen.any() else np.nan)
    if np.any((error < usual / 3) & (ohmic > MAX_SHARE * usual)):
        notes.append(
            "The cell's resistances are too large for the measured voltage jumps, so they are not subtracted. "
            "The exchange currents may be too low."
        )
        ohmic = np.zeros(len(pulses))
    resolved = (error < (usual - ohmic) / 2) & (jump > ohmic + MIN_JUMP)
    resolved &= resolved.sum() >= seen.sum() / 2
    if not resolved.all():
        notes.append(f"No exchange current for {numbered(~resolved)}: noise or sparse rows hide the voltage jump.")
    late = resolved & np.array([pulse.loaded.time[0] > PROMPT for pulse in pulses])
    if late.any():
        notes.append(f"The first {PROMPT:g} s of {numbered(late)} have no row, so the voltage jump is extrapolated.")
    exchange = exchange_current(cell, current, np.where(resolved, jump - ohmic, np.nan))
    return {
        "jump_V": np.where(resolved, jump, np.nan),
        "jump_error_V": np.where(resolved, error, np.nan),
        "ohmic_V": ohmic,
        "exchange_current_A_m2": exchange,
        "intercalation_rate_constant": rate_constant(cell, exchange, theta),
    }


def diffusivities(
    cell: Cell,
    curve: Curve | None,
    measured: list[Pulse],
    pulses: list[Pulse],
    table: Columns,
    before: Columns,
    notes: list[str],
) -> Columns:
    """`pulses` are the `measured` ones less the salt's loss. `before` has the lithiation and OCV at each start."""
    rate, textbook, factor = np.full((3, len(pulses)), np.nan)
    current, first, last = table["current_A_m2"], before["lithiation"], table["lithiation"]
    change = table["ocv_V"] - before["ocv_V"]
    wanted = (table["regime"] == "intercalation") & np.isfinite(first + last + change)
    overpotential = np.sign(current) * np.nan_to_num(table["jump_V"] - table["ohmic_V"])
    for index in np.flatnonzero(wanted):
        pulse, ends = pulses[index], np.array([first[index], last[index]])
        rows = transient(pulse.loaded, pulse.duration)
        if curve is None or rows is None or not pulse.steady or abs(np.diff(curve(ends))[0]) < MIN_CHANGE:
            continue
        textbook[index] = weppner_huggins(
            transient(measured[index].loaded, pulse.duration) or rows, pulse.duration, change[index]
        )
        loaded = _under_load(cell, curve, ends[0], overpotential[index])
        rate[index] = sphere_fit(rows, loaded, ends[0], (ends[1] - ends[0]) / pulse.duration)
        factor[index] = -ends.mean() * (np.diff(curve(ends)) / np.diff(ends))[0] / thermal_voltage(cell)
    if np.any(missing := wanted & np.isnan(rate)):
        notes.append(
            f"No diffusivity for {numbered(missing)}: it needs a steady current, a sloping OCV, "
            "and enough rows during the pulse."
        )
    chemical = rate * cell.particle_radius**2
    return {
        "chemical_diffusivity_m2_s": chemical,
        "thermodynamic_factor": factor,
        "solid_diffusivity_m2_s": chemical if cell.ideal_diffusion else chemical / factor,
        "weppner_huggins_m2_s": textbook * cell.particle_radius**2,
    }


def _under_load(cell: Cell, curve: Curve, first_theta: float, overpotential: float) -> Curve:
    return lambda theta: curve(theta) - overpotential_at(cell, theta, first_theta, overpotential)


def without_salt(cell: Cell, pulse: Pulse, current: float) -> Pulse:
    """With the voltage that it would have had with no gradient of salt, under this current in A/m²."""
    time, voltage = pulse.loaded.time, pulse.loaded.voltage
    grid = np.linspace(0, time[-1] ** 0.5, 400) ** 2
    return replace(pulse, loaded=Transient(time, voltage + np.interp(time, grid, salt_loss(cell, current, grid))))


def salt_is_plausible(cell: Cell, pulses: list[Pulse], table: Columns, jumps: np.ndarray, notes: list[str]) -> bool:
    shares = []
    for index in np.flatnonzero(table["regime"] == "intercalation"):
        pulse = pulses[index]
        recovery = abs(table["ocv_V"][index] - pulse.loaded.voltage[-1]) - np.nan_to_num(jumps[index])
        salt = salt_loss(cell, table["current_A_m2"][index], np.array([pulse.duration]))[0]
        shares.append(abs(salt) / max(recovery, 1e-9))
    if shares and np.median(shares) > MAX_SHARE:
        notes.append(
            "The loss in the cell's electrolyte is too large for the measured relaxation, so it is not subtracted. "
            "The diffusivities may be too low."
        )
        return False
    return True
