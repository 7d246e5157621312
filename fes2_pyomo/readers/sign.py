"""Works out which way the current flows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from ..errors import InputError
from ..records import Record
from .counters import counted_directions
from .formats import CERTAIN, CHARGE_WORDS, DISCHARGE_WORDS, Format
from .notes import Notes
from .table import Table

FLOWING = 0.02  # the share of the peak below which a current may be an offset, whose sign means nothing
_WORDS = {1: "positive", -1: "negative"}
_FLAGS = "Give --sign discharge-positive or --sign discharge-negative"


@dataclass(frozen=True)
class Directions:
    """What `source` says of each row: 1 for discharge, -1 for charge and 0 for neither."""

    rows: np.ndarray
    source: str
    counted: bool = False

    def throughout(self) -> np.ndarray:
        """For a file with no current. A counter may stand still for a row or two, and that is no rest."""
        idle = scipy.ndimage.binary_opening(self.rows == 0, np.ones(3 if self.counted else 1))
        return np.where(idle, 0, pd.Series(self.rows).replace(0, np.nan).bfill().ffill())


@dataclass(frozen=True)
class VoltageEvidence:
    """The `sign` that a discharge has, or 0, and whether the voltage moves both ways under positive currents only."""

    sign: int = 0
    from_jumps: bool = False
    both_ways: bool = False


def stated_directions(table: Table, state_option: str | None) -> Directions | None:
    """From a column of words, or else from which of the capacities grows."""
    for column in table.layout.states:
        codes, words = pd.factorize(table[column])
        meanings = np.array([*map(_meaning, words), 0] if len(words) < 1000 else [0])
        if meanings.any():
            return Directions(meanings[codes], f"the column {column}")
        if state_option:
            raise InputError(f"The column {column} never says charge or discharge, nor C or D. Check --state.")
    rows = None if state_option else counted_directions(table)
    named = [str(column) for role, column in table.layout.columns.items() if role in ("discharged", "charged")]
    return None if rows is None else Directions(rows, "the growth of " + " and ".join(named), counted=True)


def _meaning(cell: object) -> int:
    word = str(cell).strip().lower()
    return 1 if re.search(DISCHARGE_WORDS, word) else -1 if re.search(CHARGE_WORDS, word) else 0


def discharge_positive(
    record: Record, stated: Directions | None, known: Format, option: str, notes: Notes
) -> np.ndarray:
    """The current with our sign. The user's word counts most, then the file's, its maker's, and the voltage."""
    current, measured = record.current, record.measured
    if not current.any():
        notes.say("No current flows.")
        return current
    size = np.abs(current)
    flowing = size > FLOWING * np.quantile(size[size > 0], 0.99, method="lower")
    seen = _voltage_evidence(current[measured], record.voltage[measured], flowing[measured])
    if stated and _names_both_ways(stated.rows[size > 0]) and _sign_stated(current, stated) == 0:
        # Counters alone don't prove that a cycler which writes a sign has left it out.
        doubtful = stated.counted and known.discharge < 0 and not seen.both_ways
        if np.all(current[flowing] > 0) and not doubtful:
            if option != "auto":
                notes.warn("--sign is ignored, since the current has no sign. To use it, add --state none.")
            notes.say(f"The current has no sign, so its direction is taken from {stated.source}.")
            return size * _for_every_row(stated, flowing, size > 0)
        one_way = np.all(current[flowing] < 0)
        if option == "auto" and (stated.counted or one_way) and _names_both_ways(stated.rows[flowing]):
            raise InputError(
                f"The sign of the current disagrees with {stated.source}, which shows both charge and discharge. "
                "If the current is right, give --state none."
            )
    if option != "auto":
        sign, reason = (1 if option == "discharge-positive" else -1), "as --sign says"
    else:
        sign, reason = _decide(current * flowing, stated, known, seen, notes)
    if not sign:
        lacking = "" if measured.any() else " If the file has a voltage, name it with --voltage."
        raise InputError(f"Nothing in the data shows whether a discharge is positive or negative. {_FLAGS}.{lacking}")
    if known is not CERTAIN or option != "auto":
        notes.say(f"Discharge is {_WORDS[sign]} in the data, {reason}.")
    return sign * current


def _names_both_ways(rows: np.ndarray) -> bool:
    return bool(np.any(rows > 0) and np.any(rows < 0))


def _sign_stated(current: np.ndarray, stated: Directions) -> int:
    """The sign of a discharge, if the rows of discharge and those of charge agree on it."""
    verdicts = set()
    for direction in (1, -1):
        rows = current[stated.rows == direction]
        if rows.any():
            verdicts.add(int(np.sign(direction * rows.sum())))
    return verdicts.pop() if len(verdicts) == 1 else 0


