"""What the laboratory can do."""

import math
from dataclasses import dataclass

from ..cell import Cell
from ..constants import SECONDS_PER_HOUR
from ..errors import InputError, check_number
from ..protocol.quantities import Current, parse_current
from ..protocol.steps import LARGEST_C_RATE

MAX_RUNS = 20
MAX_STEPS = 1000  # in a run
MAX_HOURS = 10_000
MAX_SAMPLES = 2_000_000
WEAKEST_SHARE = 0.01  # of the current that would just use the nominal capacity in the time

_UNITS = {"C": ("C", 1.0), "A": (" mA", 1e-3), "A/m2": (" A/m2", 1.0), "A/kg": (" mA/g", 1.0)}


@dataclass(frozen=True)
class Limits:
    """Times are in s and currents in A/m². A plan gives its currents in `unit`, which is `unit_size` A/m²."""

    runs: int
    seconds: float
    steps: int
    strongest: float
    weakest: float
    shortest: float
    period: float
    cutoff: float
    unit: str
    unit_size: float

    @property
    def hours(self) -> float:
        return self.seconds / SECONDS_PER_HOUR

    @property
    def shortest_discharge(self) -> float:
        """It takes whole periods, so that it ends on a sample."""
        return self._whole_periods(self.shortest)

    @property
    def shortest_cycle(self) -> float:
        """Of a rest and a pulse."""
        return self._whole_periods(2 * self.shortest)

    def _whole_periods(self, seconds: float) -> float:
        return math.ceil(seconds / self.period * (1 - 1e-12)) * self.period


def as_limits(
    cell: Cell, runs: int, hours: float, max_steps: int, max_current: str, min_step: float, period: float
) -> Limits:
    check_number("runs", runs, 1, MAX_RUNS, whole=True)
    check_number("hours", hours, 1e-3, MAX_HOURS)
    check_number("max_steps", max_steps, 1, MAX_STEPS, whole=True)
    check_number("min_step", min_step, 1e-2, 1e7, "s")
    largest, one_c = parse_current(str(max_current)), Current(1.0, "C").density(cell)
    strongest, seconds = largest.density(cell), hours * SECONDS_PER_HOUR
    if not 1e-6 <= strongest / one_c <= LARGEST_C_RATE:
        raise InputError(
            f"max_current = {max_current} is {strongest / one_c:.3g}C for this cell, and must lie from 1e-06C to "
            f"{LARGEST_C_RATE}C. Check its unit, and the cell's area ({cell.area:g} m²)."
        )
    if seconds / period > MAX_SAMPLES:
        raise InputError(f"A period of {period:g} s in {hours:g} hours exceeds the limit of {MAX_SAMPLES:,} samples.")
    unit, size = _UNITS[largest.unit]
    weakest, unit_size = WEAKEST_SHARE * min(strongest, one_c / hours), Current(size, largest.unit).density(cell)
    limits = Limits(
        runs, seconds, max_steps, strongest, weakest, min_step, period, cell.cutoff_voltage, unit, unit_size
    )
    if runs * limits.shortest_discharge > seconds * (1 + 1e-12):
        raise InputError(
            f"The limits can't be met: a run takes {limits.shortest_discharge:g} s at least, for a shortest step of "
            f"{min_step:g} s and a sample every {period:g} s, so {runs} of them won't fit in {hours:g} hours. "
            "Allow more hours, fewer runs, shorter steps or a shorter period."
        )
    return limits
