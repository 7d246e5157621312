"""The relaxed voltages of a record against its charge, and which of them belong to the core."""

from dataclasses import dataclass

import numpy as np

from ..cell import Cell
from ..errors import InputError
from .pulses import Pulse
from .readings import Relaxation

BAND = 0.04  # V: the height of a plateau
FLATTER = 4  # a plateau takes this many times more charge for each volt than the curve above it
NEAR_CONVERSION = 0.3  # V: a plateau further from the cell's conversion potential is some other reaction
AT_POTENTIAL = 0.01  # V
WRONG_WAY = 0.03  # V


@dataclass(frozen=True, eq=False)
class Points:
    """In order of time. `pulse` is the index of the pulse before each point, or −1 where there is none."""

    charge: np.ndarray
    voltage: np.ndarray
    error: np.ndarray
    relaxed: np.ndarray
    pulse: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Points":
        return Points(*(column[chosen] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.charge)


def relaxed_points(pulses: list[Pulse], before: list[Relaxation], after: list[Relaxation]) -> Points:
    """One for each rest. What an extrapolation added counts as doubt."""
    rows = []
    for index, pulse in enumerate(pulses):
        if index == 0 or pulse.rest_before is not pulses[index - 1].rest_after:
            rows.append((pulse.charge_before, before[index], -1))
        rows.append((pulse.charge_after, after[index], index))
    columns = [
        (at, rest.ocv, np.hypot(rest.error, (rest.ocv - rest.end) / 4), rest.relaxed, index) for at, rest, index in rows
    ]
    points = Points(*map(np.array, zip(*columns, strict=True)))
    points = points[np.isfinite(points.voltage)]
    if len(points) < 2 or np.ptp(points.charge) == 0:
        raise InputError("An OCV curve needs rests at two states of charge at least, and this record has one.")
    if np.median(np.diff(points.voltage) * np.diff(points.charge)) > 0:
        rise = np.polyfit(points.charge, points.voltage, 1)[0] * np.ptp(points.charge)
        if rise > WRONG_WAY:
            raise InputError(
                f"The relaxed voltage rises by {rise:.2f} V on discharge, where a cathode's falls. "
                "Check --sign, and that --voltage names the cathode's potential."
            )
    return points


def flat_stretch(points: Points, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
    """Marks the plateau between two voltages that holds the most charge, if there is one."""
    charge, voltage = points.charge, points.voltage
    bands = [(voltage <= top) & (voltage >= top - BAND) for top in np.sort(voltage) if low <= top <= high]
    for band in sorted(bands, key=lambda band: -np.ptp(charge[band]))[:1]:
        # The band's top may be the last of the slope that leads down to the plateau.
        middle = np.median(voltage[band])
        band &= voltage <= middle + max(3 * np.median(np.abs(voltage[band] - middle)), AT_POTENTIAL)
        above = (voltage > voltage[band].max()) & (charge < charge[band].min())
        slope = np.nan_to_num(_slope(points[above]), nan=np.inf)
        fall = abs(voltage[band][charge[band].argmin()] - voltage[band][charge[band].argmax()])
        enough = band.sum() >= 2 if np.isfinite(slope) else band.sum() >= max(len(points) / 2, 2)
        if enough and np.ptp(charge[band]) > 0 and FLATTER * fall / np.ptp(charge[band]) < slope:
            return band
    return np.zeros(len(points), dtype=bool)


def conversion_plateau(points: Points, cell: Cell, other_material: bool) -> tuple[np.ndarray, float | None]:
    """Marks the points that conversion has reached, and gives the plateau's voltage where the record shows it."""
    potential, nothing = cell.conversion_potential, np.zeros(len(points), dtype=bool)
    if not cell.conversion:
        return nothing, None
    flat = flat_stretch(points, potential - NEAR_CONVERSION, potential + NEAR_CONVERSION)
    level = float(np.median(points.voltage[flat])) if flat.any() else None
    if not cell.intercalation:
        return ~nothing, level
    reached = points.voltage <= potential + AT_POTENTIAL
    if flat.any():
        # Short rests put the plateau too low, so of the points above it, only relaxed ones overrule the cell.
        return (points.voltage <= points.voltage[flat].max()) | (reached & ~points.relaxed), level
    # A record may end as it reaches the plateau, or slope along it. One that falls straight through has none.
    falls_through = (
        points.voltage.min() < potential - 2 * BAND and _slope(points[reached]) > _slope(points[~reached]) / 2
    )
    return nothing if other_material or falls_through else reached, None


def _slope(points: Points) -> float:
    """Volts for each unit of charge, or NaN for fewer than two points."""
    return float(np.ptp(points.voltage) / np.ptp(points.charge)) if len(np.unique(points.charge)) > 1 else np.nan


def core_points(converted: np.ndarray) -> np.ndarray:
    """Marks the first run of points off the plateau. After more conversion, charge no longer gives the lithiation."""
    run = np.cumsum(converted)
    for number in np.unique(run):
        chosen = (run == number) & ~converted
        if chosen.sum() >= 2:
            return chosen
    return np.zeros(len(converted), dtype=bool)