def _for_every_row(stated: Directions, flowing: np.ndarray, nonzero: np.ndarray) -> np.ndarray:
    """A row with no direction of its own takes that of its neighbours under the same unbroken current."""
    runs = pd.Series(np.where(stated.rows == 0, np.nan, stated.rows)).groupby(
        np.cumsum(np.diff(nonzero, prepend=0) != 0)
    )
    ahead, behind = runs.bfill().to_numpy(), runs.ffill().to_numpy()
    rows = np.where(np.isnan(ahead), behind, ahead)
    torn = (ahead == -behind) & flowing
    if np.any(np.isnan(rows) & flowing) or np.any(torn[1:] & torn[:-1]):
        raise InputError(
            f"The current has no sign, and {stated.source} doesn't give its direction in every step. "
            "Name a column that does with --state."
        )
    return np.nan_to_num(rows, nan=1)


def _decide(
    current: np.ndarray, stated: Directions | None, known: Format, seen: VoltageEvidence, notes: Notes
) -> tuple[int, str]:
    sign = _sign_stated(current, stated) if stated else 0
    all_stated = stated and sign and np.mean(stated.rows[current != 0] != 0) > 0.95
    if seen.both_ways and not all_stated:
        raise InputError(
            "The current is never negative, but the voltage both rises and falls. If the test has both charge and "
            "discharge, name the column that says which with --state. Otherwise, give --sign."
        )
    # Where a current may be exported with or without its sign, a negative value shows which.
    claimed = sign or known.discharge or (-1 if known.name and np.any(current < 0) else 0)
    reason = f"as {stated.source} shows" if stated and sign else f"as is usual in {known.name} files"
    if claimed and seen.sign == -claimed:
        if known is not CERTAIN:
            conflict = f"A discharge should be {_WORDS[claimed]}, {reason}, but then the voltage rises on discharge."
            raise InputError(f"{conflict} {_FLAGS}.")
        notes.warn("The voltage rises on discharge. If this is a charge, give --sign discharge-negative.")
    if claimed or not seen.sign:
        return claimed, reason
    if seen.from_jumps:
        return seen.sign, "as the jumps of the voltage show"
    if np.all(seen.sign * current <= 0):
        notes.warn(
            f"Took this for a charge, since the voltage rises. If not, give --sign discharge-{_WORDS[-seen.sign]}."
        )
    return seen.sign, "as the trend of the voltage shows"


def _voltage_evidence(current: np.ndarray, voltage: np.ndarray, flowing: np.ndarray) -> VoltageEvidence:
    """More discharge lowers the voltage at once, and a discharge that goes on lowers it slowly."""
    if len(current) < 2:
        return VoltageEvidence()
    d_current, d_voltage = np.diff(current), np.diff(voltage)
    larger = np.maximum(np.abs(current[1:]), np.abs(current[:-1]))
    steady = flowing[1:] & flowing[:-1] & (np.abs(d_current) < 0.3 * larger)
    jumps = (flowing[1:] | flowing[:-1]) & ~steady
    scatter = float(np.median(np.abs(np.diff(d_voltage)))) if len(d_voltage) > 8 else 0.0

    votes = (-np.sign(d_current) * d_voltage)[jumps & (np.abs(d_voltage) > max(1e-3, 3 * scatter))]
    by_jumps = _verdict(votes[votes > 0].sum(), -votes[votes < 0].sum(), 0.25)
    path = np.append(0, np.cumsum(np.where(steady, -np.sign(current[1:]) * d_voltage, 0)))
    up, down = np.max(path - np.minimum.accumulate(path)), np.max(np.maximum.accumulate(path) - path)
    by_drift = _verdict(up, down, 0.4) if max(up, down) > max(0.01, 5 * scatter) else 0

    # Switching on moves the voltage the way the current flows, so under one sign it must always move it one way.
    onsets = d_voltage[jumps & ~flowing[:-1] & (np.abs(d_voltage) > max(0.01, 5 * scatter))]
    reverses = min(up, down) > max(0.2, 0.4 * max(up, down), 10 * scatter)
    both_ways = bool(np.all(current[flowing] > 0) and (reverses or (np.any(onsets > 0) and np.any(onsets < 0))))
    if by_jumps * by_drift < 0:
        return VoltageEvidence(both_ways=both_ways)
    return VoltageEvidence(by_jumps or by_drift, bool(by_jumps), both_ways)


def _verdict(for_positive: float, for_negative: float, dissent: float) -> int:
    return 1 if for_negative < dissent * for_positive else -1 if for_positive < dissent * for_negative else 0
