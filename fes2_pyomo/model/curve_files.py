"""A table of volts against lithiation, or against the extent of conversion, from a CSV file."""

import csv
import logging
import re

import numpy as np

from ..errors import InputError
from ..support.files import PathLike, read_text
from .ocv import smoothed

log = logging.getLogger(__name__)

MAX_ROWS_KEPT = 400  # of a smoothed table
MIN_ROWS_TO_SEE_NOISE = 20
MILLIVOLTS_ABOVE = 10.0
_VOLTAGE = re.compile(r"(?i)volt|oc[vp]|potential|^(u|e|v|ewe)(?![a-z])|(?<![a-z])m?v(?![a-z])")
_SHARE = re.compile(r"(?i)lithiation|theta|θ|sto|extent|fraction|conversion|^x(?![a-z])|soc|dod|state|depth")
_STATE_OF_CHARGE = re.compile(r"(?i)soc|state.of.charge")


def read_curve(path: PathLike, axis: str) -> dict[str, list[float]]:
    """The lists `axis` and `voltage`. Millivolts and percentages are converted, and noise is smoothed away."""
    text = read_text(path, "table of voltages")
    try:
        share, voltage = _in_order(*_columns(text, axis), axis)
    except InputError as error:
        raise InputError(f"In '{path}': {error}") from None
    bends = np.diff(voltage, 2)
    jitters = len(share) >= MIN_ROWS_TO_SEE_NOISE and np.mean(np.sign(bends[1:] * bends[:-1])) < 0
    if jitters or np.any(np.diff(voltage) > 0) or not np.all(np.diff(share)):
        curve = smoothed(share, voltage)
        misses = (voltage - curve(share)) * 1e3
        report = "'%s' is smoothed into a falling curve. Its rows miss that by %.2g mV in RMS, and %.2g mV at most."
        log.warning(report, path, np.mean(misses**2) ** 0.5, np.abs(misses).max())
        share = np.unique(np.quantile(share, np.linspace(0, 1, MAX_ROWS_KEPT)).round(12))
        voltage = curve(share)
    return {axis: share.tolist(), "voltage": voltage.tolist()}


def _columns(text: str, axis: str) -> tuple[np.ndarray, np.ndarray, str]:
    """The share, the voltage, and the share's heading."""
    names, rows = _rows(text)
    volts = [column for column, name in enumerate(names) if _VOLTAGE.search(name)]
    shares = [column for column, name in enumerate(names) if _SHARE.search(name) and column not in volts]
    if len(names) == 2:
        volts = (
            volts
            if len(volts) == 1
            else [1 - shares[0]]
            if shares
            else [int(np.nanmean(np.abs(rows), axis=0).argmax())]
        )
        shares = [1 - volts[0]]
    if len(volts) != 1 or len(shares) != 1:
        raise InputError(f"Give it one column named {axis} and one named voltage. It has: {', '.join(names):.200}.")
    table = rows[:, [shares[0], volts[0]]]
    share, voltage = table[np.isfinite(table).all(axis=1)].T
    if len(np.unique(share)) < 2:
        raise InputError(f"It needs rows of numbers at two values of the {axis} at least.")
    return share, voltage / (1e3 if np.abs(voltage).max() > MILLIVOLTS_ABOVE else 1), names[shares[0]]


def _rows(text: str) -> tuple[list[str], np.ndarray]:
    """The last line of words above the numbers is the header. An empty field is NaN."""
    lines = [line.strip() for line in text.splitlines() if line.strip(" \t,;") and line.strip()[0] != "#"]
    separator = next((mark for mark in ";\t," if lines and mark in lines[len(lines) // 2]), " ")
    names: list[str] = []
    rows: list[list[float]] = []
    for fields in csv.reader(lines, delimiter=separator, skipinitialspace=True):
        try:
            rows.append([float(field.replace(",", ".").strip() or "nan") for field in fields])
        except ValueError:
            if rows:
                raise InputError(f"The row '{separator.join(fields):.60}' is not all numbers.") from None
            # A row of units stands below the names.
            pairs = zip(names, fields, strict=True) if len(names) == len(fields) else (("", one) for one in fields)
            names = [" ".join(pair).strip() for pair in pairs]
    width = max(map(len, rows), default=0)
    table = np.array([row + [np.nan] * (width - len(row)) for row in rows]).reshape(len(rows), width)
    used = np.flatnonzero(np.isfinite(table).any(axis=0))
    return [(names + [""] * width)[column] for column in used], table[:, used]


def _in_order(share: np.ndarray, voltage: np.ndarray, heading: str, axis: str) -> tuple[np.ndarray, np.ndarray]:
    if re.search(r"(?i)%|percent", heading) or (re.search(r"(?i)soc|dod|state|depth", heading) and share.max() > 2):
        share = share / 100
    if re.search(r"(?i)capacity|Ah|time", heading) or share.min() < 0 or share.max() > 1:
        raise InputError(
            f"The {axis} is a share of the whole, from 0 to 1, but '{heading}' runs from {share.min():g} to "
            f"{share.max():g}. Divide a capacity or a lithium content by its full value."
        )
    if np.polyfit(share, voltage, 1)[0] > 1e-2:
        if not _STATE_OF_CHARGE.search(heading):
            raise InputError(f"The voltage must fall as the {axis} grows. If that is a state of charge, name it SOC.")
        share = 1 - share
    order = np.argsort(share, kind="stable")
    return share[order], voltage[order]
