"""A user's own records, as curves to draw over the figures."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..cell import Cell
from ..constants import SECONDS_PER_HOUR
from ..errors import InputError
from ..protocol.quantities import Measure, parse_current
from ..protocol.records import followed
from ..records import Record
from ..records.switches import without_history
from .discharges import CURVE, RATES
from .equilibrium import PULSE_RATE

log = logging.getLogger(__name__)

RATE_SLACK = 0.1  # share by which a record's current may miss the rate that it is drawn beside
TITRATION = "GITT"
COLUMNS = ["record", "label", "test", *CURVE, "simulated"]


def overlay_table(records: Sequence[Record], cell: Cell) -> pd.DataFrame:
    """`test` is the rate that a record is drawn beside, or "GITT" for one of several pulses."""
    curves = [_curve(number, record, cell) for number, record in enumerate(records, 1)]
    return pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=COLUMNS)


def _curve(number: int, record: Record, cell: Cell) -> pd.DataFrame:
    drawn = followed(without_history(record))
    steps = drawn.steps
    pulses = [step for step in steps if step.kind == "discharge"]
    if not pulses or any(step.kind == "charge" for step in steps):
        raise InputError(
            f"'{record.name}' {'holds a charge' if pulses else 'holds no discharge'}, and the figures show discharges. "
            'Check --sign, or pick a part with --select, such as "discharge 1".'
        )
    is_titration = any(step.kind == "rest" and pulses[0].start < step.start < pulses[-1].start for step in steps)
    density = record.current * Measure(1.0, record.current_unit).density(cell)
    c_rates = [float(np.median(density[p.start : p.stop])) / cell.one_c for p in pulses]
    rate = _nearest_rate(record.name, c_rates, [PULSE_RATE] if is_titration else RATES, cell)

    time = record.time - drawn.edges.time[0]
    charge = drawn.charge(time) * Measure(1.0, drawn.profile.unit).density(cell)
    rows = slice(pulses[0].start, None if is_titration else pulses[-1].stop)
    # Never "measured": a simulated file need not say that it is.
    test, origin = TITRATION if is_titration else rate, "simulated" if record.simulated else "data"
    log.info("%s is drawn as %s, per gram of this cell's %.4g mg/cm².", record.name, test, cell.mass_loading * 100)
    columns = (
        number,
        f"{record.name} ({origin}, C/{1 / np.median(c_rates):.3g})",
        test,
        record.time[rows] - drawn.edges.time[steps.index(pulses[0])],
        charge[rows] / SECONDS_PER_HOUR / cell.mass_loading,
        record.voltage[rows],
        int(record.simulated),
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).dropna()


def _nearest_rate(name: str, c_rates: list[float], rates: Sequence[str], cell: Cell) -> str:
    for rate in rates:
        if np.allclose(c_rates, parse_current(rate).value, rtol=RATE_SLACK, atol=0):
            return rate
    found = " to ".join(dict.fromkeys(f"{c_rate:.3g}C" for c_rate in (min(c_rates), max(c_rates))))
    raise InputError(
        f"'{name}' discharges this cell at {found}, but the figures need {' or '.join(rates)}, "
        f"within {RATE_SLACK:.0%}. The cell has {cell.mass_loading * 100:.4g} mg/cm² on {cell.area * 1e4:.4g} cm²: "
        "if yours differs, give its area, thickness and porosity with --cell or --set."
    )
